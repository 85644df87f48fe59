// The part of release 0.1.0's surface that needs a host. The rest is in e2e/release-surface.test.js.
import fs from "node:fs";
import * as assert from "uvu/assert";
import { passwordOf, sharedHost } from "../lab/host.js";
import { TRIVIAL, warm } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { AFTER_THE_RUN, BEFORE_THE_RUN, fixture } from "../release/stored.js";
import { write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { describeTree } from "../support/tree.js";
import { apply, scratch } from "../support/trowel.js";

const test = systemSuite("what the release stored");
const lab = sharedHost();

test("a sudo user's journal, with its workers' parts, is undone", async () => {
  const host = await lab();
  const trowel = (words) => host.try(`/opt/trowel/trowel ${words}`, { user: "deploy" });
  const observe = async () => ({
    files: describeTree(`${host.root}/srv/site`),
    services: await host.sh("cat /run/app.conf; systemctl show extra -P ActiveState -P UnitFileState"),
  });
  await host.sh(BEFORE_THE_RUN);
  const before = await observe();
  assert.is(before.services, "old\ninactive\ndisabled");
  await host.sh(`rm -r /srv/site; tar -xzpf - -C /; ${AFTER_THE_RUN}`, {
    input: fs.readFileSync(fixture("journal.tar.gz")),
  });
  const after = await observe();
  assert.is(after.services, "new\nactive\nenabled");
  assert.is.not(after.files, before.files);

  const [{ script, status, rectified }] = (await trowel("history")).records;
  assert.equal({ script, status, rectified }, { script: "/srv/site.json5", status: "done", rectified: 12 });
  assert.is((await trowel("undo --assertOnly")).status, 0);
  assert.equal(await observe(), after);

  const undo = await trowel("undo");
  assert.is(undo.status, 0, undo.output);
  assert.equal(await observe(), before);
  assert.match(JSON.stringify(undo.steps.filter((step) => step.skipped)), /run the command.*Not reversible/);
  assert.is((await trowel("history")).records[0].status, "undone");
});

test("TROWEL_PASSWORD logs in, TROWEL_BECOME_PASSWORD answers sudo, and records name the host", async () => {
  const host = await warm(await lab(), "admin");
  const script = write("/srv/by-sudo", "", { become: true });
  const env = { TROWEL_BECOME_PASSWORD: passwordOf("admin") };
  const { records } = succeeded(await host.applyOverSsh(script, { user: "admin", env }), "rectified");
  assert.ok(records.every((record) => record.host.includes(host.address)));
  assert.is(await host.sh("stat -c %U /srv/by-sudo"), "root");
  const flags = ["-h", `admin@${host.address}`, "--knownHosts", host.knownHosts];
  succeeded(await apply(TRIVIAL, { flags, env: { TROWEL_PASSWORD: passwordOf("admin") } }), "asserted");
});

test("XDG_STATE_HOME moves a user's journal", async () => {
  const host = await lab();
  const options = { user: "admin", env: { XDG_STATE_HOME: "/home/admin/moved" } };
  succeeded(await host.apply(write("note"), options), "rectified");
  await host.sh("test -s /home/admin/moved/trowel/runs/*/journal.jsonl");
});

test("TROWEL_BINARIES is where another platform's executable is looked for", async () => {
  const host = await lab();
  const other = process.arch === "x64" ? "aarch64" : "x86_64";
  await host.write(
    "/usr/local/bin/uname",
    `#!/bin/sh\n/bin/uname "$@" | sed "s/$(/bin/uname -m)/${other}/"\n`,
  );
  await host.sh("chmod +x /usr/local/bin/uname");
  const folder = scratch();
  refused(await host.applyOverSsh(TRIVIAL, { user: "plain", env: { TROWEL_BINARIES: folder } }), 1, folder);
});

test.run();
