import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { refused, succeeded } from "../support/expect.js";
import { scratch, trowel, until } from "../support/trowel.js";

const OLD = '{ password: "hunter2-old" }\n';
const NEW = '{ password: "hunter2-new" }\n';
const keys = scratch();
const [KEY, OTHER_KEY] = [`${keys}/key`, `${keys}/other`];
const read = (file) => fs.readFileSync(file, "utf8");
const publicKey = (file) => /age1\w+/.exec(read(file))[0];
const encrypted = async (...flags) =>
  (await trowel(["secret", "encrypt", "--secretKey", KEY, ...flags], { input: OLD })).stdout;
const decrypted = async (file, key = KEY) =>
  (await trowel(["secret", "decrypt", file, "--secretKey", key])).stdout;

/** Saves `new`, leaves a swap file and a temporary one, and notes what it was given. */
const EDITOR = `cp "$1" seen; ls -ld "\${1%/*}" >listing; cp "$1" "$1.swp"; cp "$1" "$TMPDIR/backup"
[ ! -e new ] || cat new >"$1"; echo "$1" >name; mv name given`;

let vault;
test.before(async () => {
  for (const file of [KEY, OTHER_KEY]) await trowel(["secret", "keygen", file]);
  vault = await encrypted();
});

async function edit(files, { last = "", flags = [], file = "vault", env, started } = {}) {
  const cwd = scratch({ vault, editor: `${EDITOR}\n${last}`, ...files });
  const run = await trowel(["secret", "edit", file, ...flags], {
    cwd,
    env: { TROWEL_SECRET_KEY: KEY, VISUAL: "sh editor", EDITOR: "false", ...env },
    started: (child) => started?.(child, cwd),
  });
  assert.not.match(run.output, "hunter2");
  const folder = fs.existsSync(`${cwd}/given`) ? path.dirname(read(`${cwd}/given`)) : undefined;
  if (folder && run.status === "SIGKILL") await until("the plain copy is gone", () => !fs.existsSync(folder));
  assert.not.ok(folder && fs.existsSync(folder), "a plain copy is left");
  return Object.assign(run, { cwd, wasOpened: folder !== undefined });
}

test("a file is edited in a private folder, and encrypted again", async () => {
  const { cwd } = succeeded(await edit({ new: NEW }));
  assert.is(read(`${cwd}/seen`), OLD);
  assert.match(read(`${cwd}/listing`), /^drwx------/);
  assert.is(await decrypted(`${cwd}/vault`), NEW);
});

test("an unchanged file keeps its bytes, and a missing one is made", async () => {
  assert.is(read(`${refused(await edit({}), 0, "vault is unchanged").cwd}/vault`), vault);
  const hosts = '[{ host: "web1", password: "hunter2" }]';
  assert.is(await decrypted(`${succeeded(await edit({ new: hosts }, { file: "hosts" })).cwd}/hosts`), hosts);
});

test("an edit that cannot be saved is kept encrypted, and so is the file", async () => {
  for (const [text, last, message] of [
    ["{ password: hunter2 }", "", "vault:1:13: Not valid JSON5"],
    ['{ hosts: [{ host: "a", prot: "hunter2" }] }', "", 'Did you mean "port"'],
    [NEW, "exit 3", "The editor exited with status 3"],
    [NEW, "echo >>vault", "Something else has changed the file"],
  ]) {
    const run = await edit({ new: text, "vault.unsaved": "earlier" }, { last });
    const { cwd } = refused(run, 1, message, "kept, encrypted, in vault.unsaved2");
    assert.equal([read(`${cwd}/vault`).trim(), read(`${cwd}/vault.unsaved`)], [vault.trim(), "earlier"]);
    assert.is(await decrypted(`${cwd}/vault.unsaved2`), text);
  }
});

test("other recipients are never dropped", async () => {
  const flags = ["--recipient", publicKey(OTHER_KEY)];
  const files = { vault: await encrypted(...flags), new: NEW };
  assert.not.ok(refused(await edit(files), 2, "encrypted for 2 keys", "--recipient").wasOpened);
  const { cwd } = succeeded(await edit(files, { flags }));
  for (const key of [KEY, OTHER_KEY]) assert.is(await decrypted(`${cwd}/vault`, key), NEW);
});

test("what is sure to fail is refused before the editor starts", async () => {
  for (const [options, message] of [
    [{ file: "editor" }, "editor is not encrypted"],
    [{ file: "missing/vault" }, "Cannot write missing/vault"],
    [{ flags: ["--recipient", "age1typo"] }, "not a valid public key"],
    [{ env: { VISUAL: "", EDITOR: "" } }, "Set VISUAL or EDITOR"],
  ])
    assert.not.ok(refused(await edit({}, options), 2, message).wasOpened);
});

test("no signal leaves a plain copy, and one that can be caught keeps the edit", async () => {
  for (const signal of ["SIGTERM", "SIGHUP", "SIGINT", "SIGKILL"]) {
    const started = async (child, cwd) => {
      await until("the editor has saved", () => fs.existsSync(`${cwd}/given`));
      process.kill(signal === "SIGKILL" ? -child.pid : child.pid, signal);
    };
    const { cwd, status } = await edit(
      { new: NEW },
      { last: "exec sleep 200", started, env: { VISUAL: "exec sh editor" } },
    );
    assert.is(read(`${cwd}/vault`), vault);
    if (signal !== "SIGKILL") assert.equal([status, await decrypted(`${cwd}/vault.unsaved`)], [130, NEW]);
  }
});

test("encrypting over a file of secrets keeps the old one if names would be lost", async () => {
  const cwd = scratch({ vault });
  const encrypt = (input) =>
    trowel(["secret", "encrypt", "--secretKey", KEY, "--outFile", "vault"], { cwd, input });
  assert.is((await encrypt(NEW)).stderr, "");
  assert.match(
    (await encrypt("{ token: 'x' }")).stderr,
    "lacks password, so the old one is kept as vault.old",
  );
  assert.is(await decrypted(`${cwd}/vault.old`), NEW);
});

test.run();
