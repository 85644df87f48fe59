import * as assert from "uvu/assert";
import { bootHost } from "../lab/host.js";
import { PACKAGING_HOST, posingAsRocky, publishRpms } from "../lab/repositories.js";
import { systemSuite } from "../lab/suite.js";
import { refused, succeeded } from "../support/expect.js";

const test = systemSuite("what dnf may not undo");
const PREVIEW = { flags: ["--assertOnly"] };
/** Long enough for dnf to break its row in two. */
const WEBAPP = "webapp-with-a-name-that-is-too-long-for-one-row-of-the-table";
const RPMS = [
  { name: "db" },
  { name: WEBAPP, tags: ["Requires: db"] },
  { name: "chatty", tags: ["Recommends: db"] },
  { name: "gate", tags: ["Requires: db"], files: ["/usr/bin/sudo"] },
];

let booting;
function lab() {
  booting ??= bootHost(PACKAGING_HOST).then(async (host) => {
    await posingAsRocky(host);
    await publishRpms(host, "/srv/main", RPMS);
    await host.write("/etc/yum.repos.d/main.repo", "[lab]\nname=lab\nbaseurl=file:///srv/main\ngpgcheck=0\n");
    await host.write("/etc/dnf/dnf.conf", "[main]\nclean_requirements_on_remove=True\n");
    return host;
  });
  return booting;
}

const installed = (name) => ({ assert: "SystemPackageInstalled", with: { package: name } });
const removed = (name) => ({ assert: "SystemPackageRemoved", with: { package: name } });
const present = (host) => host.sh("rpm -qa --qf '%{NAME}\\n' | sort | xargs");

test("what the script asserts is not taken, and what else goes is named", async () => {
  const host = await lab();
  succeeded(await host.apply(installed(WEBAPP)), "rectified");
  for (const options of [PREVIEW, {}])
    refused(await host.apply([installed(WEBAPP), removed("db")], options), 1, /would remove webapp-with/);
  assert.is(await present(host), `db ${WEBAPP}`);
  for (const options of [PREVIEW, {}]) {
    const { steps } = await host.apply(removed("db"), options);
    assert.equal(steps[0].result, { package: "db", alsoRemoved: [WEBAPP] });
  }
  assert.is(await present(host), "");
});

test("a package that the script removes is left out, and one that it asserts is not replaced", async () => {
  const host = await lab();
  succeeded(await host.apply([removed("db"), installed("chatty")]), "asserted", "rectified");
  refused(await host.apply([removed("db"), installed(WEBAPP)]), 1, /needs db, which this script removes/);
  await publishRpms(host, "/srv/main", [{ name: "heir", tags: ["Obsoletes: chatty < 2"] }]);
  refused(await host.apply([installed("chatty"), installed("heir")]), 1, /would remove chatty/);
  assert.is(await present(host), "chatty");
  const { steps } = await host.apply(installed("heir"));
  assert.equal(steps[0].result, { package: "heir", alsoRemoved: ["chatty"] });
  refused(await host.apply(installed("chatty")), 1, /makes it obsolete/);
});

test("sudo is not taken from under a login that uses it", async () => {
  const host = await lab();
  await host.sh("rpm --install --justdb /srv/main/noarch/db-* /srv/main/noarch/gate-*");
  const run = await host.apply({ ...removed("db"), become: true }, { user: "deploy" });
  refused(run, 1, /would remove gate, which this login needs/);
  assert.is(await present(host), "db gate heir");
});

test.run();
