import { test } from "uvu";
import * as assert from "uvu/assert";
import { parseHostFile } from "../../src/fleet/host-file.ts";
import { write } from "../support/assertions.js";
import { refused } from "../support/expect.js";
import { scratch, scriptText, trowel } from "../support/trowel.js";

const read = (inventory) => parseHostFile(Buffer.from(JSON.stringify(inventory)), "inventory");
const check = (files, ...flags) =>
  trowel(["check", "-f", "env/hosts", ...flags, "site.json5"], {
    cwd: scratch({ "site.json5": scriptText(write("out", "{vars.word}")), ...files }),
  });

test("an Ansible inventory's variables for the connection are read, and are not passed on", () => {
  const hostvars = {
    a: {
      ansible_host: "192.0.2.1",
      ansible_user: "me",
      ansible_port: "2222",
      ansible_become_pass: "x",
      n: 1,
    },
    b: { ansible_connection: "containers.podman.podman", ansible_host: "box", ansible_port: 22 },
    c: {
      raw: [{ __ansible_unsafe: "{{ x }}" }],
      locked: { deep: { __ansible_vault: "…" } },
      ansible_password: "p",
    },
  };
  assert.equal(
    read({ _meta: { hostvars }, hosts: ["a", "b", "c"] }).map(
      ({ name, host, user, port, password, vars }) => [name, host, user, port, password, vars],
    ),
    [
      ["a", "192.0.2.1", "me", 2222, undefined, { n: 1 }],
      ["b", "podman://box", undefined, undefined, undefined, {}],
      ["c", "c", undefined, undefined, "p", { raw: ["{{ x }}"] }],
    ],
  );
});

test("a host is in all groups above its own, and a child's variables win over its parent's", () => {
  const [host] = read({
    all: { children: ["zone", "ungrouped"], vars: { a: 0, b: 0, c: 0 } },
    app: { hosts: ["h"], vars: { a: 2 } },
    zone: { children: ["app"], vars: { a: 1, b: 1 } },
  });
  assert.equal([host.groups, host.vars], [["zone", "app"], { a: 2, b: 1, c: 0 }]);
  const circle = { all: {}, one: { hosts: ["h"], children: ["two"] }, two: { children: ["one"] } };
  assert.equal(read(circle)[0].groups.sort(), ["one", "two"]);
});

test("a host that Trowel cannot connect to fails by itself, and a malformed inventory is located", async () => {
  const hostvars = {
    win: { ansible_connection: "winrm" },
    templated: { ansible_host: "{{ ip }}" },
    odd: { ansible_port: 0 },
  };
  const input = JSON.stringify({ _meta: { hostvars }, web: { hosts: Object.keys(hostvars) } });
  refused(
    await trowel(["facts", "-f", "-"], { input }),
    1,
    'is "winrm"',
    "ansible_host is a template",
    "not a port",
  );
  refused(
    await check({ "env/hosts": '{"_meta": {},\n"web": {"hosts": [1]}}' }),
    2,
    /env\/hosts:2:19: .*must be text/,
  );
  refused(await check({ "env/hosts": '{"_meta": {}, "all": {}}' }), 2, "names no host");
});

test("a variable file is found beside the host file, and a mistake is located in either", async () => {
  const hosts = '{groups: {web: {\nvarFiles: ["empty", "web"]}}, hosts: [{host: "a", groups: "web"}, "b"]}';
  const files = { "env/hosts": hosts, "env/empty": "{}", "env/web": "\ufeff{word: 1}\r\n" };
  assert.is((await check(files, "--limit", "web")).status, 0);
  refused(await check(files), 2, "word");
  refused(await check({ ...files, "env/web": "\n[]" }), 2, "env/web:2:1: A variable file must be an object");
  refused(await check({ "env/hosts": hosts, "env/empty": "{}" }), 2, "env/hosts:2:21: Cannot read env/web");
  refused(await check({ "env/hosts": '[{host: "podman://a", port: 22}]' }), 2, 'A container has no "port"');
  refused(await check({ "env/hosts": '["docker://a/b"]' }), 2, "must be docker://[user@]name");
});

test.run();
