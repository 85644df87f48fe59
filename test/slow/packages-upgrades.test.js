import fs from "node:fs";
import * as assert from "uvu/assert";
import { bootHost } from "../lab/host.js";
import { labNetwork } from "../lab/network.js";
import { makeKey, PACKAGING_HOST, publishDebs } from "../lab/repositories.js";
import { systemSuite } from "../lab/suite.js";
import { needTools } from "../lab/tools.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";
import { privateAuthority, redirect, serveRoutes } from "../support/http.js";

const test = systemSuite("upgrades, holds, package files and keys on the web, with apt");
const NAMES = ["fresh", "frozen", "pinned", "stale"];

let booting;
function lab() {
  booting ??= bootHost(PACKAGING_HOST).then(async (host) => {
    await publishDebs(host, "/srv/main", [
      ...[...NAMES, "extra", "ported"].map((name) => ({ name })),
      { name: "lean", fields: { Recommends: "extra" } },
    ]);
    await publishDebs(host, "/srv/ports", [{ name: "ported", version: "3.0" }]);
    await publishDebs(host, "/srv/files", [{ name: "loose", version: "1:4.0" }]);
    await host.sh(`printf 'Suite: ports\\nNotAutomatic: yes\\n' >>/srv/ports/Release
      printf 'deb [trusted=yes] copy:/srv/%s ./\\n' main ports >/etc/apt/sources.list.d/main.list
      echo force-unsafe-io >/etc/dpkg/dpkg.cfg.d/lab; cd /srv/main; dpkg -i ${NAMES.map((name) => `${name}_*`).join(" ")}
      apt-get update`);
    return host;
  });
  return booting;
}

const installed = (args) => ({ assert: "SystemPackageInstalled", with: args });
const undo = (host) => host.try("/opt/trowel/trowel undo");
const stateOf = (host) =>
  host.sh(`dpkg-query -W -f '\${db:Status-Abbrev}\${Package} \${Version}\\n' |
    grep -E '^.i (${NAMES.join("|")}|extra|lean|loose|ported) '`);

test("latest, file, recommends, release, hold and a whole upgrade converge, and are undone", async () => {
  const host = await lab();
  const before = await stateOf(host);
  await publishDebs(
    host,
    "/srv/main",
    NAMES.map((name) => ({ name, version: "2.0" })),
  );
  const script = [
    installed({ package: "pinned", version: "1.*" }),
    installed({ package: "fresh", version: "latest" }),
    installed({ package: "frozen", hold: true }),
    installed({ package: ["lean", "ported"], recommends: false, release: "ports" }),
    installed({ file: "/srv/files/loose_1:4.0_all.deb" }),
    { assert: "SystemPackagesUpgraded" },
  ];
  const run = succeeded(await host.apply(script), "asserted", ...Array(5).fill("rectified"));
  assert.equal(run.steps[5].result, { upgraded: ["stale"] });
  assert.equal((await stateOf(host)).split("\n"), [
    "ii fresh 2.0",
    "hi frozen 1.0",
    "ii lean 1.0",
    "ii loose 1:4.0",
    "ii pinned 1.0",
    "ii ported 3.0",
    "ii stale 2.0",
  ]);
  succeeded(await host.apply(script), ...Array(6).fill("asserted"));
  succeeded(await undo(host), ...Array(5).fill("rectified"));
  assert.is(await stateOf(host), before);
  const preview = await host.apply(script, { flags: ["--assertOnly"] });
  succeeded(preview, "asserted", ...Array(5).fill("wouldRectify"));
  assert.equal(preview.steps[5].result, run.steps[5].result);
  assert.is(await stateOf(host), before);

  succeeded(await host.apply(script), "asserted", ...Array(5).fill("rectified"));
  const fixed = await stateOf(host);
  await host.sh(
    `apt-mark unhold frozen; dpkg -r lean ported loose; dpkg -i /srv/main/fresh_1* /srv/main/stale_1*`,
  );
  succeeded(await host.apply(script), "asserted", ...Array(5).fill("rectified"));
  assert.is(await stateOf(host), fixed);
});

test("recommends: true brings what the host would leave out, and undo takes it too", async () => {
  const host = await lab();
  await host.sh("dpkg -r lean; echo 'APT::Install-Recommends false;' >/etc/apt/apt.conf.d/99lean");
  const observe = "ls /etc | grep -xE '(extra|lean).marker'";
  await convergesOn(host, installed({ package: "lean", recommends: true }), {
    observe,
    expected: "extra.marker\nlean.marker",
    drift: "dpkg -r lean extra",
  });
  succeeded(await undo(host), "rectified");
  assert.is((await host.try(observe)).stdout, "");
});

test("hold: false releases a hold, and undo sets it again", async () => {
  const host = await lab();
  const observe = "apt-mark showhold";
  const drift = "apt-mark hold frozen";
  await convergesOn(host, installed({ package: "frozen", hold: false }), { observe, expected: "", drift });
  succeeded(await undo(host), "rectified");
  assert.is(await host.sh(observe), "frozen");
});

test("a file that is no package is refused, and a preview does not judge one that is yet to come", async () => {
  const host = await lab();
  await host.write("/srv/bad.deb", "not a package");
  refused(await host.apply(installed({ file: "/srv/bad.deb" })), 1, /dpkg-deb: error: .*bad.deb/);
  refused(
    await host.apply(installed({ file: "/srv/bad.deb", package: "a" })),
    2,
    /either "package" or "file"/,
  );
  const copy = {
    assert: "FileCopied",
    with: { fromFile: "/srv/main/extra_1.0_all.deb", toFile: "/srv/new.deb" },
  };
  const preview = await host.apply([copy, installed({ file: "/srv/new.deb" })], { flags: ["--assertOnly"] });
  assert.match(succeeded(preview, "wouldRectify", "wouldRectify").steps[1].reason, /cannot be known/);
});

test("a held package changes only where hold is stated, and undo holds the old version again", async () => {
  const host = await lab();
  refused(await host.apply(installed({ package: "frozen", version: "2.0" })), 1, /Held packages/);
  succeeded(await host.apply(installed({ package: "frozen", version: "2.0", hold: true })), "rectified");
  assert.match(await stateOf(host), "hi frozen 2.0");
  const undone = await undo(host);
  assert.is(undone.status, 0, undone.output);
  assert.match(await stateOf(host), "hi frozen 1.0");
});

test("only a full upgrade removes a package, and undo brings it back", async () => {
  const host = await lab();
  await host.sh("apt-mark hold pinned");
  await publishDebs(host, "/srv/main", [{ name: "stale", version: "3.0", fields: { Conflicts: "loose" } }]);
  succeeded(await host.apply({ assert: "SystemPackagesUpgraded" }), "asserted");
  await host.sh("cp /srv/files/loose_* /var/cache/apt/archives/loose_1%3a4.0_all.deb");
  const before = await stateOf(host);
  const run = await convergesOn(
    host,
    { assert: "SystemPackagesUpgraded", with: { full: true } },
    {
      observe: "dpkg-query -W stale; ls /etc/loose.marker",
      expected: "stale\t3.0",
      drift: "dpkg -i /srv/main/stale_2* /srv/files/loose_*",
    },
  );
  assert.equal(run.steps[0].result, { upgraded: ["stale"], alsoRemoved: ["loose"] });
  succeeded(await undo(host), "rectified");
  assert.is(await stateOf(host), before);
});

test("a key is fetched once over HTTPS and held to its fingerprint", async () => {
  needTools("openssl");
  const host = await lab();
  await makeKey(host, "vendor");
  await publishDebs(host, "/srv/signed", [{ name: "signed" }], "vendor");
  const fingerprint = (await host.sh("gpg --with-colons --fingerprint vendor")).match(/^fpr:+(\w+)/m)[1];
  const { address } = labNetwork();
  const { caFile, tls } = privateAuthority(address);
  const routes = {
    "/key": fs.readFileSync(`${host.root}/root/vendor.gpg`),
    "/down": redirect(`http://${address}/key`),
  };
  const server = await serveRoutes(routes, { address, tls });
  await host.write("/etc/ssl/certs/ca-certificates.crt", fs.readFileSync(caFile));
  const repository = (more) => ({
    assert: "PackageRepositoryExists",
    with: {
      name: "vendor",
      url: "copy:/srv/signed",
      suite: "./",
      key: `${server.origin}/key`,
      fingerprint,
      ...more,
    },
  });
  const files = "find /etc/apt -name 'vendor*' | sort";
  refused(await host.apply(repository({ fingerprint: "A".repeat(40) })), 1, `has the key ${fingerprint}`);
  refused(
    await host.apply(repository({ key: `${server.origin}/down` })),
    1,
    /which is not HTTPS. Give the key/,
  );
  refused(await host.apply(repository({ options: { Languages: "a\nTrusted: yes" } })), 2, /one line/);
  assert.is(await host.sh(files), "");

  const wanted = repository({
    options: { "By-Hash": false },
    fingerprint: ["B".repeat(40), fingerprint.toLowerCase().replace(/..../g, "$& ").trim()],
  });
  await convergesOn(host, wanted, {
    observe:
      "grep By-Hash /etc/apt/sources.list.d/vendor.sources && ls /etc/apt/keyrings && apt-cache pkgnames signed",
    expected: "By-Hash: no\nvendor.asc\nsigned",
    drift: "rm /etc/apt/keyrings/vendor.asc",
  });
  await makeKey(host, "other");
  const [keyFile, unpinned] = ["/etc/apt/keyrings/vendor.asc", repository({ fingerprint: null })];
  const key = await host.sh(`cat ${keyFile}; cp /root/other.asc ${keyFile}`);
  succeeded(await host.apply(unpinned), "rectified");
  assert.is(await host.sh(`cat ${keyFile}`), key);
  await server.close();
  succeeded(await host.apply(unpinned), "asserted");
  succeeded(await undo(host), "rectified", "rectified");
  assert.is(
    await host.sh(`cmp /root/other.asc ${keyFile} && grep By-Hash /etc/apt/sources.list.d/vendor.sources`),
    "By-Hash: no",
  );
});

test("a repository is deleted, but not a key that another one names, and undo brings it back", async () => {
  const host = await lab();
  const folder = "/etc/apt/sources.list.d";
  await host.sh("cp /root/vendor.asc /etc/apt/keyrings");
  const line = "deb [signed-by=/etc/apt/keyrings/vendor.asc] copy:/srv/signed ./";
  const deleted = { assert: "PackageRepositoryDeleted", with: { name: "vendor" } };
  const observe = "find /etc/apt -name 'vendor*'; apt-get indextargets | grep -c ^URI.*signed";
  const before = await host.sh(observe);
  succeeded(await host.apply(deleted), "rectified");
  succeeded(await undo(host), "rectified", "rectified");
  assert.equal(new Set((await host.sh(observe)).split("\n")), new Set(before.split("\n")));
  await convergesOn(host, deleted, {
    observe,
    expected: "0",
    drift: `echo '${line}' >${folder}/vendor.list`,
  });
  await host.sh(
    `cp /root/vendor.asc /etc/apt/keyrings; echo '${line}' | tee ${folder}/vendor.list ${folder}/kin.list`,
  );
  succeeded(await host.apply(deleted), "rectified");
  assert.is(await host.sh("find /etc/apt -name 'vendor*'"), "/etc/apt/keyrings/vendor.asc");
});

test.run();
