import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { isDeepStrictEqual } from "node:util";
import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { DEBIAN } from "../lab/image.js";
import { systemSuite } from "../lab/suite.js";
import { write } from "../support/assertions.js";
import { deleting, editorOf, setting } from "../support/config.js";
import { changed, keysOf, LINE_FILES, lineFile, TREE_FILES, treeFile } from "../support/config-samples.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";
import { samples } from "../support/property.js";
import { ROOT, scratch } from "../support/trowel.js";

const test = systemSuite("config");
const lab = sharedHost({ installed: ["git", "mariadb-client", "php-cli", "postgresql", "python3-yaml"] });
const READERS = fs.readFileSync(path.join(ROOT, "test/support/config-readers.py"), "utf8");
const SSHD = "/etc/ssh/sshd_config";

async function readAll(cases) {
  const input = JSON.stringify(cases.map(({ reader, text, names = [] }) => [reader, text, names]));
  return JSON.parse(await (await lab()).sh('python3 -c "$READERS"', { input, env: { READERS } }));
}

async function allReadAsExpected(cases) {
  for (const [index, data] of (await readAll(cases)).entries())
    assert.equal(data, cases[index].expected, JSON.stringify(cases[index]).slice(0, 1500));
}

/** What is left of each text without the start and the end that they share. */
function difference(a, b) {
  let [head, tail] = [0, 0];
  while (head < a.length && a[head] === b[head]) head++;
  while (tail < Math.min(a.length, b.length) - head && a.at(-1 - tail) === b.at(-1 - tail)) tail++;
  return [a, b].map((text) => text.slice(head, text.length - tail));
}

for (const [file, kind] of Object.entries(LINE_FILES)) {
  test(`in ${file}, only the value changes, and its own reader gets it whole`, async () => {
    const { reader, section, spell = String } = kind;
    const editor = editorOf(file);
    const cases = [];
    for (const [index, { before, line, after, name, names, value }] of samples(
      lineFile(kind),
      40,
    ).entries()) {
      const key = section ? [section, name] : [name];
      const [text, without] = [before + line.join("") + after, before + after];
      assert.is(editor.remove(text, key), without);
      assert.is(editor.set(text, key, "old"), text);
      const isNew = index % 3 === 0;
      let edited;
      try {
        edited = editor.set(isNew ? without : text, key, spell(value));
      } catch (error) {
        assert.match(error.message, /^"value" /, JSON.stringify([text, value, error.message]));
        continue;
      }
      if (isNew) assert.is(editor.remove(edited, key), without);
      else assert.ok(edited.startsWith(before + line[0]) && edited.endsWith(line[2] + after), edited);
      assert.is(editor.set(edited, key, spell(value)), edited);
      const values = { ...Object.fromEntries(names.map((each) => [each, "old"])), [name]: value };
      cases.push({ reader, text: edited, names, expected: section ? { [section]: values } : values });
    }
    assert.ok(cases.length >= 15, `only ${cases.length} values were taken`);
    await allReadAsExpected(cases);
  });
}

for (const [reader, spell] of Object.entries(TREE_FILES)) {
  test(`in ${reader}, a key is set, added and deleted, and Python reads all else as before`, async () => {
    const editor = editorOf(`a.${reader}`);
    const files = samples(treeFile, 150).map((file) => ({
      ...file,
      reader,
      text: spell(file.data, file.style),
    }));
    const originals = await readAll(files);
    const cases = [];
    // The libraries that wrote the files do not always agree with Python.
    for (const { data, text, choice, value } of files.filter(({ data }, at) =>
      isDeepStrictEqual(data, originals[at]),
    )) {
      const keys = [...keysOf(data)];
      const [key, old] = keys[choice % keys.length];
      const edits = typeof old === "object" && typeof key.at(-1) === "number" ? [] : [[key, value]];
      if (typeof key.at(-1) === "string")
        edits.push([[...key.slice(0, -1), "new", "er"], value], [[...key.slice(0, -1), "new"], value]);
      if (key.length === 1) edits.push([key, undefined]);
      for (const [at, wanted] of edits) {
        const edit = (before) =>
          wanted === undefined ? editor.remove(before, at) : editor.set(before, at, wanted);
        let edited;
        try {
          edited = edit(text);
        } catch (error) {
          assert.unreachable(JSON.stringify([error.message, text, at, wanted]));
        }
        assert.is(edit(edited), edited);
        cases.push({ reader, text: edited, expected: changed(data, at, wanted) });
      }
      if (typeof old === "object") continue;
      // With a mark in the value's place, the bytes on both sides of it are known.
      const [head, tail] = editor.set(text, key, 987654321).split(/987654321(?:\.0)?/);
      const edited = editor.set(text, key, value);
      assert.ok(
        [text, edited].every((each) => each.startsWith(head) && each.endsWith(tail)),
        edited,
      );
      assert.ok(reader === "json" || (head.startsWith("# top\n") && tail.endsWith("# end\n")), text);
    }
    assert.ok(cases.length > 200, `only ${cases.length} cases`);
    await allReadAsExpected(cases);
  });
}

const SHIPPED = {
  "/etc/mysql/mariadb.conf.d/50-server.cnf": ["mysql"],
  [`/etc/postgresql/${DEBIAN < 13 ? 15 : 17}/main/postgresql.conf`]: [
    "postgres",
    "max_connections",
    "shared_buffers",
    "log_line_prefix",
  ],
  [`/usr/lib/php/${DEBIAN < 13 ? 8.2 : 8.4}/php.ini-production`]: ["php"],
  "/etc/ssh/sshd_config": ["sshd", "MaxAuthTries", "ClientAliveInterval"],
  "/etc/login.defs": ["words"],
  "/etc/default/useradd": ["env"],
  "/etc/default/fail2ban": ["env"],
  "/lib/systemd/system/ssh.service": ["ini"],
  "/etc/fail2ban/fail2ban.conf": ["ini"],
  "/etc/fail2ban/jail.conf": ["ini"],
  "/etc/cloud/cloud.cfg": ["yaml"],
  "/usr/share/containers/containers.conf": ["toml"],
  "/etc/containers/registries.conf.d/shortnames.conf": ["toml"],
  "/etc/containers/policy.json": ["json"],
  "/usr/share/containers/seccomp.json": ["json"],
};

test("in the files that Debian ships, only the value changes", async () => {
  const host = await lab();
  const cwd = scratch();
  const packages = "cloud-init fail2ban golang-github-containers-common mariadb-server";
  execFileSync(
    "sh",
    [
      "-ec",
      `apt-get download -qq ${packages}; for p in *.deb; do dpkg-deb --fsys-tarfile $p | tar x --exclude=./usr/*bin --exclude=./usr/lib; done`,
    ],
    { cwd, stdio: "pipe" },
  );
  const files = [];
  for (const [file, [reader, ...names]] of Object.entries(SHIPPED)) {
    const text = fs.existsSync(cwd + file)
      ? fs.readFileSync(cwd + file, "utf8")
      : `${await host.sh(`cat ${file}`)}\n`;
    const editor = editorOf({ toml: "a.toml", php: "php.ini" }[reader] ?? file.slice(1));
    // The reader's copy is in another folder, where a relative include would not be found.
    files.push({ file, reader, names, editor, text: text.replace(/^include_dir/m, "#$&") });
  }
  const cases = [];
  for (const [index, data] of (await readAll(files)).entries()) {
    const { file, reader, names, editor, text } = files[index];
    assert.type(data, "object", `${file}: ${data}`);
    const leaves = [...keysOf(data)].filter(
      ([key, old]) => typeof old !== "object" && key.at(-1) !== "ExecReload",
    );
    const tried = leaves.filter((_, at) => at % Math.ceil(leaves.length / 6) === 0);
    const own = leaves.length > 0 ? [] : [[["engine", "events_logger"]]];
    for (const [key] of [...tried, ...own]) {
      const edited = editor.set(text, key, "4321");
      const [gone, come] = difference(text, edited);
      if (gone) {
        assert.match(come, /^["']?\d{0,4}["']?$/, `${file}: ${key}`);
        assert.not.match(gone, /\n\S/, `${file}: ${key}`);
      } else assert.ok(come.split("\n").length <= 2, `${file}: ${key}`);
      cases.push({ file, reader, names, key, expected: changed(data, key, "4321"), text: edited });
    }
  }
  assert.ok(cases.length > 50, `only ${cases.length} cases`);
  await allReadAsExpected(cases);
});

test("an sshd setting takes effect, above a Match block, and is undone", async () => {
  const host = await lab();
  await host.sh(`printf 'Match User plain\\n  MaxSessions 3\\n' >>${SSHD}`);
  const sessions = (user) => `sshd -T -C user=${user} | grep ^maxsessions`;
  await convergesOn(host, setting(SSHD, "MaxSessions", 7, { validate: ["sshd", "-t", "-f", "%s"] }), {
    observe: `${sessions("root")}; ${sessions("plain")}`,
    expected: "maxsessions 7\nmaxsessions 3",
    drift: `sed -i 's/^MaxSessions 7/maxsessions=9/' ${SSHD}`,
  });
  const script = [deleting(SSHD, "MaxSessions"), setting(SSHD, ["Match User admin", "MaxSessions"], 4)];
  succeeded(await host.apply(script), "rectified", "rectified");
  assert.is(await host.sh(`${sessions("root")}; ${sessions("admin")}`), "maxsessions 10\nmaxsessions 4");
  await host.sh("/opt/trowel/trowel undo");
  assert.is(await host.sh(sessions("admin")), "maxsessions 7");
});

test("an included file that overrides an sshd setting is named, also when it is only predicted", async () => {
  const host = await lab();
  const [early, late] = ["10-a", "90-z"].map((name) => `${SSHD}.d/${name}.conf`);
  const before = await host.sh(`cat ${SSHD}`);
  const script = [write(early, "# x\nLoginGraceTime 50\nPort 22\n"), setting(SSHD, "LoginGraceTime", 60)];
  for (const flags of [["--assertOnly"], []])
    refused(await host.apply(script, { flags }), 1, /no effect: \S+10-a.conf:2/);
  refused(await host.apply(setting(late, "LoginGraceTime", 60)), 1, /no effect: \S+10-a.conf:2/);
  refused(await host.apply(setting(`${SSHD}.d/x.txt`, "LoginGraceTime", 60)), 1, /sshd would not read it/);
  assert.is(await host.sh(`cat ${SSHD}`), before);

  const mended = [
    deleting(early, "LoginGraceTime"),
    setting(late, "LoginGraceTime", 60),
    setting(late, "Port", 2222),
  ];
  succeeded(await host.apply(mended, { flags: ["--assertOnly"] }), ...mended.map(() => "wouldRectify"));
  const run = succeeded(await host.apply(mended), ...mended.map(() => "rectified"));
  assert.is(run.output.match(/10-a.conf:2 also sets Port/g)?.length, 1, run.output);
  assert.is(await host.sh("sshd -T | grep ^logingrace"), "logingracetime 60");

  await host.sh(`printf 'Match all\\nMaxAuthTries 9\\n' >>${SSHD}`);
  refused(await host.apply(setting(SSHD, "MaxAuthTries", 2)), 1, /under "Match all"/);
});

test.run();
