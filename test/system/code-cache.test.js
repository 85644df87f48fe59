import fs from "node:fs";
import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { TRIVIAL } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { refused, succeeded } from "../support/expect.js";
import { reworded, withoutBytecode } from "../support/other-builds.js";
import { scratch, scriptText } from "../support/trowel.js";

const test = systemSuite("code cache");
const boot = sharedHost();
const [SOURCE, MARKED] = ["The condition does not hold", "The condition does NOT hold"];
const FALSE = { assert: "ConditionHolds", with: { condition: false } };
const plain = { user: "plain" };
let executable;
/** Where plain's file is on the host, and its bytes with the mark in them. */
let kept;
let marked;

async function lab() {
  const host = await boot();
  if (executable) return host;
  executable = withoutBytecode();
  fs.copyFileSync(executable, `${host.root}/usr/local/bin/trowel`);
  await host.write("/srv/false.json5", scriptText(FALSE));
  return host;
}

const run = async (flags = "", options = plain) =>
  (await lab()).try(`trowel ${flags} /srv/false.json5`, options);
/** A preview leaves the file as it is. */
const says = async (words, options) => refused(await run("--assertOnly", options), 1, words);

async function plant(bytes, change = ":") {
  const host = await lab();
  await host.sh(`rm -rf ${kept}; cat >${kept}; chmod 400 ${kept}; chown plain ${kept}; ${change}`, {
    input: bytes,
  });
  return host;
}

test("the first run that is not a preview keeps bytecode privately, and later runs use it", async () => {
  const host = await lab();
  await says(SOURCE);
  await host.sh("test ! -e .cache", plain);
  refused(await run(), 1, SOURCE);
  kept = await host.sh("ls ~plain/.cache/trowel/*");
  assert.is(await host.sh(`stat -c '%U %a' ~plain/.cache/trowel ${kept}`), "plain 700\nplain 400");
  marked = reworded(fs.readFileSync(host.root + kept), SOURCE, MARKED);
  await plant(marked);
  for (const _ of [1, 2]) refused(await run(), 1, MARKED);
});

test("a file that another user could have written is not run", async () => {
  const host = await lab();
  for (const change of [
    `chmod 666 ${kept}`,
    `chown admin ${kept}; chmod 444 ${kept}`,
    `mv ${kept} ${kept}.real; ln -s ${kept}.real ${kept}`,
    `ln ${kept} ${kept}.twin`,
    `rm ${kept}; mkfifo ${kept}`,
    "chmod 777 ~plain/.cache/trowel",
  ]) {
    await plant(marked, change);
    await says(SOURCE);
    await host.sh(`rm -f ${kept}.*; chmod 700 ~plain/.cache/trowel`);
  }
  await plant(marked, `chown root ${kept}`);
  await says(SOURCE, { env: { HOME: "/home/plain" } });
});

test("root, with another user's HOME, neither runs that user's file nor leaves anything there", async () => {
  const host = await plant(marked);
  const look = () => host.sh("find /home/plain /home/admin -printf '%p %u %T@\\n'");
  const before = await look();
  for (const HOME of ["/home/plain", "/home/admin"])
    refused(await run("", { env: { HOME, TROWEL_STATE_DIR: "/run/state" } }), 1, SOURCE);
  assert.is(await look(), before);
});

test("a file that is damaged, or of another build, is not run, and is made again", async () => {
  const flipped = Buffer.from(marked);
  flipped[flipped.indexOf(MARKED) - 40] ^= 1;
  const [, id] = /(\w{16})-[\w-]+\.code$/.exec(kept);
  const other = Buffer.from(marked);
  other.write("f".repeat(16), other.lastIndexOf(id));
  const ofOtherBuild = reworded(other, MARKED, MARKED);
  for (const bytes of ["", marked.subarray(0, -1), Buffer.alloc(4096, 255), other, ofOtherBuild, flipped]) {
    await plant(bytes);
    await says(SOURCE);
  }
  refused(await run(), 1, SOURCE);
  const again = fs.readFileSync((await lab()).root + kept);
  assert.ok(again.includes(SOURCE) && !again.includes(MARKED));
});

test("a cache that cannot be written is done without, in silence", async () => {
  const host = await lab();
  await host.sh(
    "mkdir /small; mount -t tmpfs -o size=1m,uid=plain,mode=700 none /small; install -d -o plain -m 500 /closed",
  );
  const usual = await says(SOURCE);
  for (const XDG_CACHE_HOME of ["/small", "/closed", "/dev/null", "relative"])
    assert.is(refused(await run("", { ...plain, env: { XDG_CACHE_HOME } }), 1, SOURCE).stderr, usual.stderr);
  assert.is(await host.sh("find /small /closed -type f; test ! -e ~plain/relative"), "");
});

test("on a host the upload makes it, the agent and its worker use it, and no run writes one", async () => {
  const host = await lab();
  const options = { user: "deploy", executable, env: { XDG_CACHE_HOME: scratch() } };
  succeeded(await host.applyOverSsh(TRIVIAL, { ...options, flags: ["--assertOnly"] }), "asserted");
  kept = await host.sh("find /home/deploy /root -name '*.code'");
  assert.match(kept, /^\/home\/deploy\/\.cache\/trowel\/trowel-[\w-]+\/trowel\.code$/);
  const both = [false, true].map((become) => ({ ...FALSE, become, ignoreErrors: true }));
  const said = async () =>
    (await host.applyOverSsh(both, options)).stdout.match(/The condition does \w+ hold/g);

  await plant(reworded(fs.readFileSync(host.root + kept), SOURCE, MARKED), `chown deploy ${kept}`);
  assert.equal(await said(), [MARKED, MARKED]);
  await host.sh(`chown plain ${kept}`);
  assert.equal(await said(), [SOURCE, SOURCE]);
  assert.is(await host.sh("find /home/deploy /root -name '*.code*' -printf '%u\\n'"), "plain");
});

test.run();
