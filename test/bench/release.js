// `make bench ONLY=release`: a warm run of today's executable beside one of release 0.1.0.
import fs from "node:fs";
import { bootHost } from "../lab/host.js";
import { releasedExecutable } from "../support/released.js";
import { TROWEL } from "../support/trowel.js";
import { median, Rig, ROUNDS } from "./rig.js";
import { filesFor, fileWork, RESET } from "./work.js";

const PAIRS = ROUNDS * 33;

const milliseconds = (seconds) => `${Math.round(median(seconds) * 1000)} ms`;

/** Each pair of runs is taken back to back, and the two take turns to go first. */
async function compare(rig, command, count = 100) {
  const times = { today: [], release: [] };
  const names = Object.keys(times);
  for (const name of names) await rig.time(command(name));
  for (let pair = 0; pair < PAIRS; pair++) {
    for (const name of names.reverse()) {
      times[name].push(await rig.time(command(name)));
      if (!(await rig.controller.sh("tail -n 3 /run/out")).includes(`summary:{asserted:${count},rectified:0`))
        throw new Error(`${command(name)} did not find ${count} assertions true`);
    }
  }
  const ratios = times.today.map((seconds, pair) => seconds / times.release[pair]).sort((a, b) => a - b);
  const [low, middle, high] = [1, 2, 3].map((quarter) => ratios[(PAIRS * quarter) >> 2].toFixed(2));
  return [milliseconds(times.today), milliseconds(times.release), middle, `${low} to ${high}`];
}

export async function besideRelease() {
  const executables = { today: TROWEL, release: releasedExecutable() };
  const [rig, host] = await Promise.all([Rig.bare(), bootHost()]);
  await rig.trust(fs.readFileSync(host.knownHosts, "utf8"));
  for (const [name, file] of Object.entries(executables))
    fs.copyFileSync(file, `${rig.controller.root}/usr/local/bin/${name}`);
  await rig.put({
    ...filesFor("one", fileWork(1)),
    ...filesFor("plain", fileWork(100)),
    ...filesFor("become", fileWork(100), { become: true }),
  });
  for (const machine of [rig.controller, host]) await machine.sh(RESET);

  // Folders of their own, or each build could clear the other away.
  const over = (user, script) => (name) =>
    `XDG_CACHE_HOME=/root/${name} ${name} -h ${user}@${host.address} --remoteDir /var/tmp/${user}-${name} ${script}`;
  const ways = {
    "local, one assertion": [(name) => `${name} one.json5`, 1],
    "local, 100 assertions": [(name) => `${name} plain.json5`],
    "over SSH, 100 assertions": [over("root", "plain.json5")],
    "the same under `become`": [over("deploy", "become.json5")],
  };
  console.log(`Nothing to change: medians of ${PAIRS} pairs of warm runs\n`);
  console.log(
    "| run | today | release | ratio | middle half of the ratios |\n| --- | --- | --- | --- | --- |",
  );
  for (const [way, command] of Object.entries(ways))
    console.log(`| ${[way, ...(await compare(rig, ...command))].join(" | ")} |`);
  await Promise.all([rig.controller.stop(), host.stop()]);
}
