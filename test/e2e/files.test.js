import { execSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { converges, refused, succeeded } from "../support/expect.js";
import { apply, scratch } from "../support/trowel.js";

process.umask(0o022);

/** A folder set up by a shell command, and ways to apply to it and look at it. */
function folder(setUp = ":") {
  const cwd = scratch();
  const sh = (command) => execSync(command, { cwd, encoding: "latin1", stdio: "pipe" }).trim();
  sh(setUp);
  const look = (name) => {
    const stats = fs.lstatSync(path.join(cwd, name), { throwIfNoEntry: false });
    if (!stats || stats.isSymbolicLink()) return stats ? "link" : "absent";
    return `${(stats.mode & 0o7777).toString(8)} ${stats.isFile() ? fs.readFileSync(path.join(cwd, name), "latin1") : "directory"}`;
  };
  return {
    cwd,
    sh,
    look,
    run: (name, args, options) => apply({ assert: name, with: args }, { cwd, ...options }),
  };
}

for (const [name, args, setUp, watched, expected, drift] of [
  [
    "DirectoryExists",
    { directory: "a/b/c", mode: "2750" },
    ":",
    "a/b/c",
    "2750 directory",
    "chmod 700 a/b/c",
  ],
  [
    "DirectoryDeleted",
    { path: "a/" },
    "mkdir -p a/b; touch a/b/f; ln -s gone a/l; mkfifo a/p",
    "a",
    "absent",
    "mkdir a",
  ],
  [
    "FileExists",
    { file: "f", mode: { user: "rw-", group: "r--" } },
    "printf kept >f",
    "f",
    "640 kept",
    "chmod 666 f",
  ],
  ["FileExists", { path: "f" }, ":", "f", "644 ", "rm f"],
  ["FileDeleted", { file: "l" }, "ln -s gone l", "l", "absent", "touch l"],
  ["FilesDeleted", { files: ["gone", "f", "f"] }, "touch f", "f", "absent", "touch f"],
  [
    "FileCopied",
    { fromFile: "a", toFile: "b" },
    "printf one >a; chmod 750 a",
    "b",
    "750 one",
    "printf two >b; touch -r a b",
  ],
  [
    "FileContains",
    { file: "f", contents: "new" },
    "printf old >f; chmod 400 f",
    "f",
    "400 new",
    "chmod 600 f; echo >>f; chmod 400 f",
  ],
  [
    "FileContains",
    { file: "f", contents: "b=2", position: "over", regex: "^#?b=.*$" },
    "printf '\\357\\273\\277#b=1\\r\\nc' >f",
    "f",
    "644 \xef\xbb\xbfb=2\r\nc",
  ],
  [
    "FileContains",
    { file: "f", contents: "é\n", position: "after", regex: "^café\n" },
    "printf 'caf\\351\\r\\n' >f",
    "f",
    "644 caf\xe9\r\n\xe9\r\n",
  ],
  [
    "FileContains",
    { file: "f", contents: "a", position: "before", regex: "^b" },
    "printf '\\377\\376b\\000' >f",
    "f",
    "644 \xff\xfea\0b\0",
  ],
]) {
  test(`${name} ${JSON.stringify(args)} converges`, async () => {
    const { run, look, sh } = folder(setUp);
    await converges({
      run: (flags) => run(name, args, { flags }),
      observe: () => look(watched),
      expected,
      drift: drift && (() => sh(drift)),
    });
    assert.is(sh("find . -name '.trowel*'"), "");
  });
}

test("a write goes through a link, and keeps the other names of a hard-linked file", async () => {
  const { run, look } = folder(
    "mkdir d; printf 'long old text' >d/real; ln -s d/real l; ln d/real twin; ln -s d/new dangling",
  );
  succeeded(await run("FileContains", { file: "l", contents: "new" }), "rectified");
  succeeded(await run("FileContains", { file: "dangling", contents: "made" }), "rectified");
  assert.equal(["l", "d/real", "twin", "d/new"].map(look), ["link", "644 new", "644 new", "644 made"]);
});

test("a link to a directory counts as one, and deleting never follows it", async () => {
  const { run, look } = folder("mkdir real d; touch real/f; ln -s real l; ln -s ../real d/l");
  succeeded(await run("DirectoryExists", { directory: "l" }), "asserted");
  succeeded(await run("DirectoryDeleted", { directory: "l/" }), "rectified");
  succeeded(await run("DirectoryDeleted", { directory: "d" }), "rectified");
  assert.equal(["l", "d", "real/f"].map(look), ["absent", "absent", "644 "]);
});

test("new files follow the umask, and are never world-writable", async () => {
  const { run, look } = folder("touch source; chmod 4777 source");
  for (const [mask, expected] of [
    [0o077, ["600 ", "700 directory", "775 "]],
    [0, ["664 ", "775 directory", "775 "]],
  ]) {
    process.umask(mask);
    await run("FileExists", { file: `f${mask}` });
    await run("DirectoryExists", { directory: `d${mask}` });
    await run("FileCopied", { fromFile: "source", toFile: `c${mask}` });
    process.umask(0o022);
    assert.equal(
      ["f", "d", "c"].map((name) => look(name + mask)),
      expected,
    );
  }
});

test("validate sees the candidate, never wider than its final mode, and a failure keeps the old file", async () => {
  const { run, look, sh } = folder("printf old >f");
  const validate = [
    "sh",
    "-c",
    'ls -l "$1" | cut -c1-10 >seen; grep -q good "$1" || { echo "line 1 is bad" >&2; exit 4; }',
    "sh",
    "%s",
  ];
  refused(
    await run("FileContains", { file: "f", contents: "bad", validate }),
    1,
    "exited with status 4",
    "line 1 is bad",
  );
  assert.is(look("f"), "644 old");
  succeeded(await run("FileContains", { file: "f", contents: "good", mode: "0600", validate }), "rectified");
  assert.equal([look("f"), sh("cat seen"), sh("ls -A")], ["600 good", "-rw-------", "f\nseen\nsite.json5"]);
});

test("the wrong kind of thing is an error, and nothing is removed", async () => {
  const { run, look } = folder("mkdir d; touch f; mkfifo p; ln -s loop loop");
  refused(await run("FileDeleted", { file: "d" }), 1, "Use DirectoryDeleted");
  refused(await run("FilesDeleted", { files: ["f", "d"] }), 1, "d is a directory");
  refused(await run("DirectoryDeleted", { directory: "f" }), 1, "f is a file, not a directory");
  refused(await run("DirectoryExists", { directory: "f/x" }), 1, "is a file, not a directory");
  refused(await run("FileContains", { file: "p", contents: "" }), 1, "pipe");
  refused(await run("FileExists", { file: "loop" }), 1, "too many levels");
  refused(await run("FileCopied", { fromFile: "gone", toFile: "f" }), 1, "gone does not exist");
  refused(
    await run("FileExists", { file: "f", owner: "no-such-user" }),
    1,
    'There is no user "no-such-user"',
  );
  assert.equal(["d", "f"].map(look), ["755 directory", "644 "]);
});

test("DirectoryDeleted refuses the root, an empty path and the home folder", async () => {
  const { cwd, run } = folder("mkdir -p top/home; ln -s top l");
  // Only checks and previews, so that a broken guard would show as a status and remove nothing.
  for (const directory of ["/", "", "top/.."])
    refused(await run("DirectoryDeleted", { directory }, { flags: ["check"] }), 2, '"directory" must not');
  const options = { flags: ["-a"], env: { HOME: path.join(cwd, "l/home") } };
  for (const directory of ["~", "~/", "top/home", "top"])
    refused(await run("DirectoryDeleted", { directory }, options), 1, "the home folder");
});

test.run();
