// Runs each test file in a process of its own, a few at a time, and adds up what uvu reports.
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { execute } from "./support/trowel.js";

const isSlow = process.argv[2] === "--slow";
const words = process.argv.slice(isSlow ? 3 : 2);
// These two build for a minute before they need a host, which is as long as the lab's first image takes.
const startsFirst = (file) => /system\/(npm|release)\./.test(file);
const filesOf = (...kinds) =>
  kinds
    .flatMap((kind) => fs.globSync(path.join(import.meta.dirname, kind, "**/*.test.js")).sort())
    .map((file) => path.relative(process.cwd(), file))
    .sort((a, b) => startsFirst(b) - startsFirst(a));
// The others use no lab host, only build releases, or choose their host's release themselves.
const dependsOnDebian = (file) => {
  const source = fs.readFileSync(file, "utf8");
  return (
    !startsFirst(file) &&
    /(sharedHost|bootHost|bootCrowd)\((?!\{\s*debian:)|lab\/(lockouts|firewall)\.js/.test(source)
  );
};
const plainly = (file) => ({ file, name: file });
const onDebian13 = (file) => ({ file, name: `${file} on debian-13`, settings: { LAB_DEBIAN: "13" } });
const queue = (
  isSlow
    ? [...filesOf("slow").map(plainly), ...filesOf("system").filter(dependsOnDebian).map(onDebian13)]
    : filesOf("system", "e2e", "unit").map(plainly)
).filter(({ name }) => words.length === 0 || words.some((word) => name.includes(word)));
const totals = { passed: 0, failed: 0, skipped: 0 };

async function runFile({ file, name, settings }) {
  const started = Date.now();
  const env = { ...process.env, NO_COLOR: "1", ...settings };
  const { status, output } = await execute(process.execPath, [file], {
    env,
    detached: false,
    timeout: isSlow ? 3_600_000 : 840_000,
  });
  const count = (label) => Number(new RegExp(`^ +${label}: +(\\d+)`, "m").exec(output)?.[1] ?? 0);
  const [passed, skipped] = [count("Passed"), count("Skipped")];
  const broken = status !== 0 || passed + skipped === 0;
  const failed = Math.max(count("Total") - passed, broken ? 1 : 0);
  totals.passed += passed;
  totals.failed += failed;
  totals.skipped += skipped;
  console.log(
    `${failed ? "FAIL" : "ok  "} ${name} (${passed} passed, ${Math.round((Date.now() - started) / 1000)} s)`,
  );
  if (failed) console.log(output);
  else for (const [line] of output.matchAll(/^SKIPPED .*/gm)) console.log(`     ${line}`);
}

// Much of a system test is waiting, so run more files than there are cores.
const lanes = Number(process.env.JOBS ?? Math.min(os.availableParallelism() + 2, 8));
await Promise.all(
  Array.from({ length: lanes }, async () => {
    while (queue.length > 0) await runFile(queue.shift());
  }),
);
console.log(`${totals.passed} passed, ${totals.failed} failed, ${totals.skipped} skipped`);
process.exitCode = totals.failed > 0 || totals.passed === 0 ? 1 : 0;
