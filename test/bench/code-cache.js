// `make bench ONLY=code-cache`: the arm64 executable under qemu-user, with the bytecode that it keeps and without.
import fs from "node:fs";
import { bootHost } from "../lab/host.js";
import { warm } from "../lab/ssh.js";
import { buildFor } from "../support/other-builds.js";
import { median, Rig, ROUNDS } from "./rig.js";
import { filesFor, fileWork, RESET } from "./work.js";

const PAIRS = ROUNDS * 2 + 1;
const ARM64 = "qemu-aarch64 -L /usr/aarch64-linux-gnu /usr/local/bin/arm64";
/** Nothing can be kept under /dev/null. */
const CACHES = { with: "/root/kept", without: "/dev/null" };

export async function codeCacheOnArm64() {
  const executable = buildFor("linux-arm64");
  // The packages of test/system/release.test.js, so that the two share an image.
  const installed = ["curl", "wget", "qemu-user", "libstdc++6-arm64-cross", "proot"];
  const [rig, host] = await Promise.all([Rig.bare({ installed }), bootHost().then(warm)]);
  await rig.trust(fs.readFileSync(host.knownHosts, "utf8"));
  fs.copyFileSync(executable, `${rig.controller.root}/usr/local/bin/arm64`);
  await rig.put(filesFor("plain", fileWork(100)));
  for (const machine of [rig.controller, host]) await machine.sh(RESET);
  const ways = {
    local: "plain.json5",
    "as the controller of an x86-64 host": `-h ${host.address} plain.json5`,
  };
  for (const args of Object.values(ways)) await rig.time(`/opt/trowel/trowel ${args}`);

  async function time(cache, args) {
    const seconds = await rig.time(`XDG_CACHE_HOME=${CACHES[cache]} ${ARM64} ${args}`);
    if (!/summary:\{asserted:100,rectified:0/.test(await rig.controller.sh("tail -n 3 /run/out")))
      throw new Error(`${args} did not find 100 assertions true`);
    return seconds;
  }

  const first = await time("with", ways.local);
  await rig.controller.sh(`test -s ${CACHES.with}/trowel/*.code`);
  console.log(`arm64 under qemu-user, 100 assertions, nothing to change: medians of ${PAIRS} pairs\n`);
  console.log("| run | with the code cache | without | ratio |\n| --- | --- | --- | --- |");
  for (const [way, args] of Object.entries(ways)) {
    const times = { with: [], without: [] };
    const caches = Object.keys(times);
    for (let pair = 0; pair < PAIRS; pair++)
      for (const cache of caches.reverse()) times[cache].push(await time(cache, args));
    const row = (name, own, ratio) =>
      console.log(
        `| ${name} | ${own.toFixed(2)} s | ${median(times.without).toFixed(2)} s | ${ratio.toFixed(2)} |`,
      );
    row(way, median(times.with), median(times.with.map((seconds, pair) => seconds / times.without[pair])));
    if (way === "local") row("the first, which makes the cache", first, first / median(times.without));
  }
  console.log();
  await Promise.all([rig.controller.stop(), host.stop()]);
}
