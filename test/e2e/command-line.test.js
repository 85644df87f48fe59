import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { apply, execute, scratch, TROWEL, trowel } from "../support/trowel.js";

const page = write("page", "private text", { description: "The page" });

test("a script runs with an empty environment, and changes nothing the second time", async () => {
  const cwd = scratch({
    "site.shvl": `{ vars: { dir: "site", page: "index.html" },
      assertions: [
        { assert: "DirectoryExists", with: { path: "{var.dir}" } },
        { assert: "FileExists", with: { path: "{path.join(var.dir, var.page)}" } } ] }`,
  });
  const run = () => execute(TROWEL, ["site.shvl"], { cwd, env: { TROWEL_STATE_DIR: scratch() } });
  succeeded(await run(), "rectified", "rectified");
  assert.ok(fs.statSync(path.join(cwd, "site/index.html")).isFile());
  succeeded(await run(), "asserted", "asserted");
});

test("json5 and json carry the same records, without file contents", async () => {
  const script = { settings: { description: "A site" }, assertions: [page, write("a", "", { when: false })] };
  const json5 = await apply(script);
  assert.is(
    json5.stdout,
    `{description:'A site'}
{rectified:'FileContains',description:'The page',result:{file:'page'}}
{skipped:'FileContains'}
{summary:{asserted:0,rectified:1,wouldRectify:0,skipped:1,failed:0}}\n`,
  );
  assert.is(json5.stderr, "");
  const json = await apply(script, { flags: ["--output", "json"] });
  assert.equal(json.stdout.trim().split("\n").map(JSON.parse), json5.records);
});

test("on a terminal the output is pretty, coloured unless NO_COLOR is set, with a spinner on a long step", async () => {
  const cwd = scratch({
    "slow.js":
      "exports.Slow = class { assert() { return new Promise((done) => setTimeout(done, 900, true)); } };",
    "site.json5": '{ asserters: ["slow.js"], assertions: [{ assert: "Slow" }] }',
  });
  const onTerminal = async (flags, env) => {
    const command = [TROWEL, ...flags, "site.json5"];
    const args =
      process.platform === "darwin"
        ? ["-q", "/dev/null", ...command]
        : ["-qec", command.join(" "), "/dev/null"];
    return (
      await execute("script", args, {
        cwd,
        env: { PATH: process.env.PATH, TERM: "xterm", TROWEL_STATE_DIR: cwd, ...env },
      })
    ).stdout;
  };
  const coloured = await onTerminal([], {});
  assert.match(coloured, /[⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏].* Slow/);
  assert.match(coloured, /\x1b\[32m✓ asserted/);
  assert.match(
    await onTerminal(["--no-spinner"], { NO_COLOR: "1" }),
    /^✓ asserted +Slow\s+1 asserted in [\d.]+ s\s+$/,
  );
});

test("a failure stops the run with status 1, and has a stack only under --debug", async () => {
  const script = [write("no/such"), page];
  const cwd = scratch();
  const run = refused(await apply(script, { cwd }), 1, "does not exist. Assert DirectoryExists first");
  assert.equal(run.statuses, ["failed"]);
  assert.equal(Object.keys(run.error), ["message", "file", "line", "column"]);
  assert.not(fs.existsSync(path.join(cwd, "page")));
  assert.match((await apply(script, { flags: ["-d"] })).error.stack, /\n +at /);
});

test("check validates and changes nothing", async () => {
  const cwd = scratch();
  assert.match(
    succeeded(await apply(page, { cwd, flags: ["check"] })).stderr,
    "is valid: 1 assertion in 1 script",
  );
  assert.equal(fs.readdirSync(cwd), ["site.json5"]);
  refused(await apply({ assert: "Nope" }, { flags: ["check"] }), 2, "Unknown asserter");
});

test("--failOnDrift gives status 3 only when something is, or would be, rectified", async () => {
  const cwd = scratch();
  assert.is((await apply(page, { cwd, flags: ["--assert-only", "--fail-on-drift"] })).status, 3);
  assert.is((await apply(page, { cwd, flags: ["--failOnDrift"] })).status, 3);
  assert.is((await apply(page, { cwd, flags: ["-a", "--failOnDrift"] })).status, 0);
});

test("variables keep their text, and --var wins over --varFile, which wins over the script", async () => {
  const cwd = scratch({ "vars.json5": "{ a: 'file', b: 'file', n: 7, raw: '{vars.a}' }" });
  const contents = "{JSON.stringify([vars.a, vars.b, vars.c, vars.n, vars.raw, vars.code, vars.both])}";
  const script = {
    vars: { a: "{vars.undefined}", b: "script", c: "script", both: "{vars.a + vars.b}" },
    assertions: [write("out", contents)],
  };
  succeeded(
    await apply(script, { cwd, flags: ["--var", "a=x=y", "--var=code=007", "--varFile", "vars.json5"] }),
    "rectified",
  );
  assert.equal(JSON.parse(fs.readFileSync(path.join(cwd, "out"))), [
    "x=y",
    "file",
    "script",
    7,
    "{vars.a}",
    "007",
    "x=yfile",
  ]);
});

for (const [args, message] of [
  [[], "Missing <script>"],
  [["-h"], "For help, use --help"],
  [["--asertOnly", "s"], "Did you mean --assertOnly?"],
  [["-l", "web", "s"], "Ansible's -l is --limit here"],
  [["-e", "a=b", "s"], "Ansible's -e is --var name=value here"],
  [["-K", "s"], /Ansible's -K is not needed.*TROWEL_BECOME_PASSWORD/],
  [["--become", "root", "s"], /does not go with.*\nAnsible's --become is "become" in a script/],
  [["--output", "yaml", "s"], "The choices are: pretty, json5, json"],
  [["--assertOnly=no", "s"], "takes no value"],
  [["-p", "22", "s"], "--port needs a host"],
  [["-u", "007", "s"], "--user needs a host"],
  [["-i", "key", "s"], /--identity needs a host.*\nAnsible's -i is -f here/],
  [["-h", "127.0.0.1:99999", "s"], "is not a port"],
  [["--var", "nothing", "s"], "name=value"],
  [["--tags", "web", "s"], 'No assertion has the tag "web"'],
  [["chek", "s"], 'Did you mean "check"?'],
  [["check", "--force", "s"], "does not go with"],
  [["missing.json5"], "Cannot read missing.json5: no such file"],
  [["asserters", "FileExits"], 'Did you mean "FileExists"?'],
]) {
  test(`trowel ${args.join(" ")} is bad usage`, async () => {
    assert.is(refused(await trowel(args, { cwd: scratch({ s: "{}" }) }), 2, message).stdout, "");
  });
}

test("a playbook in place of a script gets a pointer to the import", async () => {
  refused(await apply("---\n- name: Web\n  hosts: web\n  tasks: []\n"), 2, "trowel import PLAYBOOK");
});

test("--help, --version and asserters describe the program", async () => {
  assert.match(
    (await trowel(["--help"])).stdout,
    /check <script>[\s\S]*-a, --assertOnly[\s\S]*-h, --host <host>/,
  );
  assert.match((await trowel(["--version"])).stdout, /^trowel \d+\.\d+\.\d+ /);
  assert.match((await trowel(["asserters"])).stdout, /FileCopied +A file has the same content/);
  assert.match(
    (await trowel(["asserters", "FileCopied"])).stdout,
    /fromFile \(path; required\)[\s\S]*assert: "FileCopied"/,
  );
});

test("facts shows what expressions see, and no password", async () => {
  const [{ facts }] = (await trowel(["facts"], { env: { MINE: "1", TROWEL_PASSWORD: "hush" } })).records;
  assert.equal(
    [facts.os.platform, facts.user.uid, facts.env.MINE, facts.env.TROWEL_PASSWORD],
    [process.platform, process.getuid(), "1", undefined],
  );
  assert.equal(
    Object.keys(facts.os).sort().join(),
    "addresses,arch,codename,cpus,defaultAddress,family,fqdn,hostname,id,init,interfaces,kernel,majorVersion," +
      "memory,mounts,packageManager,platform,selinux,versionId,virtualization",
  );
});

test("a reader that goes away does not stop the run", async () => {
  const cwd = scratch();
  const many = {
    assert: "DirectoryExists",
    forEach: "{Array(3000).fill('.')}",
    with: { directory: "{item}" },
  };
  const run = await apply([many, page], { cwd, started: (child) => child.stdout.destroy() });
  assert.equal([run.status, run.stderr, fs.existsSync(path.join(cwd, "page"))], [0, "", true]);
});

test.run();
