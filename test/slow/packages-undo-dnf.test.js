import * as assert from "uvu/assert";
import { bootHost } from "../lab/host.js";
import { PACKAGING_HOST, posingAsRocky, publishRpms } from "../lab/repositories.js";
import { systemSuite } from "../lab/suite.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";

const test = systemSuite("undo and upgrades with dnf");
const RPMS = [
  { name: "db" },
  { name: "webapp", tags: ["Requires: db"] },
  { name: "tool", version: "1.0" },
  { name: "tool", version: "2.0", tags: ["Requires: libtool2"] },
  { name: "libtool2" },
  { name: "lean", tags: ["Recommends: db"] },
];
const repository = (name, options) => ({
  assert: "PackageRepositoryExists",
  with: { name, url: `file:///srv/${name}`, trusted: true, options },
});

let booting;
function lab() {
  booting ??= bootHost(PACKAGING_HOST).then(async (host) => {
    await posingAsRocky(host);
    await publishRpms(host, "/srv/base", RPMS);
    await publishRpms(host, "/srv/spare", [{ name: "loose" }, { name: "rare" }]);
    const script = [repository("base", { module_hotfixes: true }), repository("spare", { enabled: false })];
    succeeded(await host.apply(script), "rectified", "rectified");
    await host.sh("grep -x module_hotfixes=1 /etc/yum.repos.d/base.repo; dnf -y install tool-1.0");
    return host;
  });
  return booting;
}

const installed = (args) => ({ assert: "SystemPackageInstalled", with: args });
const undo = (host, flags = "") => host.try(`/opt/trowel/trowel undo ${flags}`);
const stateOf = (host) => host.sh("echo $(rpm -qa --qf '%{NAME}-%{VERSION}\\n' | sort)");

test("latest, file, recommends and repository converge, and are undone", async () => {
  const host = await lab();
  const script = [
    installed({ package: "tool", version: "latest" }),
    installed({ package: ["lean", "rare"], recommends: false, repository: "spare" }),
    installed({ file: "/srv/spare/noarch/loose-1.0-1.noarch.rpm" }),
  ];
  succeeded(await host.apply(script, { flags: ["--assertOnly"] }), ...Array(3).fill("wouldRectify"));
  assert.is(await stateOf(host), "tool-1.0");
  succeeded(await host.apply(script), "rectified", "rectified", "rectified");
  assert.is(await stateOf(host), "lean-1.0 libtool2-1.0 loose-1.0 rare-1.0 tool-2.0");
  succeeded(await host.apply(script), "asserted", "asserted", "asserted");
  await host.sh("rpm -e lean rare loose; rpm -U --oldpackage /srv/base/noarch/tool-1*; rpm -e libtool2");
  succeeded(await host.apply(script), "rectified", "rectified", "rectified");
  assert.is(await stateOf(host), "lean-1.0 libtool2-1.0 loose-1.0 rare-1.0 tool-2.0");
  succeeded(await undo(host), "rectified", "rectified", "rectified");
  assert.is(await stateOf(host), "tool-1.0");
  refused(await host.apply(installed({ package: "tool", hold: true })), 1, /"hold" needs apt/);
});

test("a dependent is a conflict, and what was removed comes back with its mark", async () => {
  const host = await lab();
  succeeded(await host.apply(installed({ package: "db" })), "rectified");
  await host.sh("dnf -y install webapp; dnf mark remove db");
  refused(await undo(host), 1, /webapp came to depend on/);
  succeeded(await host.apply({ assert: "SystemPackageRemoved", with: { package: "db" } }), "rectified");
  succeeded(await undo(host), "rectified");
  const reasons = await host.sh("dnf -q repoquery --installed --qf '%{name} %{reason}' db webapp");
  assert.is(reasons, "db dependency\nwebapp user");
});

test("an upgrade stays where the old version is gone, and undo says so", async () => {
  const host = await lab();
  const run = await convergesOn(
    host,
    { assert: "SystemPackagesUpgraded", with: { full: true } },
    {
      observe: "rpm -q tool",
      expected: "tool-2.0-1.noarch",
    },
  );
  assert.equal(run.steps[0].result, { upgraded: ["tool"] });
  await host.sh("cd /srv/base; rm noarch/tool-1*; createrepo_c --quiet .");
  refused(await undo(host), 1, /tool 1.0-1 can no longer be had/, /libtool2 is left as it is/);
  assert.is(await stateOf(host), "db-1.0 libtool2-1.0 tool-2.0 webapp-1.0");
});

test("a repository is deleted, and undo brings it back", async () => {
  const host = await lab();
  const observe = "dnf -q repolist --all | grep -c ^spare";
  await convergesOn(
    host,
    { assert: "PackageRepositoryDeleted", with: { name: "spare" } },
    { observe, expected: "0" },
  );
  succeeded(await undo(host), "rectified");
  assert.is(await host.sh(observe), "1");
});

test.run();
