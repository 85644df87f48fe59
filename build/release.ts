// release.ts FOLDER: writes a whole release there. RELEASE_URL is the installer's default address.
import { fork } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { type Bundle, bundle } from "./bundle.ts";
import { notices } from "./notices.ts";
import { completeRelease, installer } from "./release-files.ts";
import type { Order } from "./release-platform.ts";
import { PLATFORMS } from "./runtimes.js";

/** pkg changes the working directory and keeps one core busy, so each platform gets a process. */
async function buildPlatform(order: Order): Promise<void> {
  const child = fork(path.join(import.meta.dirname, "release-platform.ts"), { serialization: "advanced" });
  child.send(order);
  const [status] = await once(child, "exit");
  if (status !== 0) throw new Error(`The build for ${order.platform} failed`);
}

async function buildPlatforms(program: Bundle, folder: string): Promise<void> {
  const queue = PLATFORMS.values();
  const lane = async (): Promise<void> => {
    for (const platform of queue)
      await buildPlatform({ program, platform, output: path.join(folder, `trowel-${platform}`) });
  };
  const lanes = await Promise.allSettled(Array.from({ length: os.availableParallelism() }, lane));
  for (const outcome of lanes) if (outcome.status === "rejected") throw outcome.reason;
}

const folder = path.resolve(process.argv[2] ?? "dist");
const script = installer(process.env.RELEASE_URL ?? "");
const program = await bundle();
const parts = { version: program.version, installer: script, notices: notices(program.metafile) };

// A build that fails leaves the previous release whole.
const stage = path.join(folder, ".partial-release");
fs.rmSync(stage, { recursive: true, force: true });
fs.mkdirSync(stage, { recursive: true });
try {
  await buildPlatforms(program, stage);
  completeRelease(stage, parts);
  for (const kit of fs.globSync("trowel-*-offline.tar", { cwd: folder })) fs.rmSync(path.join(folder, kit));
  for (const name of fs.readdirSync(stage)) fs.renameSync(path.join(stage, name), path.join(folder, name));
} finally {
  fs.rmSync(stage, { recursive: true, force: true });
}
console.log(`Trowel ${program.version} (build ${program.id}) is in ${folder}`);
