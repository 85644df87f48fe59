import { suite } from "uvu";
import { stopAllHosts } from "./host.js";
import { labObstacle } from "./tools.js";

/** A uvu suite whose tests need the lab. Where it cannot run they are skipped, or fail under CI=true. */
export function systemSuite(name) {
  const tests = suite(name);
  const obstacle = labObstacle();
  if (!obstacle) {
    tests.after(stopAllHosts);
    return tests;
  }
  console.log(`SKIPPED ${name}: ${obstacle}`);
  const unavailable = (title) => {
    if (process.env.CI !== "true") return tests.skip(title);
    tests(title, () => {
      throw new Error(`CI may not skip system tests, and ${obstacle}`);
    });
  };
  return Object.assign(unavailable, { run: tests.run, after: () => {} });
}
