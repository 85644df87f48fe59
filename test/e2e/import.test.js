import crypto from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import JSON5 from "json5";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { PLAYBOOKS, treeOf } from "../ansible/playbooks.js";
import { refused } from "../support/expect.js";
import { ROOT, scratch, trowel } from "../support/trowel.js";

process.umask(0o022);

const importing = (cwd, ...flags) => trowel(["import", "site.yml", "--outDir", "out", ...flags], { cwd });
const read = (cwd, name) => fs.readFileSync(path.join(cwd, "out", name), "utf8");
const tasks = (text) => `- hosts: all\n  tasks:\n${text.replace(/^(?=.)/gm, "  ")}\n`;

function passed(run) {
  assert.is(run.status, 0, run.output);
  return run;
}

const messagesOf = (run) => passed(run).records.flatMap(({ message }) => message ?? []);

for (const [name, { files, before, expected, isSteady }] of Object.entries(PLAYBOOKS)) {
  test(`an import does what the playbook does: ${name}`, async () => {
    const [cwd, root] = [scratch(files), scratch(before)];
    const { imported } = passed(await importing(cwd)).records.at(-1);
    assert.is(imported.todo, 0, read(cwd, "IMPORT.md"));
    const apply = async () => passed(await trowel(["--var", `root=${root}`, "out/site.json5"], { cwd }));
    await apply();
    assert.equal(treeOf(root), expected);
    if (isSteady) assert.is((await apply()).records.at(-1).summary.rectified, 0);
  });
}

test("the manual's import is what the command writes, also from files of Windows", async () => {
  const page = fs.readFileSync(path.join(ROOT, "docs/coming-from-ansible.md"), "utf8");
  const shown = Array.from(page.matchAll(/^```yaml\n# (\S+)\n(.*?)^```/gms), ([, name, text]) => [
    name,
    text,
  ]);
  const others = {
    "roles/web/templates/site.conf.j2": "listen {{ web_port }};\n",
    "production.ini": "web1\n",
  };
  for (const saved of [(text) => text, (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`]) {
    const cwd = scratch(
      Object.fromEntries([...shown, ...Object.entries(others)].map(([name, text]) => [name, saved(text)])),
    );
    const run = passed(await importing(cwd, "--inventory", "production.ini"));
    assert.equal(run.records, [{ imported: { tasks: 3, translated: 3, todo: 0 } }]);
    assert.is(read(cwd, "roles/web/main.json5"), /^```js\n(.*?)^```/ms.exec(page)[1]);
    assert.is(read(cwd, "roles/web/templates/site.conf"), "listen <%= vars.web_port %>;\n");
    assert.equal(JSON5.parse(read(cwd, "hosts.json5")), { hosts: ["web1"] });
  }
});

test("what is not translated is a todo under the task's own conditions, and nothing is run", async () => {
  const marker = path.join(scratch(), "ran");
  const cwd = scratch({
    "role/defaults/main.yml": `wanted: false\nodd: "{{ lookup('pipe', 'touch ${marker}') }}"\n`,
    "role/tasks/main.yml": [
      "- {name: Cloud, ec2: {count: 1}, when: wanted, register: made}",
      "- {debug: {msg: 'made {{ made.changed }}'}}",
      `- {command: touch ${marker}, delegate_to: localhost, loop: []}`,
      "- {debug: {msg: '{{ odd }}'}}",
      "- {copy: {content: x, dest: /nowhere, attributes: +i}, when: wanted}",
    ].join("\n"),
  });
  const run = passed(await trowel(["import", "role", "--outDir", "out"], { cwd }));
  assert.equal(run.records, [{ imported: { tasks: 5, translated: 1, todo: 4 } }]);
  for (const line of [
    /main.yml:1`: the module ec2/,
    /main.yml:3`: it is delegated/,
    /main.yml:4`: it reads odd/,
    /main.yml:5`: the argument "attributes"/,
  ])
    assert.match(read(cwd, "IMPORT.md"), line);
  const apply = (...flags) => trowel([...flags, "out/site.json5"], { cwd });
  assert.equal(messagesOf(await apply("--var", "odd=given")), ["made False", "given"]);
  refused(await apply(), 1, /Left to do: tasks\/main.yml:4/);
  refused(await apply("--var", "wanted=1"), 1, /Left to do: tasks\/main.yml:1/);
  assert.not.ok(fs.existsSync(marker));
});

/** As ansible-vault writes it. */
function vault(text, password) {
  const salt = crypto.randomBytes(32);
  const keys = crypto.pbkdf2Sync(password, salt, 10_000, 80, "sha256");
  const padding = 16 - (Buffer.byteLength(text) % 16);
  const cipher = crypto.createCipheriv("aes-256-ctr", keys.subarray(0, 32), keys.subarray(64));
  const encrypted = cipher.update(Buffer.concat([Buffer.from(text), Buffer.alloc(padding, padding)]));
  const digest = crypto.createHmac("sha256", keys.subarray(32, 64)).update(encrypted).digest();
  const body = Buffer.from([salt, digest, encrypted].map((part) => part.toString("hex")).join("\n")).toString(
    "hex",
  );
  return `$ANSIBLE_VAULT;1.1;AES256\n${body.replace(/.{80}/g, "$&\n")}\n`;
}

test("vaults become age files, and no secret is written in plain text", async () => {
  const root = scratch();
  const inline = (text) => `!vault |\n${vault(text, "sesame").replace(/^(?=.)/gm, "        ")}`;
  const cwd = scratch({
    "site.yml": `- hosts: all\n  vars_files: [vault.yml]\n  vars:\n    db:\n      password: ${inline("SECRET-inline")}  tasks:
    - copy: {content: "{{ token }} {{ db.password }}", dest: ${root}/both}
    - copy: {src: key.pem, dest: ${root}/key}\n`,
    "vault.yml": vault("# SECRET-comment\ntoken: SECRET-file\n", "sesame"),
    "files/key.pem": vault("SECRET-key\n", "sesame"),
    "inventory/hosts": "[db]\ndb1 ansible_password=SECRET-login\n",
    "inventory/group_vars/db/vault.yml": vault("of_group: SECRET-group\n", "sesame"),
    right: "sesame\n",
    wrong: "barley\n",
  });
  refused(
    await importing(cwd, "--vaultPasswordFile", "wrong"),
    2,
    /site.yml:6:\d+: The vault password is wrong/,
  );
  refused(await importing(cwd, "--vaultPasswordFile", "right"), 2, /needs a key/);
  assert.not.ok(fs.existsSync(path.join(cwd, "out")));
  passed(await trowel(["secret", "keygen", "key"], { cwd }));
  const key = ["--secretKey", "key"];
  passed(await importing(cwd, "--vaultPasswordFile", "right", "--inventory", "inventory/hosts", ...key));
  assert.not.match(JSON.stringify(treeOf(path.join(cwd, "out"))), /SECRET|sesame/);
  assert.equal(JSON5.parse(read(cwd, "hosts.json5")).groups, { db: { varFiles: ["secrets/db.age"] } });
  const group = passed(await trowel(["secret", "decrypt", "out/secrets/db.age", ...key], { cwd }));
  assert.equal(JSON5.parse(group.stdout), { of_group: "SECRET-group" });
  passed(await trowel(["--varFile", "out/secrets.age", ...key, "out/site.json5"], { cwd }));
  assert.equal(treeOf(root), { both: "SECRET-file SECRET-inline", key: "SECRET-key\n" });

  passed(await trowel(["import", "site.yml", "--outDir", "shut"], { cwd }));
  refused(await trowel(["--var", "token=x", "shut/site.json5"], { cwd }), 1, /no --vaultPasswordFile/);
});

test("a task with the tag never runs only if one of its tags is named", async () => {
  const cwd = scratch({
    "site.yml": tasks(
      "- {debug: {msg: wipe}, tags: [never, wipe]}\n- {debug: {msg: look}, tags: [never, look]}",
    ),
  });
  passed(await importing(cwd));
  assert.match(read(cwd, "IMPORT.md"), "--var run_never=wipe");
  for (const [value, shown] of Object.entries({ no: [], wipe: ["wipe"], never: ["wipe", "look"] }))
    assert.equal(messagesOf(await trowel(["--var", `run_never=${value}`, "out/site.json5"], { cwd })), shown);
});

test("| bool reads a --var of a play as it reads -e", async () => {
  const cwd = scratch({
    "site.yml": `- hosts: all\n  vars: {on_: true, off_: false}\n  tasks:
    - debug: msg="{{ on_ | bool | ternary('y', 'n') }}{{ off_ | bool | ternary('y', 'n') }}"
    - {debug: {msg: more}, when: off_ | bool}\n`,
  });
  passed(await importing(cwd));
  const given = async (...pairs) =>
    messagesOf(await trowel([...pairs.flatMap((pair) => ["--var", pair]), "out/site.json5"], { cwd }));
  assert.equal(await given(), ["yn"]);
  assert.equal(await given("on_=false", "off_=false"), ["nn"]);
  assert.equal(await given("off_=yes"), ["yy", "more"]);
});

test("what an import does in another way is noted, and a rescue keeps its own words", async () => {
  const cwd = scratch({
    "site.yml": tasks(`- block: [command: /bin/false]
  rescue: [fail: {msg: "Call support: {{ ansible_failed_result.stderr }}"}]
- cron: {name: report, job: /bin/true, disabled: true}
- debug: {msg: "{{ lookup('file', item + '.key') }}"}
  loop: [a]`),
    "ansible.cfg": "[defaults]\nprivate_key_file = ~/.ssh/deploy\n",
    hosts: "web1\n",
    "a.key": "private",
  });
  passed(await importing(cwd, "--inventory", "hosts"));
  for (const words of ["leaves out what failed", "disabled is removed", "Read the file under vars.local"])
    assert.match(read(cwd, "IMPORT.md"), words);
  assert.match(read(cwd, "site.json5"), "Call support: (see the failure above)");
  assert.is(JSON5.parse(read(cwd, "hosts.json5")).defaults.identity, "~/.ssh/deploy");
  refused(await importing(cwd, "-i", "hosts"), 2, "Ansible's -i is --inventory here");
});

test("an inventory in INI and one in YAML give the same host file, and plays become stages", async () => {
  const cwd = scratch({
    "site.yml": `- {hosts: "web:!eu", serial: 50%, tasks: [{debug: {msg: "{{ hostvars['db'].size }} {{ hostvars[groups.all[0]].ansible_fqdn }}"}}]}
- {name: Here, hosts: localhost, tasks: [{command: "true", delegate_to: localhost}]}\n`,
    "hosts.ini": `db:2222 size=3 note="a b"\n[web]\nw[08:09] ansible_user=me\n[eu]\nw09 ansible_host=192.0.2.9
[site:children]\nweb\n[site:vars]\nworkers=2\n[empty]\n`,
    "hosts.yml": `all:\n  hosts: {db: {ansible_port: 2222, size: 3, note: a b}}\n  children:
    site: {vars: {workers: 2}, children: {web: {hosts: {"w[08:09]": {ansible_user: me}}}}}
    eu: {hosts: {w09: {ansible_host: 192.0.2.9}}}\n    empty:\n`,
    "group_vars/all.yml": "workers: 1\n",
    "host_vars/w08/main.yml": "workers: 8\n",
  });
  for (const inventory of ["hosts.ini", "hosts.yml"]) {
    fs.rmSync(path.join(cwd, "out"), { recursive: true, force: true });
    passed(await importing(cwd, "--inventory", inventory));
    assert.equal(JSON5.parse(read(cwd, "hosts.json5")), {
      defaults: { vars: { workers: 1 } },
      groups: { web: {}, eu: {}, site: { vars: { workers: 2 } }, empty: {} },
      hosts: [
        { name: "db", host: "db", port: 2222, vars: { size: 3, note: "a b" }, shared: { size: 3 } },
        { host: "w08", user: "me", groups: ["site", "web"], vars: { workers: 8 } },
        { name: "w09", host: "192.0.2.9", user: "me", groups: ["eu", "site", "web"] },
      ],
    });
  }
  assert.equal(JSON5.parse(read(cwd, "site.json5")).stages, [
    {
      hosts: "*",
      description: "Tell the other hosts",
      assertions: [{ share: { ansible_fqdn: "{os.fqdn}" } }],
    },
    { hosts: "web,!eu", batch: "50%", use: "web-eu.json5" },
    { hosts: "localhost", use: "here.json5" },
  ]);
  passed(await trowel(["check", "-f", "out/hosts.json5", "out/site.json5"], { cwd }));
});

test("input that cannot be read is an error with its place, and nothing is written", async () => {
  const levels = Array.from(
    { length: 12 },
    (_, at) => `    v${at + 1}: &v${at + 1} [${Array(9).fill(`*v${at}`)}]\n`,
  );
  const cases = [
    [{ "site.yml": tasks("- debug:\n   msg: [a\n- ping:") }, /site.yml:[45]:\d+: Broken YAML/],
    [{ "site.yml": tasks("- debug:\n    msg: {{ a }}") }, /site.yml:4:\d+: .*must be in quotes/],
    [{ "site.yml": tasks("- ping:\n- debug: {msg: '{{ a | }}'}") }, /site.yml:4:\d+: Broken Jinja/],
    [
      { "site.yml": tasks("- template: src=a.j2 dest=/a"), "a.j2": "1\n2\n{% if %}\n" },
      /a.j2:3:1: Broken Jinja/,
    ],
    [{ "site.yml": "- hosts: all\n  roles:\n    - lost\n" }, /site.yml:3:7: The role "lost" was not found/],
    [{ "site.yml": tasks("- {ping: ~, debug: ~}") }, /site.yml:3:5: A task has one module/],
    [{ "site.yml": "- debug: {}\n" }, /site.yml:1:3: A play must have "hosts"/],
    [{ "site.yml": "- import_playbook: site.yml\n" }, /imports itself/],
    [
      { "site.yml": `- hosts: all\n  vars:\n    v0: &v0 x\n${levels.join("")}` },
      /site.yml:\d+:\d+: The aliases expand too far/,
    ],
    [
      { "site.yml": tasks("- ping:"), hosts: "#!/bin/sh\n" },
      /hosts:1:1: This inventory is a program/,
      "--inventory",
      "hosts",
    ],
    [
      { "site.yml": tasks("- ping:"), hosts: "\nw[0:99999999]\n" },
      /hosts:2:1: Too many hosts/,
      "--inventory",
      "hosts",
    ],
  ];
  for (const [files, pattern, ...flags] of cases) {
    const cwd = scratch(files);
    refused(await importing(cwd, ...flags), 2, pattern);
    assert.not.ok(fs.existsSync(path.join(cwd, "out")));
  }
  const cwd = scratch({ "site.yml": tasks("- ping:"), "out/site.json5": "mine" });
  refused(await importing(cwd), 2, /out is not empty/);
  assert.equal(treeOf(path.join(cwd, "out")), { "site.json5": "mine" });
});

test.run();
