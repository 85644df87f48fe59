import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { PLAYBOOKS, treeOf } from "../ansible/playbooks.js";
import { needTools } from "../lab/tools.js";
import { execute, scratch } from "../support/trowel.js";

process.umask(0o022);
test.before(() => needTools("ansible"));

for (const [name, { files, before, expected }] of Object.entries(PLAYBOOKS)) {
  test(`Ansible leaves what its import is expected to: ${name}`, async () => {
    const [cwd, root] = [
      scratch({
        ...files,
        hosts: "here ansible_connection=local ansible_python_interpreter=/usr/bin/python3\n",
      }),
      scratch(before),
    ];
    const env = {
      PATH: process.env.PATH,
      HOME: cwd,
      LC_ALL: "C.UTF-8",
      ANSIBLE_REMOTE_TEMP: path.join(cwd, "tmp"),
      ANSIBLE_PIPELINING: "1",
    };
    const run = await execute(
      "sh",
      ["-c", 'ansible-playbook -i hosts -e "root=$1" site.yml 2>&1 </dev/null | cat', "sh", root],
      { cwd, env, timeout: 900_000 },
    );
    assert.match(run.stdout, /unreachable=0 +failed=0/, run.stdout);
    assert.equal(treeOf(root), expected);
  });
}

test.run();
