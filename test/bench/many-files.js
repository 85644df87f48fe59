// The parts of `make bench` that change thousands of small files. They need none of the other tools.
import fs from "node:fs";
import { bootHost } from "../lab/host.js";
import { write } from "../support/assertions.js";
import { scriptText } from "../support/trowel.js";
import { median, Rig, ROUNDS } from "./rig.js";

const IMAGE = { installed: ["openssh-client", "rsync"] };
const TROWEL = "/opt/trowel/trowel";
const range = (count) => [...Array(count).keys()];

/** 2,000 files of one size in 100 folders. */
const fill = (word) =>
  `for d in $(seq 100); do mkdir -p small/$d; for n in $(seq 20); do echo ${word} $d $n >small/$d/$n; done; done`;
const fingerprint = (folder) => `cd ${folder}; find . -type f -exec md5sum {} + | sort | md5sum`;
const writes = (count, word) =>
  scriptText(range(count).map((n) => write(`/srv/written/${n}`, `${word} ${n}\n`)));

let booting;
function lab() {
  booting ??= Promise.all([Rig.bare(IMAGE), bootHost(IMAGE)]).then(async ([rig, host]) => {
    await rig.trust(fs.readFileSync(host.knownHosts, "utf8"));
    const upload = {
      assert: "DirectoryUploaded",
      with: { fromDirectory: "small", toDirectory: "/srv/small" },
    };
    await rig.put({ "small.json5": scriptText(upload), "nothing.json5": scriptText([]) });
    await rig.time(`${TROWEL} -h ${host.address} nothing.json5`);
    return { rig, host, upload: `${TROWEL} -h ${host.address} small.json5` };
  });
  return booting;
}

/** The median seconds of each measure, taking them in turn. */
async function inTurn(measures) {
  const times = Object.fromEntries(Object.keys(measures).map((name) => [name, []]));
  for (const _ of range(ROUNDS))
    for (const [name, measure] of Object.entries(measures)) times[name].push(await measure());
  return Object.fromEntries(Object.entries(times).map(([name, seconds]) => [name, median(seconds)]));
}

async function timeCopy({ rig, host }, command, word, isNew) {
  await host.sh(isNew ? "rm -rf /srv/small /var/lib/trowel/runs; sync -f /srv" : "sync -f /srv");
  await rig.controller.sh(`${fill(word)}; sync -f .`);
  const seconds = await rig.time(command);
  if ((await host.sh(fingerprint("/srv/small"))) !== (await rig.controller.sh(fingerprint("small"))))
    throw new Error(`${command} left other files than it was given`);
  return seconds;
}

async function timeLocally(rig, words, count) {
  const seconds = await rig.time(`${TROWEL} ${words}`);
  const summary = await rig.controller.sh("tail -1 /run/out");
  if (!summary.includes(`rectified:${count},`)) throw new Error(`trowel ${words} ended with ${summary}`);
  return seconds;
}

const EMPTY = "rm -rf /srv/written /var/lib/trowel/runs; mkdir /srv/written; sync -f /srv";

/** Each gives rows: the work, its seconds, what is beside it, those seconds, and the most that the ratio may be. */
export const MANY_FILES = {
  async replacing() {
    const site = await lab();
    const { rig, upload } = site;
    await rig.put({ "one.json5": writes(500, "one"), "two.json5": writes(500, "two") });
    const times = await inTurn({
      made: () => timeCopy(site, upload, "one", true),
      replaced: () => timeCopy(site, upload, "two", false),
      written: () => rig.controller.sh(EMPTY).then(() => timeLocally(rig, "one.json5", 500)),
      rewritten: () => timeLocally(rig, "two.json5", 500),
    });
    return [
      ["2,000 small files uploaded, all replaced", times.replaced, "all new", times.made, 1.5],
      ["local, 500 files replaced by an assertion each", times.rewritten, "all new", times.written, 1.5],
    ];
  },

  async rsync() {
    const site = await lab();
    const ssh = "ssh -o KexAlgorithms=curve25519-sha256";
    const rsync = `rsync -e '${ssh}' --recursive --checksum --fsync small/ ${site.host.address}:/srv/small`;
    const times = await inTurn({
      trowel: () => timeCopy(site, site.upload, "one", true),
      rsync: () => timeCopy(site, rsync, "one", true),
    });
    return [
      ["2,000 small files uploaded, all new", times.trowel, "`rsync --checksum --fsync`", times.rsync, 2],
    ];
  },

  async writes() {
    const { rig } = await lab();
    const measures = {};
    for (const count of [1000, 10000]) {
      await rig.put({ [`writes${count}.json5`]: writes(count, "one") });
      measures[`write${count}`] = () =>
        rig.controller.sh(EMPTY).then(() => timeLocally(rig, `writes${count}.json5`, count));
      measures[`undo${count}`] = () => timeLocally(rig, "undo", count);
    }
    const times = await inTurn(measures);
    return [
      [
        "local, 10,000 assertions that each write a file",
        times.write10000,
        "1,000 of them",
        times.write1000,
        11,
      ],
      ["their undo", times.undo10000, "that of 1,000", times.undo1000, 11],
    ];
  },
};
