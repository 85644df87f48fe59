import { writeSync } from "node:fs";
import { catalogue } from "../asserters/index.ts";

async function main([role, ...rest]: string[]): Promise<number> {
  // Only frames follow this line. It comes first, so that the request is on its way while the rest loads.
  if (role === "__agent" || role === "__worker") writeSync(1, "\ntrowel: ready\n");
  if (role === "__agent") await (await import("./agent/agent.ts")).runAgent(catalogue);
  else if (role === "__worker")
    await (await import("./agent/worker.ts")).runWorker(catalogue, rest[0] === "copy");
  else if (role === "__compile") await (await import("./build-stamp.ts")).mendCodeCache();
  else if (process.env.TROWEL_ASKPASS && rest.length === 0)
    return (await import("./ssh/askpass.ts")).runAskpass(process.env.TROWEL_ASKPASS, role ?? "");
  else return (await import("./cli/run.ts")).runCommandLine(process.argv.slice(2), catalogue);
  return 0;
}

// With nothing left to wait for, Node.js would exit as if all were well.
process.once("beforeExit", () => {
  console.error("trowel: An asserter waits for something that can never happen");
  process.exit(1);
});
main(process.argv.slice(2)).then((status) => process.exit(status));
