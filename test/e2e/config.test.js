import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { deleting, setting } from "../support/config.js";
import { converges, refused, succeeded } from "../support/expect.js";
import { apply, scratch, trowel, writeFiles } from "../support/trowel.js";

const read = (cwd, name) => fs.readFileSync(path.join(cwd, name));

/** `%` is the value, and the part in angle brackets is deleted. */
const TEXTS = {
  "a.ini": "<old = 1\n>; é\nk = %\n",
  "a.json": '{\n<  "old": 1,\n>  "é": 1,\n  "k": "%"\n}\n',
  "a.yaml": "<old: 1\n># é\nk: '%'\n",
  "a.toml": '<old = 1\n># é\nk = "%"\n',
  "a.env": '<old=1\n># é\nk="%"\n',
  "a/sshd_config": "<old 1\n># é\nk %\n",
  "a/login.defs": "<old 1\n># é\nk\t%\n",
};
const FORMS = {
  clean: (text) => Buffer.from(text),
  crlf: (text) => Buffer.from(text.replaceAll("\n", "\r\n")),
  mixed: (text) => Buffer.from(text.replace(/\n$/, "\r\n")),
  marked: (text) => Buffer.from(`\ufeff${text}`),
  utf16le: (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
  utf16be: (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
  latin1: (text) => Buffer.from(text, "latin1"),
  unended: (text) => Buffer.from(text.trimEnd()),
};

test("each format, in each encoding, is previewed, fixed, left alone, repaired and undone", async () => {
  const filesOf = (fill) =>
    Object.fromEntries(
      Object.entries(FORMS).flatMap(([form, encode]) =>
        Object.entries(TEXTS).map(([name, text]) => [`${form}/${name}`, encode(fill(text))]),
      ),
    );
  const before = filesOf((text) => text.replace(/[<>]/g, "").replace("%", "a"));
  const after = filesOf((text) => text.replace(/<.*>/s, "").replace("%", "ü"));
  const cwd = scratch(before);
  const env = { TROWEL_STATE_DIR: scratch() };
  const script = Object.keys(before).flatMap((file) => [setting(file, "k", "ü"), deleting(file, "old")]);
  const holdsNow = (files) => {
    for (const [name, bytes] of Object.entries(files))
      assert.is(read(cwd, name).toString("latin1"), bytes.toString("latin1"), name);
  };
  const run = async (status, files, flags) => {
    succeeded(await apply(script, { cwd, env, flags }), ...script.map(() => status));
    holdsNow(files);
  };
  await run("wouldRectify", before, ["--assertOnly"]);
  await run("rectified", after);
  await run("asserted", after);
  writeFiles(cwd, before);
  await run("rectified", after);
  const undone = await trowel(["undo"], { cwd, env });
  assert.is(undone.status, 0, undone.output);
  holdsNow(before);
});

test("a missing file is made, with its format, owner and mode", async () => {
  const cwd = scratch();
  const file = path.join(cwd, "app.conf");
  const more = { format: "toml", mode: "0600", owner: { user: process.getuid() } };
  await converges({
    run: (flags) => apply(setting("app.conf", ["a", "b"], 1, more), { cwd, flags }),
    observe: () =>
      fs.existsSync(file) && [fs.readFileSync(file, "utf8"), fs.statSync(file).mode & 0o777].join(),
    expected: `[a]\nb = 1\n,${0o600}`,
    drift: () => fs.chmodSync(file, 0o644),
  });
  succeeded(await apply(deleting("none.json", "a", { mode: "0600" }), { cwd }), "asserted");
  assert.not(fs.existsSync(path.join(cwd, "none.json")));
});

test("a file that cannot be edited is named with the cause, and stays as it is", async () => {
  const files = {
    "a.json": '{\n"password": hunter2}',
    "a.ini": "k=1\n",
    "app.conf": "k 1\n",
    "big.ini": "\n".repeat(5 << 20),
  };
  const cwd = scratch(files);
  for (const [assertion, pattern] of [
    [setting("a.json", "k", 2), /Cannot set "k" in a.json. Line 2 does not parse/],
    [deleting("a.ini", "k", { validate: ["grep", "k", "%s"] }), /did not pass validate/],
    [setting("app.conf", "k", 2), /does not tell its format/],
    [setting("big.ini", "k", 2), /the limit is 4 MiB/],
  ]) {
    assert.not.match(refused(await apply(assertion, { cwd }), 1, pattern).output, "hunter2");
  }
  for (const [name, text] of Object.entries(files)) assert.ok(read(cwd, name).toString() === text, name);
});

test("in each format, a file that does not parse is an error with its line, and stays as it is", async () => {
  const files = {
    ini: "k=1\n[s\n",
    json: '{"k": 1\n"j": 1}',
    yaml: "k: 1\nk: 1\n",
    toml: "k = 1\nj = = 1\n",
    env: 'k=1\nj="x\n',
    sshd: 'k 1\nj "x\n',
    plain: "k 1\n[s]\n",
  };
  const cwd = scratch(files);
  const script = Object.keys(files)
    .flatMap((format) => [setting(format, "k", 2, { format }), deleting(format, "k", { format })])
    .map((assertion) => ({ ...assertion, ignoreErrors: true }));
  const { steps, output } = await apply(script, { cwd });
  assert.equal(
    steps.map(({ error }) => /Line 2 does not parse/.test(error?.message)),
    script.map(() => true),
    output,
  );
  for (const [name, text] of Object.entries(files)) assert.is(read(cwd, name).toString(), text);
});

test("two values for one key are warned of", async () => {
  const run = await apply([setting("a.ini", "k", 1), setting("a.ini", "j", 1), setting("a.ini", "k", 2)]);
  assert.is(run.output.match(/disagree about/g)?.length, 1, run.output);
});

test.run();
