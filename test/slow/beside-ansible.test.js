import path from "node:path";
import * as assert from "uvu/assert";
import { differencesBetween, runAnsible, runImport } from "../ansible/twins.js";
import { systemSuite } from "../lab/suite.js";
import { scratch } from "../support/trowel.js";

const test = systemSuite("beside Ansible");

const FILES = {
  "site.yml": `- hosts: all
  become: true
  vars: {ports: [80, 443]}
  tasks:
    - template: {src: ports.j2, dest: /etc/ports.conf, owner: plain, mode: "0640"}
`,
  "ports.j2": "{% for port in ports %}\nlisten {{ port }} {{ loop.last }}\n{% endfor %}\n",
  "other.yml": `- hosts: all
  become: true
  tasks:
    - copy: {content: "listen 80 False\\n", dest: /etc/ports.conf}
    - user: {name: extra, create_home: false}
    - {name: restart, service: {name: ssh, state: restarted}}
`,
};

test("a playbook agrees with its import, and the import of another is told apart", async () => {
  const folder = scratch(FILES);
  const [site, other] = ["site.yml", "other.yml"].map((name) => ({ source: path.join(folder, name) }));
  const ansible = await runAnsible(site);
  assert.equal(differencesBetween(ansible, await runImport(site)), []);

  const found = differencesBetween(ansible, await runImport(other)).join("\n");
  for (const expected of [
    "files: /etc/ports.conf: Ansible -rw-r----- plain:root, Trowel -rw-r--r-- root:root",
    "-listen 443 True",
    "accounts: user extra: Ansible has none",
    "only Trowel's second run changed starts: ssh.service",
    "only Trowel's second run reports a change: restart",
  ])
    assert.match(found, expected);
});

test.run();
