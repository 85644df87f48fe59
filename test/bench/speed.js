// `make bench`: Trowel beside its peers, on equal lab hosts. Words on the command line pick some of the parts.

import fs from "node:fs";
import http from "node:http";
import os from "node:os";
import { stopAllHosts } from "../lab/host.js";
import { labNetwork } from "../lab/network.js";
import { labObstacle } from "../lab/tools.js";
import { codeCacheOnArm64 } from "./code-cache.js";
import { MANY_FILES } from "./many-files.js";
import { partsBesidePlain } from "./parts.js";
import { besideRelease } from "./release.js";
import { delayedLink, median, Rig, ROUNDS } from "./rig.js";
import { raceThreeTier } from "./three-tier.js";
import { upgradeBytes } from "./upgrade.js";
import { expressionWork, filesFor, fileWork, mixedWork, RESET, TEMPLATES } from "./work.js";

const obstacle = labObstacle();
if (obstacle) throw new Error(`Cannot run the benchmark: ${obstacle}`);

const HEADING = "| work | Trowel | beside | ratio | goal | reached |\n| --- | --- | --- | --- | --- | --- |";
const shown = (seconds) => (seconds < 1 ? `${Math.round(seconds * 1000)} ms` : `${seconds.toFixed(1)} s`);
const rounded = (ratio) => (ratio < 20 ? ratio.toFixed(ratio < 3 ? 2 : 1) : Math.floor(ratio));
const row = (work, trowel, beside, measured, goal, holds) =>
  console.log(`| ${[work, trowel, beside, measured, goal, holds ? "yes" : "**no**"].join(" | ")} |`);
const figure = (work, trowel) => console.log(`| ${work} | ${trowel} | | | | |`);
const faster = (work, own, peer, theirs, goal) =>
  row(
    work,
    shown(own),
    `${peer} ${shown(theirs)}`,
    `${rounded(theirs / own)} times faster`,
    `at least ${goal}`,
    theirs / own >= goal,
  );
const within = (work, own, floor, theirs, goal) =>
  row(
    work,
    shown(own),
    `${floor} ${shown(theirs)}`,
    `${rounded(own / theirs)} times as long`,
    `at most ${goal}`,
    own / theirs <= goal,
  );
const memory = (work, kib, goal) =>
  row(work, `${Math.ceil((kib * 1024) / 1e6)} MB`, "", "", `under ${goal} MB`, kib * 1024 < goal * 1e6);

function tools(name, hosts, user = "root") {
  const ansible = `ansible-playbook -u ${user} -i ${hosts.map(({ address }) => address)}, ${name}.yml`;
  return {
    trowel: `trowel ${hosts.map(({ address }) => `-h ${user}@${address}`).join(" ")} ${name}.json5`,
    ansible,
    mitogen: `ANSIBLE_STRATEGY=mitogen_linear ${ansible}`,
  };
}

/** With the key exchange that Trowel uses. The default one would be an easier mark. */
const SSH = "ssh -o KexAlgorithms=curve25519-sha256";
const others = [];

async function twenty(rig, host) {
  while (others.length < 19) others.push(await rig.addHost());
  return [host, ...others];
}

const PARTS = {
  async warm(rig, host) {
    const yardsticks = {
      ssh: `${SSH} ${host.address} true`,
      become: tools("become100", [host], "deploy").trowel,
    };
    await rig.put(filesFor("become100", fileWork(100), { become: true }));
    const times = await rig.race(tools("files100", [host]), { hosts: [host], reset: RESET, yardsticks });
    within(
      "one warm host, 100 file assertions, nothing to change",
      times.trowel,
      "`ssh host true`",
      times.ssh,
      1.4,
    );
    faster("", times.trowel, "Ansible", times.ansible, 100);
    faster("", times.trowel, "Mitogen", times.mitogen, 45);
    within("the same under `become`", times.become, "without", times.trowel, 1.25);
  },

  async changing(rig, host) {
    const { trowel, ansible } = tools("files100", [host]);
    const times = await rig.race({ trowel, ansible }, { hosts: [host], reset: RESET, changing: true });
    faster(
      "100 file assertions with everything to change, journal and syncs on",
      times.trowel,
      "Ansible",
      times.ansible,
      40,
    );
  },

  async mixed(rig, host) {
    const { trowel, ansible } = tools("mixed", [host], "deploy");
    const reset = `${RESET}; for user in $(getent passwd | grep -o '^bench[0-9]'); do userdel -r $user; done`;
    const times = await rig.race({ trowel, ansible }, { hosts: [host], reset });
    faster(
      "a mixed script of 60, nothing to change, through sudo",
      times.trowel,
      "Ansible",
      times.ansible,
      40,
    );
  },

  async site(rig) {
    const { bare, warm } = await raceThreeTier(rig);
    faster("the three-tier example, nothing to change", warm.trowel, "Ansible", warm.ansible, 30);
    faster("", warm.trowel, "Mitogen", warm.mitogen, 10);
    faster("the same from bare hosts, uploads included", bare.trowel, "Ansible", bare.ansible, 1);
    faster("", bare.trowel, "Mitogen", bare.mitogen, 1);
    within("", bare.trowel, "its `apt-get` and service starts", bare.floor, 1.3);
  },

  async first(rig, host) {
    const { trowel, ansible } = tools("files100", [host]);
    const commands = {
      trowel,
      ansible: `ANSIBLE_SSH_CONTROL_PATH_DIR=$(mktemp -d) ${ansible}`,
      trowelUnpacked: `XDG_CACHE_HOME=$(mktemp -d) ${trowel}`,
    };
    const reset = `${RESET}; rm -rf ~/.cache ~/.ansible /var/lib/trowel`;
    const times = await rig.race(commands, { hosts: [host], reset, changing: true });
    faster(
      "first contact with a host, upload included, 100 assertions",
      times.trowel,
      "Ansible",
      times.ansible,
      10,
    );
    faster(
      "the same, when the executable has to be compressed first",
      times.trowelUnpacked,
      "Ansible",
      times.ansible,
      10,
    );
  },

  async delay(rig, host) {
    const link = await delayedLink(host);
    await rig.trust(
      fs.readFileSync(host.knownHosts, "utf8").replace(/^\S+/, `[${link.address}]:${link.port}`),
    );
    await host.sh(RESET);
    const trips = {};
    for (const count of [1000, 10]) {
      const command = `trowel -h ${link.address}:${link.port} files${count}.json5`;
      await rig.time(command);
      const extra = [];
      for (let n = 0; n < ROUNDS * 5; n++) {
        link.delay = 0;
        const plain = await rig.time(command);
        link.delay = 50;
        extra.push((await rig.time(command)) - plain);
      }
      trips[count] = Math.round(median(extra) / 0.05);
    }
    row(
      "a link with 50 ms of delay, 1,000 assertions",
      `${trips[1000]} round trips`,
      `10 assertions: ${trips[10]}`,
      "",
      "no more",
      trips[1000] <= trips[10],
    );
  },

  async watch(rig, host) {
    await host.sh(RESET);
    const script = `cp files100.json5 watched.json5
      coproc { exec ${tools("watched", [host]).trowel} --watch 2>&1 >/run/out; }
      ran() { read -r line <&$COPROC || exit; [[ $line == Watching* ]] || ran; }
      ran
      for n in $(seq ${ROUNDS * 7}); do
        start=$EPOCHREALTIME; ${SSH} ${host.address} true </dev/null || exit
        saved=$EPOCHREALTIME; echo >>watched.json5; ran; echo $start $saved $EPOCHREALTIME
      done
      kill $COPROC_PID`;
    const env = { TIMED: script, LC_ALL: "C.UTF-8" };
    const times = (await rig.controller.sh('bash -c "$TIMED"', { env }))
      .split("\n")
      .map((line) => line.split(" "));
    const complete = Number(await rig.controller.sh("grep -c 'summary:{asserted:100,' /run/out"));
    if (complete !== times.length) throw new Error(`${complete} of ${times.length} saves were run`);
    within(
      "`--watch`, from a save to the result of 100 assertions on a host",
      median(times.map(([, saved, end]) => end - saved)),
      "`ssh host true`",
      median(times.map(([start, saved]) => saved - start)),
      0.6,
    );
  },

  async local(rig) {
    const commands = { trowel: "trowel files100.json5", puppet: "puppet apply --color=false files100.pp" };
    const times = await rig.race(commands, {
      hosts: [rig.controller],
      reset: RESET,
      yardsticks: { node: "node empty.cjs" },
    });
    within("local, 100 assertions, nothing to change", times.trowel, "the empty runtime", times.node, 2);
    faster("", times.trowel, "`puppet apply`", times.puppet, 25);
  },

  async scale(rig) {
    await rig.controller.sh(`${RESET}; trowel ~/files100.json5`);
    const times = { 1000: [], 10000: [] };
    for (let n = 0; n < ROUNDS * 2; n++)
      for (const count of [1000, 10000])
        times[count].push(await rig.time(`trowel expressions${count}.json5`));
    within(
      "local, 10,000 assertions with expressions",
      median(times[10000]),
      "1,000 of them",
      median(times[1000]),
      10,
    );
    memory(
      "their peak memory",
      Number(await rig.controller.sh("time -f %M trowel expressions10000.json5 2>&1 >/dev/null")),
      200,
    );
  },

  async memory(rig, host) {
    const peak = {
      assert: "ConditionHolds",
      with: { condition: false, message: "{fs.readFile('/proc/self/status')}" },
      ignoreErrors: true,
    };
    await rig.put(filesFor("memory", [...fileWork(100), { trowel: peak }]));
    const assertions = [...fileWork(100).map(({ trowel }) => trowel), peak].map((assertion) => ({
      ...assertion,
      become: true,
    }));
    await rig.put({ "worker.json5": JSON.stringify({ assertions: [...assertions, peak] }) });
    const peaks = [];
    for (const { trowel } of [tools("memory", [host]), tools("worker", [host], "deploy")]) {
      await host.sh(RESET);
      for (const [, kib] of (await rig.controller.sh(trowel)).matchAll(/VmHWM:\D+(\d+)/g))
        peaks.push(Number(kib));
    }
    if (peaks.length !== 3) throw new Error("A process did not report its memory");
    memory("the largest process on the host, changing 100 files", Math.max(...peaks), 80);
  },

  async large(rig) {
    const { controller } = rig;
    await controller.sh("cd /srv; head -c 2G /dev/urandom >big; tar -cf - big | gzip -1 >big.tar.gz");
    const digest = (await controller.sh("sha256sum /srv/big")).slice(0, 64);
    const server = http.createServer((_, response) =>
      fs.createReadStream(`${controller.root}/srv/big`).pipe(response),
    );
    await new Promise((resolve) => server.unref().listen(0, labNetwork().address, resolve));
    const url = `http://${labNetwork().address}:${server.address().port}/`;
    const assertions = [
      { assert: "UrlDownloaded", with: { url, digest, file: "/srv/downloaded" } },
      { assert: "FileCopied", with: { fromFile: "/srv/downloaded", toFile: "/srv/copied" } },
      { assert: "TarFileExtracted", with: { file: "/srv/big.tar.gz", toDirectory: "/srv/unpacked" } },
    ];
    await rig.put({ "large.json5": JSON.stringify({ assertions }) });
    const kib = await controller.sh("time -f %M trowel large.json5 2>&1 >/dev/null", { timeout: 900_000 });
    await controller.sh(
      "cd /srv; cmp big copied; cmp big unpacked/big; rm -r big* copied downloaded unpacked",
    );
    memory("a 2 GiB file downloaded, copied and unpacked", Number(kib), 200);
  },

  async size(rig) {
    const sizes = await rig.controller.sh("stat -c %s /usr/local/bin/trowel .cache/trowel/*.gz");
    const [whole, packed] = sizes.split("\n").map((bytes) => Math.round(bytes / 1e6));
    figure("the executable, and its upload", `${whole} MB, ${packed} MB`);
  },

  async fleet(rig, host) {
    const hosts = await twenty(rig, host);
    const { trowel, mitogen } = tools("files20", hosts);
    await host.sh("for user in $(getent passwd | grep -o '^bench[0-9]'); do userdel -r $user; done");
    const times = await rig.race({ trowel, mitogen }, { hosts, reset: RESET });
    faster("20 warm hosts, 20 assertions each", times.trowel, "Mitogen", times.mitogen, 20);
  },

  async exec(rig, host) {
    const addresses = (await twenty(rig, host)).map(({ address }) => address);
    const commands = {
      trowel: `trowel exec ${addresses.map((address) => `-h ${address}`).join(" ")} -- uname -s`,
      ssh: `(for host in ${addresses.join(" ")}; do ${SSH} $host uname -s & done; wait)`,
    };
    const times = { trowel: [], ssh: [] };
    for (let n = 0; n < ROUNDS * 3; n++) {
      for (const [tool, command] of Object.entries(commands)) {
        times[tool].push(await rig.time(command));
        const answers = await rig.controller.sh("grep -c Linux /run/out");
        if (answers !== "20") throw new Error(`${tool} gave ${answers} answers`);
      }
    }
    within("`exec` on 20 hosts", median(times.trowel), "20 parallel `ssh` commands", median(times.ssh), 1.5);
  },
};

async function besidePeers(parts) {
  const rig = await Rig.boot();
  const host = await rig.addHost();
  await rig.put({ ...TEMPLATES, "empty.cjs": "", ...filesFor("mixed", mixedWork, { become: true }) });
  for (const count of [10, 20, 100, 1000]) await rig.put(filesFor(`files${count}`, fileWork(count)));
  for (const count of [1000, 10000]) await rig.put(filesFor(`expressions${count}`, expressionWork(count)));
  await rig.time(tools("files10", [host]).trowel);

  const versions = await rig.controller.sh(
    "dpkg-query -Wf '${Package} ${Version}, ' ansible-core ansible-mitogen puppet-agent openssh-client",
  );
  console.log(`${versions} on ${os.availableParallelism()} cores of ${os.cpus()[0].model}\n`);
  console.log(HEADING);
  for (const name of parts) await PARTS[name](rig, host);
}

const wanted = process.argv.slice(2);
const isWanted = (name) => wanted.length === 0 || wanted.includes(name);
try {
  if (isWanted("parts")) await partsBesidePlain();
  if (isWanted("release")) await besideRelease();
  if (isWanted("upgrade")) await upgradeBytes();
  if (isWanted("code-cache")) await codeCacheOnArm64();
  const parts = Object.keys(PARTS).filter(isWanted);
  if (parts.length > 0) await besidePeers(parts);
  const quick = Object.keys(MANY_FILES).filter(isWanted);
  if (parts.length === 0 && quick.length > 0) console.log(HEADING);
  for (const name of quick) for (const cells of await MANY_FILES[name]()) within(...cells);
} finally {
  await stopAllHosts();
}
