import fs from "node:fs";
import * as assert from "uvu/assert";
import { bootCrowd } from "../lab/crowd.js";
import { systemSuite } from "../lab/suite.js";
import { needTools } from "../lab/tools.js";
import { write } from "../support/assertions.js";
import { refused } from "../support/expect.js";
import { execute, scriptText, trowel } from "../support/trowel.js";

const test = systemSuite("host files");
let booting;
const lab = () => (booting ??= bootCrowd(2));

test("variable files reach only their own hosts, in order, and an encrypted one is masked", async () => {
  const { host, entries, home } = await lab();
  const [one, two] = entries(2);
  const hosts = {
    varFiles: "common",
    groups: { db: { varFiles: ["db", "db.age"], vars: { c: "group" } } },
    hosts: [{ ...one, groups: "db" }, two],
  };
  const text = "{[vars.a, vars.b, vars.c, vars.d, vars['pass' + 'word'] ?? 'none'].join(' ')}";
  const here = await home([], {
    "site.json5": scriptText([write("out", text)]),
    "env/hosts": JSON.stringify(hosts),
    "env/common": '{a: "common", b: "common", c: "common", d: "common"}',
    "env/db": '{b: "file", c: "file", password: "plain"}',
  });
  const options = { cwd: here.folder, env: { HOME: here.folder } };
  await trowel(["secret", "keygen", "key"], options);
  const input = '{password: "s3cret-of-db"}';
  await trowel(["secret", "encrypt", "--secretKey", "key", "--outFile", "env/db.age"], { ...options, input });
  const flags = ["-f", "env/hosts", "-i", "lab-key"];

  refused(await here.run(flags), 2, "env/db.age");
  const run = await here.run([...flags, "--secretKey", "key", "--var", "d=flag", "--diff"]);
  assert.is(run.status, 0, run.output);
  assert.is(await host.sh("cat /home/u1/out"), "common file group flag s3cret-of-db");
  assert.is(await host.sh("cat /home/u2/out"), "common common common flag none");
  assert.not.match(run.output, "s3cret");
  // These read no variables, and so need no key.
  assert.is((await trowel(["history", ...flags], options)).status, 0);
});

test("what ansible-inventory prints is a host file, also with --export", async () => {
  needTools("ansible-core");
  const { host, entries, home } = await lab();
  const port = entries(1)[0].host.split(":")[1];
  const here = await home([], {
    "site.json5": scriptText(write("listed", "{[host.name, host.groups, vars.region, vars.n].join(' ')}")),
    "inventory.ini": `
      [web]
      first ansible_user=u1 n=1
      [db]
      second ansible_user=u2
      [other]
      localhost ansible_connection=local
      [eu:children]
      web
      db
      [eu:vars]
      region=eu
      n=0
      [all:vars]
      ansible_host=${host.address}
      ansible_port=${port}
      ansible_ssh_private_key_file=~/lab-key`.replace(/^ +/gm, ""),
  });
  const env = { PATH: process.env.PATH, HOME: here.folder, LC_ALL: "C.UTF-8" };
  for (const flags of ["", "--export"]) {
    // Ansible refuses the kind of pipe that Node.js makes.
    const list = `ansible-inventory -i inventory.ini --list ${flags} </dev/null >listed.json 2>listed.log`;
    await execute("sh", ["-c", list], { cwd: here.folder, env });
    const run = await here.run(["-f", "-", "--limit", "eu"], {
      input: fs.readFileSync(here.file("listed.json")),
    });
    assert.is(run.status, 0, run.output + here.read("listed.log"));
    assert.is(
      await host.sh("cat /home/u1/listed; echo; cat /home/u2/listed; rm /home/u?/listed"),
      "first eu,web eu 1\nsecond eu,db eu 0",
    );
  }
});

test.run();
