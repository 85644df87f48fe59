import * as assert from "uvu/assert";
import { bootHost } from "../lab/host.js";
import { makeKey, PACKAGING_HOST, posingAsRocky, publishRpms } from "../lab/repositories.js";
import { spyOn } from "../lab/spy.js";
import { systemSuite } from "../lab/suite.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";

const test = systemSuite("packages with dnf");
const MAIN = { name: "vendor", url: "file:///srv/main", key: "/root/vendor.gpg" };
const RPMS = [
  { name: "alpha" },
  { name: "db" },
  { name: "webapp", tags: ["Requires: db"] },
  { name: "tool", version: "1.0" },
  { name: "tool", version: "2.0" },
  { name: "postal", tags: ["Provides: mailer", "Provides: perl(Mail::Send)"] },
];

let booting;
function lab() {
  booting ??= bootHost(PACKAGING_HOST).then(async (host) => {
    await posingAsRocky(host);
    await makeKey(host, "vendor");
    await publishRpms(host, "/srv/main", RPMS, "vendor");
    return host;
  });
  return booting;
}

const installed = (name, more) => ({ assert: "SystemPackageInstalled", with: { package: name, ...more } });
const removed = (name) => ({ assert: "SystemPackageRemoved", with: { package: name } });
const repository = (args) => ({ assert: "PackageRepositoryExists", with: args });

test("a signed repository converges, and one that cannot be used is taken out again", async () => {
  const host = await lab();
  await convergesOn(host, repository(MAIN), {
    observe: "dnf -q repoquery alpha",
    expected: "alpha-0:1.0-1.noarch",
    drift: "sed -i s/enabled=1/enabled=0/ /etc/yum.repos.d/vendor.repo",
  });
  refused(
    await host.apply(repository({ name: "gone", url: "file:///srv/gone" })),
    1,
    /cannot be used/,
    /repomd/,
  );
  assert.is(await host.sh("ls /etc/yum.repos.d"), "vendor.repo");
  refused(await host.apply(repository({ ...MAIN, name: "main" })), 1, /keeps the name "main"/);
});

test("a package is installed and removed", async () => {
  const host = await lab();
  const observe = "rpm -qa alpha";
  await convergesOn(host, installed("alpha", { update: true }), {
    observe,
    expected: "alpha-1.0-1.noarch",
    drift: "rpm -e alpha",
  });
  await convergesOn(host, removed(["alpha", "never-heard-of"]), {
    observe,
    expected: "",
    drift: "rpm -i /srv/main/noarch/alpha-*",
  });
});

test("versions go up and down, capabilities count, and one query answers a second run", async () => {
  const host = await lab();
  const script = [
    installed(["tool", "perl(Mail::Send)"]),
    installed("tool.noarch", { version: "1.0" }),
    installed(["mailer", "tool-1.0-1.noarch"]),
    installed("tool", { version: "0:1.*" }),
    removed("mailer"),
  ];
  succeeded(await host.apply(script), "rectified", "rectified", "asserted", "asserted", "asserted");
  assert.is(await host.sh("rpm -q tool postal"), "tool-1.0-1.noarch\npostal-1.0-1.noarch");
  const spy = await spyOn(host, "dnf", "rpm");
  succeeded(await host.apply(script, { env: spy.env }), ...Array(5).fill("asserted"));
  assert.is((await spy.calls()).length, 1);
  succeeded(await host.apply(installed("tool", { version: "2.*" })), "rectified");
  assert.is(await host.sh("rpm -q tool"), "tool-2.0-1.noarch");
});

test("an unknown package fails with dnf's reason, and nothing of its list is installed", async () => {
  const host = await lab();
  refused(await host.apply(installed(["alpha", "ngnix"])), 1, /Unable to find a match: ngnix/);
  for (const name of ["@core", "/bin/sh", "alpha.rpm"])
    refused(await host.apply(installed(name)), 1, /not the name of an RPM package/);
  assert.is(await host.sh("rpm -qa alpha"), "");
});

test("a loop is one transaction, unless an item would fail", async () => {
  const host = await lab();
  await host.sh("rpm -qa alpha webapp db | xargs -r rpm -e");
  const spy = await spyOn(host, "dnf");
  const script = { ...installed("{item}"), forEach: ["webapp", "alpha", "db"] };
  succeeded(await host.apply(script, { env: spy.env }), "rectified", "rectified", "rectified");
  assert.is((await spy.calls()).filter((call) => /^(?!.*--assumeno).* install /.test(call)).length, 1);
  await host.sh("rpm -q webapp alpha db; /opt/trowel/trowel undo");
  assert.is(await host.sh("rpm -qa webapp alpha db"), "");
  const run = refused(await host.apply({ ...script, forEach: ["alpha", "ngnix"] }), 1, /a match: ngnix/);
  assert.equal(run.statuses, ["rectified", "failed"]);
  await host.sh("rpm -e alpha");
});

test("lists that are out of date are fetched again, and an unsigned package needs trusted", async () => {
  const host = await lab();
  await publishRpms(host, "/srv/main", [{ name: "unsigned" }]);
  refused(await host.apply(installed("unsigned")), 1, /is not signed/);
  const script = [repository({ ...MAIN, key: undefined, trusted: true }), installed("unsigned")];
  succeeded(await host.apply(script), "rectified", "rectified");
});

test("what a removed package needed stays, and a lock that dnf5 gives up on is waited for", async () => {
  const host = await lab();
  await host.sh("dnf -y install webapp");
  // dnf5 is not in Debian 12, so its refusal is played in front of dnf 4.
  const refusal =
    "Transaction failed: Failed to obtain rpm transaction lock. Another transaction is in progress.";
  await host.write(
    "/opt/dnf5/dnf",
    `#!/bin/sh\nif [ "$1" = -y ] && mkdir /run/refused; then echo '${refusal}' >&2; exit 1; fi
    exec /usr/bin/dnf --setopt=clean_requirements_on_remove=True "$@"\n`,
  );
  await host.sh("chmod +x /opt/dnf5/dnf");
  const run = await host.apply([installed("db"), removed("webapp")], { env: { PATH: "/opt/dnf5:/usr/bin" } });
  succeeded(run, "asserted", "rectified");
  assert.is(await host.sh("ls -d /run/refused; rpm -qa db webapp"), "/run/refused\ndb-1.0-1.noarch");
});

test("yum is used where there is no dnf", async () => {
  const host = await lab();
  await host.write("/etc/os-release", 'ID="amzn"\nID_LIKE="fedora"\n');
  await host.sh("mv /usr/bin/dnf /usr/bin/yum");
  succeeded(await host.apply(installed("alpha")), "rectified");
  assert.is(await host.sh("rpm -q alpha"), "alpha-1.0-1.noarch");
});

test.run();
