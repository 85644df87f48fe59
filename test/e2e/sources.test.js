import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { refused, succeeded } from "../support/expect.js";
import { apply, scratch, scriptText, trowel, writeFiles } from "../support/trowel.js";

process.umask(0o022);

const upload = (fromFile, toFile = "out") => ({ assert: "FileUploaded", with: { fromFile, toFile } });
const mirror = (more) => ({
  assert: "DirectoryUploaded",
  with: { fromDirectory: "files/site", toDirectory: "www", ...more },
});
const rendering = (template, more) => ({ assert: "FileRendered", with: { template, file: "out", ...more } });
const marker = { assert: "FileExists", with: { file: "marker" } };
const read = (cwd, name) => fs.readFileSync(path.join(cwd, name), "utf8");
const sh = (cwd, command) => execFileSync("sh", ["-ec", command], { cwd, encoding: "utf8" }).trim();
const listing = (cwd) => sh(cwd, "cd www; find . -printf '%p %y %m%l\\n' | LC_ALL=C sort").split("\n");

test("a source is beside the script that names it, and arrives byte for byte", async () => {
  const bytes = Buffer.concat([Buffer.from("\ufeffa\r\n"), randomBytes(700_000)]);
  const cwd = scratch({
    "lib/part.json5": scriptText([upload("data.bin"), upload("../empty", "none")]),
    "lib/data.bin": bytes,
    "data.bin": "the wrong one",
    empty: "",
  });
  succeeded(await apply({ includes: ["lib/part.json5"] }, { cwd }), "rectified", "rectified");
  assert.ok(fs.readFileSync(path.join(cwd, "out")).equals(bytes));
  assert.is(read(cwd, "none"), "");
});

test("what is wrong with literal sources is reported together, before any change, also by check", async () => {
  const cwd = scratch({ "files/motd": "", "files/site/a": "", "t.conf": "a\n  <%= 1 + %>\n" });
  sh(cwd, "mkfifo files/site/pipe");
  const script = [
    marker,
    upload("files/mtod"),
    upload("files"),
    mirror(),
    rendering("t.conf"),
    rendering("t.conf"),
  ];
  for (const flags of [[], ["check"]]) {
    refused(
      await apply(script, { cwd, flags }),
      2,
      /site.json5:12:19: files\/mtod does not exist .* Did you mean "motd"/,
      "files is a directory, not a file",
      "pipe: it is a device, pipe or socket",
      /t.conf:2:3: Syntax error.*\n +2 \| +<%= 1 \+ %>/,
      "4 errors",
    );
  }
  assert.not.ok(fs.existsSync(path.join(cwd, "marker")));
});

test("a computed name reaches files/ and templates/, and nothing else", async () => {
  const cwd = scratch({ "files/a": "a", "templates/b": "b", private: "p", "files-2/c": "c" });
  sh(cwd, "ln -s ../private files/out; ln -s .. files/up; ln -s ../templates/b files/in");
  const allowed = ["files/a", "./templates/b", "files/in", `${cwd}/files/a`];
  const outside = [
    "private",
    "files/../private",
    "files-2/c",
    `${cwd}/private`,
    "files/out",
    "files/up/private",
    "files/up/none",
  ];
  const script = { ...upload("{item}"), forEach: [...allowed, ...outside, "files/none"], ignoreErrors: true };
  const { steps } = await apply(script, { cwd });
  assert.equal(
    steps.map(({ error }) => error && /^Refusing to send|does not exist/.exec(error.message)[0]),
    [...allowed.map(() => undefined), ...outside.map(() => "Refusing to send"), "does not exist"],
  );
  assert.is(steps.at(-1).error.line, 6);
  assert.is(read(cwd, "out"), "a");
});

test("a directory keeps its links, empty folders, odd names and private modes", async () => {
  const cwd = scratch({ "files/site/bin/run": "#!/bin/sh", "files/site/keys/k": "k", "files/site/-a b": "" });
  sh(
    cwd,
    "cd files/site; mkdir empty; chmod 4777 bin/run; chmod 700 keys; chmod 600 keys/k; ln -s ../../site.json5 up",
  );
  fs.writeFileSync(Buffer.from(`${cwd}/files/site/bin/caf\xe9`, "latin1"), "x");
  succeeded(await apply(mirror(), { cwd }), "rectified");
  assert.equal(listing(cwd), [
    ". d 755",
    "./-a b f 644",
    "./bin d 755",
    "./bin/caf\ufffd f 644",
    "./bin/run f 755",
    "./empty d 755",
    "./keys d 700",
    "./keys/k f 600",
    "./up l 777../../site.json5",
  ]);
  sh(cwd, "diff -r --no-dereference files/site www");
  succeeded(await apply(mirror({ prune: true }), { cwd }), "asserted");
});

test("only prune removes things, and no link on the host is followed", async () => {
  const cwd = scratch({
    "files/site/a": "a",
    "files/site/d/b": "b",
    "files/site/e": "e",
    "www/old/x": "",
    "www/e/x": "",
    "elsewhere/kept": "kept",
  });
  sh(cwd, "ln -s ../elsewhere/kept www/a; ln -s ../elsewhere www/d; ln -s ../elsewhere www/extra");
  const before = listing(cwd);
  refused(
    await apply(mirror(), { cwd }),
    1,
    "www/d is a symbolic link, not a directory. Remove it, or set prune",
  );
  succeeded(await apply(mirror({ prune: true }), { cwd, flags: ["-a"] }), "wouldRectify");
  assert.equal(listing(cwd), before);
  succeeded(await apply(mirror({ prune: true, mode: "0640" }), { cwd }), "rectified");
  assert.equal(listing(cwd), [". d 750", "./a f 640", "./d d 750", "./d/b f 640", "./e f 640"]);
  assert.is(sh(cwd, "ls elsewhere; cat elsewhere/kept"), "kept\nkept");
  writeFiles(cwd, { "www/local": "" });
  succeeded(await apply(mirror(), { cwd }), "asserted");
});

test("prune spares the home folder and the source itself", async () => {
  const cwd = scratch({ "files/site/a": "a" });
  const previewed = (more) => apply(mirror(more), { cwd, flags: ["--assertOnly"] });
  refused(await previewed({ toDirectory: "~", prune: true }), 1, "the home folder");
  refused(await previewed({ toDirectory: "files", prune: true }), 1, "one is inside the other");
  refused(await previewed({ toDirectory: "files/site/copy" }), 1, "one is inside the other");
});

test("a preview shows the text to upload, and later assertions see it", async () => {
  const cwd = scratch({
    "files/site/a": "one\n",
    "files/site/big": Buffer.alloc(2 << 20),
    t: "<%= 1 + 1 %>\n",
    out: "old\n",
  });
  const edit = {
    assert: "FileContains",
    with: { file: "www/a", contents: "one", position: "over", regex: "^one" },
  };
  const run = await apply([mirror(), edit, upload("files/site/a"), rendering("t")], {
    cwd,
    flags: ["-a", "--diff"],
  });
  succeeded(run, "wouldRectify", "asserted", "wouldRectify", "wouldRectify");
  assert.match(run.steps[0].diff, /\+one\n.*big: new file.*\n.*big: content not shown/);
  assert.match(run.steps[2].diff, "-old\n+one\n");
  assert.match(run.steps[3].diff, "-one\n+2\n");
  assert.is(read(cwd, "out"), "old\n");
});

test("a source that changes during the run is an error, and the old file stays", async () => {
  const cwd = scratch({ a: "1", b: "2", out: "old" });
  const edit = { assert: "FileContains", with: { file: "b", contents: "longer" } };
  refused(await apply([upload("a", "first"), edit, upload("b")], { cwd }), 1, "b changed during the run");
  assert.is(read(cwd, "out"), "old");
});

test("a template with a byte-order mark, CRLF or in UTF-16 gives the same file", async () => {
  const text = "\ufeff<% if (true) { %>\r\né <%= item %>\r\n<% } %>\r\n";
  const cwd = scratch({
    "templates/8": text,
    "templates/16": Buffer.from(text, "utf16le"),
    latin: Buffer.from("\n\xe9", "latin1"),
  });
  const script = ["8", "16"].map((name) => ({ ...rendering(`templates/${name}`), forEach: ["x"] }));
  succeeded(await apply(script, { cwd }), "rectified", "asserted");
  assert.is(read(cwd, "out"), "é x\n");
  refused(await apply(rendering("latin"), { cwd }), 2, "latin:2:1: The byte 0xE9 is not valid UTF-8");
});

test("an error in a template shows the template's line, also for a computed name", async () => {
  const cwd = scratch({
    "lib/site.json5": scriptText({
      ...rendering("{`templates/${item}`}"),
      forEach: ["a", "b"],
      ignoreErrors: true,
    }),
    "lib/templates/a": "one\nport <%= vars.port %>\n",
    "lib/templates/b": "\n\n<% if ( %>",
  });
  const { stdout } = await trowel(["--output", "pretty", "lib/site.json5"], { cwd });
  assert.match(
    stdout,
    /lib\/templates\/a:2:6: vars.port is not defined.*\n +2 \| port <%= vars.port %>\n +\| {6}\^/,
  );
  assert.match(stdout, /lib\/templates\/b:3:1: Syntax error.*\n +3 \| <% if \( %>/);
});

test("a rendering that fails validate is not put in place, and one that differs each time still applies", async () => {
  const cwd = scratch({ t: "<%= Math.random() %>", out: "old" });
  refused(
    await apply(rendering("t", { validate: ["grep", "-q", "old", "%s"] }), { cwd }),
    1,
    "did not pass validate",
  );
  assert.is(read(cwd, "out"), "old");
  succeeded(await apply(rendering("t"), { cwd }), "rectified");
});

test.run();
