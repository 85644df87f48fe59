import { createHash } from "node:crypto";
import fs from "node:fs";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { sh } from "../support/archives.js";
import { refused, succeeded } from "../support/expect.js";
import { privateAuthority, redirect, serveRoutes, sha256 } from "../support/http.js";
import { describeTree } from "../support/tree.js";
import { apply, scratch, trowel, until } from "../support/trowel.js";

const step = (name, args, more) => ({ assert: name, with: args, ...more });
const failing = (name, args) => step(name, args, { ignoreErrors: true });
const treeOf = (cwd) =>
  describeTree(cwd)
    .replace(/^site\.json5 .*\n?/m, "")
    .trim();
const read = (cwd, name) => fs.readFileSync(`${cwd}/${name}`, "utf8");
const modeOf = (cwd, name) => fs.lstatSync(`${cwd}/${name}`).mode.toString(8);

/** Each assertion is previewed, fixed, left alone and repaired after `drift`, and then all is undone. */
async function lives(cwd, script, check, drift, more = {}) {
  const env = { TROWEL_STATE_DIR: scratch(), ...more };
  const all = (status) => script.map(() => status);
  const start = treeOf(cwd);
  succeeded(await apply(script, { cwd, env, flags: ["--assertOnly"] }), ...all("wouldRectify"));
  assert.is(treeOf(cwd), start);
  succeeded(await apply(script, { cwd, env }), ...all("rectified"));
  check();
  succeeded(await apply(script, { cwd, env }), ...all("asserted"));
  const undone = await trowel(["undo"], { cwd, env });
  assert.is(undone.status, 0, undone.output);
  assert.is(treeOf(cwd), start);
  await apply(script, { cwd, env });
  sh(cwd, drift);
  succeeded(await apply(script, { cwd, env }), ...all("rectified"));
  check();
}

function assertErrors(run, ...patterns) {
  assert.is(run.steps.length, patterns.length, run.output);
  for (const [at, pattern] of patterns.entries())
    assert.match(run.steps[at].error?.message ?? run.output, pattern);
}

test("edits with places, groups and modes, and PathDeleted", async () => {
  const cwd = scratch({
    a: "x\nMatch y\n",
    b: "[s]\nz\n",
    c: " p 1\n p 2\n",
    d: "u http://h\n",
    "keep/k": "",
  });
  const make = "mkdir -p tree/sub; ln -s ../../keep tree/sub/l; ln -s keep link; touch plain";
  sh(cwd, make);
  const script = [
    step("FileLineExists", { file: "a", line: "new", before: "^Match ", mode: "0600" }),
    step("FileBlockExists", { file: "b", name: "n", contents: "k", after: "^\\[s]", mode: "0640" }),
    step("FileLineExists", { file: "c", regex: "^( *)p ", line: "$1p 3", useGroups: true, match: "all" }),
    step("FileTextReplaced", { file: "d", regex: "http://(\\w)", replacement: "https://$1" }),
    ...["tree", "link", "plain"].map((path) => step("PathDeleted", { path })),
  ];
  const check = () => {
    assert.equal(
      ["a", "b", "c", "d", "keep/k"].map((name) => read(cwd, name)),
      [
        "x\nnew\nMatch y\n",
        "[s]\n# BEGIN TROWEL n\nk\n# END TROWEL n\nz\n",
        " p 3\n p 3\n",
        "u https://h\n",
        "",
      ],
    );
    assert.equal([modeOf(cwd, "a"), modeOf(cwd, "b")], ["100600", "100640"]);
    assert.equal(fs.readdirSync(cwd).sort(), ["a", "b", "c", "d", "keep", "site.json5"]);
  };
  await lives(cwd, script, check, `chmod 666 a b; sed -i 2s/3/4/ c; sed -i s/ps:/p:/ d; ${make}`);
});

test("a line after an anchor, a block before one, and the first and the last match", async () => {
  const files = { a: "x\ny\n", b: "x\ny\n", c: "p 1\np 2\n", d: "p 1\np 2\n" };
  const cwd = scratch(files);
  const script = [
    step("FileLineExists", { file: "a", line: "new", after: "^x" }),
    step("FileBlockExists", { file: "b", name: "n", contents: "k", before: "^y" }),
    step("FileLineExists", { file: "c", regex: "^p ", line: "p 3", match: "first" }),
    step("FileLineExists", { file: "d", regex: "^p ", line: "p 3", match: "last" }),
  ];
  const check = () =>
    assert.equal(
      Object.keys(files).map((name) => read(cwd, name)),
      ["x\nnew\ny\n", "x\n# BEGIN TROWEL n\nk\n# END TROWEL n\ny\n", "p 3\np 2\n", "p 1\np 3\n"],
    );
  await lives(cwd, script, check, "sed -i '/new/d; /TROWEL/d; /^k/d; s/3/4/' a b c d");
});

test("each asserter with validate checks a file in its place, and puts the old one back", async () => {
  const old = "k=1\n# BEGIN TROWEL n\nj=1\n# END TROWEL n\n";
  const edits = Object.entries({
    FileContains: { contents: "new" },
    FileRendered: { template: "template" },
    FileLineExists: { line: "new" },
    FileLineDeleted: { line: "k=1" },
    FileBlockExists: { name: "n", contents: "new" },
    FileBlockDeleted: { name: "n" },
    FileTextReplaced: { regex: "k=1", replacement: "new" },
    ConfigValueSet: { key: "k", value: 2, format: "env" },
    ConfigValueDeleted: { key: "k", format: "env" },
  });
  const cwd = scratch({ old, template: "new", ...Object.fromEntries(edits.map(([name]) => [name, old])) });
  const start = treeOf(cwd);
  const checkedBy = (command) =>
    edits.map(([file, args]) => [file, { file, ...args, validate: ["sh", "-c", `${command} old ${file}`] }]);
  const run = await apply(
    checkedBy("cmp").map((edit) => failing(...edit)),
    { cwd },
  );
  assertErrors(run, ...edits.map(() => /differ|EOF on/));
  assert.is(treeOf(cwd), start);
  const check = () => {
    for (const [name] of edits) assert.is.not(read(cwd, name), old, name);
  };
  const passing = checkedBy("! cmp").map((edit) => step(...edit));
  await lives(cwd, passing, check, "for name in File* Config*; do cp old $name; done");
});

test("ifMissing and replaceLink, on all four writers", async () => {
  const cwd = scratch({ source: "new", target: "new" });
  const writers = (prefix, more) => [
    step("FileContains", { file: `${prefix}1`, contents: "new", ...more }),
    step("FileCopied", { toFile: `${prefix}2`, fromFile: "source", ...more }),
    step("FileUploaded", { toFile: `${prefix}3`, fromFile: "source", ...more }),
    step("FileRendered", { file: `${prefix}4`, template: "source", ...more }),
  ];
  const link = "ln -sf target l1; ln -sf nowhere l2; ln -sf target l3; ln -sf . l4";
  sh(cwd, `${link}; for n in 1 2 3 4; do printf own > k$n; done`);
  const script = [
    ...writers("l", { replaceLink: true, mode: "0600" }),
    ...writers("m", { ifMissing: true, mode: "0600" }),
    ...writers("k", { ifMissing: true, mode: "0600" }),
  ];
  const check = () => {
    for (const [prefix, text] of Object.entries({ l: "new", m: "new", k: "own" }))
      for (const n of [1, 2, 3, 4])
        assert.equal([read(cwd, prefix + n), modeOf(cwd, prefix + n)], [text, "100600"]);
    assert.is(modeOf(cwd, "target"), modeOf(cwd, "source"));
  };
  await lives(cwd, script, check, `${link}; rm m?; chmod 644 k?`);
});

test("exclude and creates let an unpacked file be edited", async () => {
  const cwd = scratch({ "p/bin/app": "app", "p/etc/conf": "a\n", "p/doc/x.md": "", "p/y.md": "" });
  sh(cwd, "tar cf p.tar p");
  await apply(step("DirectoryZipped", { directory: "p", zipFile: "p.zip" }), { cwd });
  const script = [
    step("TarFileExtracted", {
      file: "p.tar",
      toDirectory: "t1",
      stripComponents: 1,
      exclude: ["*.md", "etc/conf"],
    }),
    step("ZipFileUnzipped", { file: "p.zip", toDirectory: "z1", exclude: "doc" }),
    step("TarFileExtracted", { file: "p.tar", toDirectory: "t2", creates: "p/bin/app" }),
    step("ZipFileUnzipped", { file: "p.zip", toDirectory: "z2", creates: `${cwd}/z2/bin/app` }),
    ...["t1", "t2/p", "z2"].map((top) => step("FileLineExists", { file: `${top}/etc/conf`, line: "b" })),
  ];
  const check = () => {
    assert.equal(
      ["t1", "t2/p", "z2"].map((top) => read(cwd, `${top}/etc/conf`)),
      ["b\n", "a\nb\n", "a\nb\n"],
    );
    const found = ["t1/y.md", "t1/doc/x.md", "z1/doc", "z1/y.md", "t1/bin/app", "z2/bin/app"];
    assert.equal(
      found.filter((name) => fs.existsSync(`${cwd}/${name}`)),
      found.slice(3),
    );
  };
  await lives(cwd, script, check, "rm ??/bin/app t2/p/bin/app t1/etc/conf");
  sh(cwd, "rm -r p.tar z2");
  const run = succeeded(await apply(script.slice(2, 4), { cwd, flags: ["--diff"] }), "asserted", "rectified");
  assert.match(run.steps[1].diff.match(/^.*: new .*/gm).at(-1), "z2/bin/app");
});

test("a download takes either digest, or none over HTTPS alone", async () => {
  const { caFile, tls } = privateAuthority("127.0.0.1");
  const plain = await serveRoutes({ "/app": "app" });
  const routes = { "/app": "app", "/moved": redirect("/app"), "/down": redirect(`${plain.origin}/app`) };
  const secure = await serveRoutes(routes, { tls });
  const sha512 = (text) => `sha512:${createHash("sha512").update(text).digest("hex")}`;
  const [cwd, env] = [scratch({ a: "old", b: "old" }), { SSL_CERT_FILE: caFile }];
  const url = `${plain.origin}/app`;
  const script = [
    { file: "a", url, digest: `sha256:${sha256("app")}` },
    { file: "b", url, digest: sha512("app") },
    { file: "c", url: `${secure.origin}/moved` },
    { file: "d", url: `${secure.origin}/app`, via: "controller" },
    { file: "e", url, digest: sha512("app"), via: "controller" },
  ].map((args) => step("UrlDownloaded", args));
  const check = () =>
    assert.equal(
      [..."abcde"].map((name) => read(cwd, name)),
      Array(5).fill("app"),
    );
  await lives(cwd, script, check, "echo x | tee a b e; rm c d", env);

  sh(cwd, "echo own > c");
  plain.requests.length = 0;
  const down = `${secure.origin}/down`;
  const wrong = [
    { url: down },
    { url: down, via: "controller" },
    { url: `${secure.origin}/app`, digest: sha512("") },
  ];
  const run = await apply(
    wrong.map((args) => failing("UrlDownloaded", { file: "f", ...args })),
    { cwd, env },
  );
  assertErrors(run, /not HTTPS/, /not HTTPS/, /have the SHA-512/);
  assert.equal([plain.requests, fs.existsSync(`${cwd}/f`)], [[], false]);
  succeeded(await apply(script[2], { cwd, env }), "asserted");
});

test("arguments that cannot work are refused before anything runs", async () => {
  const rows = [
    ["UrlDownloaded", { url: "http://127.0.0.1:1/", file: "f" }, "unless .{0,2}url.{0,2} starts with https"],
    ["FileLineExists", { file: "f", line: "x", before: "a", after: "b" }, "not both"],
    ["FileLineExists", { file: "f", line: "$2", regex: "(a)", useGroups: true }, "no such group"],
    ["FileTextReplaced", { file: "f", regex: "(a)", replacement: "\\1" }, "with a backslash"],
    ["FileContains", { file: "f", contents: "", ifMissing: true, replaceLink: true }, "replaces nothing"],
    ["DirectoryExists", { directory: "d", recursive: true, mode: "0644" }, "close every folder"],
    ["DirectoryExists", { directory: "d", fileMode: "0644" }, "only with recursive"],
    ["PathDeleted", { path: "d/.." }, "name the directory itself"],
  ];
  const run = await apply(
    rows.map(([name, args]) => step(name, args)),
    { flags: ["--assertOnly"] },
  );
  refused(run, 2, ...rows.map((row) => new RegExp(row[2])));
});

test("guards and limits fail an assertion, and change nothing", async () => {
  const cwd = scratch({ f: `${"a".repeat(60)}!\n`, "d/x": "", "home/x": "" });
  const directory = "{`d/${vars.none}`}";
  const assertions = [
    failing("PathDeleted", { path: directory }),
    failing("DirectoryExists", { directory, recursive: true, mode: "0700" }),
    failing("PathDeleted", { path: "~" }),
    failing("DirectoryExists", { directory: "~", recursive: true, mode: "0700" }),
    failing("FileTextReplaced", { file: "f", regex: "!", replacement: "!!" }),
    failing("FileTextReplaced", { file: "missing", regex: "a", replacement: "b" }),
    { ...failing("FileTextReplaced", { file: "f", regex: "(a+)+$", replacement: "" }), timeout: 0.3 },
    { ...failing("FileLineExists", { file: "f", line: "x", after: "(a+)+$" }), timeout: 0.3 },
  ];
  const [start, vars] = [treeOf(cwd), { none: "" }];
  const run = await apply({ vars, assertions }, { cwd, env: { HOME: `${cwd}/home` } });
  const [gap, home] = [/part of the path/, /home folder/];
  assertErrors(run, gap, gap, home, home, /change it again/, /does not exist/, /Timed out/, /Timed out/);
  assert.is(treeOf(cwd), start);
  succeeded(await apply({ vars, assertions: [step("DirectoryExists", { directory })] }, { cwd }), "asserted");
});

test("a tree and a file in it that want different modes are warned of, in either order", async () => {
  const tree = (directory) => step("DirectoryExists", { directory, recursive: true, mode: "0755" });
  const key = (top) => step("FileExists", { file: `${top}/key`, mode: "0600" });
  const run = await apply([tree("a"), key("a"), key("b"), tree("b")], {
    cwd: scratch({ "a/key": "", "b/key": "" }),
  });
  for (const top of "ab") assert.match(run.output, new RegExp(`disagree about \\S+/${top}/key: its mode`));
});

/** A check that says which shell watches over it, and waits. */
const WAITING = [
  "sh",
  "-c",
  "pgrep -P $PPID -f 'trowel-tria[l]' > ../shell; echo $$ > ../p; mv ../p ../pid; exec sleep 200",
];

for (const [name, make, more] of [
  ["a file", "echo old > f; ln f twin", {}],
  ["no file", "true", {}],
  ["a link", "ln -s nowhere f", { replaceLink: true }],
]) {
  test(`where there was ${name}, that is back after kill -9 during a check, and after a crash`, async () => {
    const top = scratch({ "w/other": "" });
    const [cwd, env] = [`${top}/w`, { TROWEL_STATE_DIR: scratch() }];
    sh(cwd, make);
    const state = () => fs.lstatSync(`${cwd}/f`, { throwIfNoEntry: false })?.ino ?? 0;
    const [start, inode] = [treeOf(cwd), state()];
    for (const isCrash of [false, true]) {
      let child;
      const script = step("FileContains", { file: "f", contents: "new", validate: WAITING, ...more });
      const running = apply(script, { cwd, env, started: (own) => (child = own) });
      await until("the check runs", () => fs.existsSync(`${top}/pid`));
      assert.is(read(cwd, "f"), "new");
      if (isCrash) process.kill(Number(read(top, "shell")), "SIGKILL");
      child.kill("SIGKILL");
      await running;
      if (isCrash) assert.is(read(cwd, "f"), "new");
      else await until("the old state is back", () => state() === inode);
      process.kill(Number(read(top, "pid")));
      fs.rmSync(`${top}/pid`);
      succeeded(await apply(step("FileExists", { file: "other" }), { cwd, env }), "asserted");
      assert.equal([treeOf(cwd), state()], [start, inode]);
    }
  });
}

test.run();
