import * as assert from "uvu/assert";
import { bootHost } from "../lab/host.js";
import { makeKey, PACKAGING_HOST, publishDebs } from "../lab/repositories.js";
import { spyOn } from "../lab/spy.js";
import { systemSuite } from "../lab/suite.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";
import { until } from "../support/trowel.js";

const test = systemSuite("packages with apt");
const PREVIEW = { flags: ["--assertOnly", "--diff"] };
const MAIN = "/srv/main";
const DEBS = [
  { name: "alpha", fields: { Depends: "libalpha" } },
  { name: "libalpha" },
  { name: "settings", conffile: "first" },
  { name: "tool", version: "1.0-1", conffile: "first" },
  { name: "tool", version: "2.0-1", conffile: "second" },
  { name: "postal", fields: { Provides: "mailer (= 1.0), classic" } },
  { name: "classic" },
  { name: "fussy", scripts: { postinst: "test -e /run/calm" } },
  { name: "foreign", arch: "s390x" },
  ...["c++", "dot.ted", "kept", "patient", "mine"].map((name) => ({ name })),
];

let booting;
function lab() {
  booting ??= bootHost(PACKAGING_HOST).then(async (host) => {
    await publishDebs(host, MAIN, DEBS);
    // With file:, apt would link to the repository's lists, and they could never be out of date.
    await host.write("/etc/apt/sources.list.d/main.list", `deb [trusted=yes] copy:${MAIN} ./\n`);
    await host.sh("dpkg --add-architecture s390x; echo force-unsafe-io >/etc/dpkg/dpkg.cfg.d/lab");
    return host;
  });
  return booting;
}

const installed = (name, more) => ({ assert: "SystemPackageInstalled", with: { package: name, ...more } });
const removed = (name, more) => ({ assert: "SystemPackageRemoved", with: { package: name, ...more } });
const repository = (args) => ({ assert: "PackageRepositoryExists", with: { suite: "./", ...args } });
const query = (names) => `dpkg-query -W -f '\${Package} \${Version} \${db:Status-Status}\\n' ${names}`;
const stateOf = async (host, names) => (await host.try(query(names))).stdout.trim();

test("packages are installed on a host that has no lists, and removed", async () => {
  const host = await lab();
  const preview = succeeded(await host.apply(installed("alpha"), PREVIEW), "wouldRectify");
  assert.match(preview.steps[0].reason, "would fetch apt's lists first");
  assert.is(await host.sh("ls /var/lib/apt/lists"), "partial");
  const run = await convergesOn(host, installed("alpha", { update: true }), {
    observe: query("alpha"),
    expected: "alpha 1.0 installed",
    drift: "dpkg --purge alpha",
  });
  assert.equal(run.steps[0].result, { package: "alpha" });
  await convergesOn(host, removed(["alpha", "libalpha", "never-heard-of"]), {
    observe: query("alpha libalpha"),
    expected: "",
    drift: "apt-get install -y libalpha",
  });
});

test("missing lists are fetched, a list is one transaction, and one query answers a second run", async () => {
  const host = await lab();
  await host.sh("rm /var/lib/apt/lists/_*");
  const script = [
    installed(["c++", "dot.ted", "dpkg"]),
    installed("bash", { update: true }),
    removed("telnet"),
  ];
  const first = await spyOn(host, "apt-get");
  succeeded(await host.apply(script, { env: first.env }), "rectified", "asserted", "asserted");
  assert.is((await first.calls()).filter((call) => /^(?!.*--simulate).* install /.test(call)).length, 1);
  assert.is(await stateOf(host, "c++ dot.ted"), "c++ 1.0 installed\ndot.ted 1.0 installed");
  const second = await spyOn(host, "apt-get", "apt-cache", "dpkg", "dpkg-query");
  succeeded(await host.apply(script, { env: second.env }), "asserted", "asserted", "asserted");
  assert.is((await second.calls()).length, 1);
});

test("lists that are there are not fetched again", async () => {
  const host = await lab();
  await host.sh("apt-get update");
  const spy = await spyOn(host, "apt-get");
  succeeded(await host.apply(installed("kept"), { env: spy.env }), "rectified");
  assert.equal(
    (await spy.calls()).filter((call) => /(?<!--print-uris) update$/.test(call)),
    [],
  );
});

test("a package that was removed but not purged is not installed, and purge clears what remains", async () => {
  const host = await lab();
  await host.sh("apt-get install -y settings; dpkg --remove settings");
  assert.is(await stateOf(host, "settings"), "settings 1.0 config-files");
  const script = [removed("settings"), installed("settings"), removed("settings")];
  succeeded(await host.apply(script), "asserted", "rectified", "rectified");
  await convergesOn(host, removed("settings", { purge: true }), {
    observe: "cat /etc/settings.conf",
    expected: "",
  });
});

test("a preview knows which removals leave something to purge", async () => {
  const host = await lab();
  await host.sh("apt-get install -y settings dot.ted");
  const script = ["settings", "dot.ted"].flatMap((name) => [removed(name), removed(name, { purge: true })]);
  succeeded(await host.apply(script, PREVIEW), "wouldRectify", "wouldRectify", "wouldRectify", "asserted");
  succeeded(await host.apply(script), "rectified", "rectified", "rectified", "asserted");
});

test("a version is installed, upgraded to and downgraded to, and an edited conffile stays", async () => {
  const host = await lab();
  const script = [
    installed("tool", { version: "1.0-1" }),
    installed("tool"),
    installed("tool", { version: "1.*" }),
  ];
  succeeded(await host.apply(script), "rectified", "asserted", "asserted");
  await host.write("/etc/tool.conf", "edited\n");
  const upgrade = await host.apply(installed("tool", { version: "2.*" }), { flags: ["--diff"] });
  assert.match(succeeded(upgrade, "rectified").steps[0].diff, "tool: 1.0-1 -> 2.0-1");
  assert.is(await host.sh("cat /etc/tool.conf"), "edited");
  succeeded(await host.apply(script[0]), "rectified");
  assert.is(await stateOf(host, "tool"), "tool 1.0-1 installed");
  refused(await host.apply(installed("tool", { version: "3" })), 1, /Version '3' for 'tool' was not found/);
});

test("a held package is left as it is, with the way to release it", async () => {
  const host = await lab();
  await host.sh("apt-get install -y --allow-downgrades tool=1.0-1; apt-mark hold tool");
  succeeded(await host.apply(installed("tool")), "asserted");
  refused(await host.apply(installed("tool", { version: "2.0-1" })), 1, /apt-mark unhold/);
  for (const options of [PREVIEW, {}])
    refused(await host.apply(removed("tool"), options), 1, /apt-mark unhold/);
  assert.is(await stateOf(host, "tool"), "tool 1.0-1 installed");
});

test("a virtual name holds once it is provided, and a real package is not taken for provided", async () => {
  const host = await lab();
  const script = [installed("mailer"), installed(["mailer", "awk"]), removed("mailer"), installed("classic")];
  succeeded(await host.apply(script), "rectified", "asserted", "asserted", "rectified");
  assert.is(await stateOf(host, "classic postal"), "classic 1.0 installed\npostal 1.0 installed");
});

test("a package of another architecture is found with or without it", async () => {
  const host = await lab();
  const native = await host.sh("dpkg --print-architecture");
  const script = [
    installed("foreign:s390x"),
    installed(["foreign", `bash:${native}`, "debconf:all"]),
    removed([`foreign:${native}`, "bash:s390x"]),
    removed("foreign"),
  ];
  succeeded(await host.apply(script), "rectified", "asserted", "asserted", "rectified");
  assert.is(await stateOf(host, "foreign"), "");
});

test("an unknown package fails with apt's reason, and no name is read as a pattern or an order", async () => {
  const host = await lab();
  await host.sh("apt-get install -y kept");
  const before = await stateOf(host, "");
  refused(await host.apply(installed(["patient", "ngnix"])), 1, /E: Unable to locate package ngnix/);
  for (const name of ["pat.ent", "patient+"])
    refused(await host.apply(installed(name)), 1, /Unable to locate/);
  for (const name of ["kept-", "~nkept", "./kept.deb", "kept/stable"])
    refused(await host.apply(installed(name)), 1, /not the name of a Debian package/);
  const invalid = [
    removed("kep*"),
    installed("kept=1.0"),
    installed("-s"),
    installed("kept", { version: "1.0-" }),
  ];
  refused(
    await host.apply(invalid),
    2,
    /a pattern/,
    /goes in "version"/,
    /start with "-"/,
    /must be a version/,
  );
  succeeded(await host.apply([removed("k.pt"), installed([])]), "asserted", "asserted");
  assert.is(await stateOf(host, ""), before);
});

test("a half-configured package is not installed, and is configured", async () => {
  const host = await lab();
  refused(await host.apply(installed("fussy")), 1, /post-installation script/);
  assert.is(await stateOf(host, "fussy"), "fussy 1.0 half-configured");
  succeeded(
    await host.apply([installed("fussy"), removed("fussy")], PREVIEW),
    "wouldRectify",
    "wouldRectify",
  );
  await host.sh("touch /run/calm");
  succeeded(await host.apply(installed("fussy")), "rectified");
  assert.is(await stateOf(host, "fussy"), "fussy 1.0 installed");
});

for (const [hook, state] of [
  ["postinst", "half-configured"],
  ["preinst", "half-installed"],
]) {
  test(`a package is finished after dpkg was killed in its ${hook}`, async () => {
    const host = await lab();
    const name = `fatal-${hook}`;
    const killsOnce = `test -e /run/${name} || { touch /run/${name}; kill -9 $PPID; }`;
    await publishDebs(host, MAIN, [{ name, scripts: { [hook]: killsOnce } }]);
    await host.try(`dpkg --install ${MAIN}/${name}_1.0_all.deb`);
    assert.match(await stateOf(host, name), state);
    succeeded(await host.apply(installed(name)), "rectified");
    assert.is(await stateOf(host, name), `${name} 1.0 installed`);
  });
}

/** Takes a lock as apt does, and gives the function that releases it. */
async function holdLock(host, file) {
  const holder = `open F, ">>", "${file}"; my $lock = pack "s x30", 1; fcntl F, 6, $lock or die;
    open H, ">/run/held"; select undef, undef, undef, 0.05 while -e "/run/held"`;
  const holding = host.sh(`perl -e '${holder}'`);
  await until("the lock is held", async () => (await host.try("test -e /run/held")).status === 0);
  return () => Promise.all([host.sh("rm /run/held"), holding]);
}

for (const lock of [
  "/var/lib/dpkg/lock-frontend",
  "/var/lib/apt/lists/lock",
  "/var/cache/apt/archives/lock",
]) {
  test(`a held ${lock} is waited for`, async () => {
    const host = await lab();
    await host.sh("dpkg --purge patient");
    const spy = await spyOn(host, "apt-get");
    const release = await holdLock(host, lock);
    const running = host.apply(installed("patient", { update: true }), { env: spy.env });
    await until("apt has been turned away twice", async () => {
      const calls = await spy.calls();
      return new Set(calls).size < calls.length;
    });
    assert.is(await stateOf(host, "patient"), "");
    await release();
    succeeded(await running, "rectified");
  });
}

test("timeout ends the wait for a lock", async () => {
  const host = await lab();
  const release = await holdLock(host, "/var/lib/dpkg/lock-frontend");
  const run = await host.apply({ ...installed("mine"), timeout: 1 });
  await release();
  refused(run, 1, /Timed out after 1 s/);
});

test("lists that are out of date are fetched again, also when another source is down", async () => {
  const host = await lab();
  await publishDebs(host, MAIN, [{ name: "newcomer" }]);
  succeeded(await host.apply(installed("newcomer")), "rectified");
  await publishDebs(host, MAIN, [{ name: "latecomer" }]);
  await host.write("/etc/apt/sources.list.d/down.list", "deb [trusted=yes] copy:/srv/gone ./\n");
  for (const update of [false, true]) {
    await host.sh("dpkg --purge latecomer");
    const run = await host.apply(installed("latecomer", { update }));
    assert.match(succeeded(run, "rectified").stderr, /could not fetch all its lists.*srv.gone/s);
    assert.is(await stateOf(host, "latecomer"), "latecomer 1.0 installed");
  }
  refused(await host.apply(installed("nowhere")), 1, /Unable to locate/, /could not fetch all its lists/);
  await host.sh("rm /etc/apt/sources.list.d/down.list");
});

test("a preview shows dependencies, and doubts a service that a package may bring", async () => {
  const host = await lab();
  await host.sh("dpkg --purge alpha libalpha");
  const services = ["Running", "Stopped"].map((state) => ({
    assert: `Service${state}`,
    with: { service: "alpha" },
  }));
  const run = await host.apply([installed("alpha"), installed("libalpha"), ...services], PREVIEW);
  succeeded(run, ...Array(4).fill("wouldRectify"));
  assert.equal(run.steps[1].result, { package: "libalpha", markedManual: ["libalpha"] });
  assert.is(run.steps[0].diff, "install alpha\n  alpha: (none) -> 1.0\n  libalpha: (none) -> 1.0\n");
  assert.match(run.steps[3].reason, "It may come with alpha");
  assert.is(await stateOf(host, "alpha libalpha"), "");
});

test("looking needs no root, and a change names become", async () => {
  const host = await lab();
  const user = "deploy";
  succeeded(await host.apply(installed(["bash", "awk"]), { user }), "asserted");
  refused(await host.apply(installed("mine"), { user }), 1, /Root is needed to install mine.*become/);
  succeeded(await host.apply({ ...installed("mine"), become: true }, { user }), "rectified");
});

test("a signed repository converges, and serves a package later in the same run", async () => {
  const host = await lab();
  await makeKey(host, "vendor");
  await publishDebs(host, "/srv/vendor", [{ name: "product" }], "vendor");
  const vendor = { name: "vendor", url: "copy:/srv/vendor", key: "/root/vendor.gpg" };
  await convergesOn(host, repository(vendor), {
    observe: "apt-cache policy product | grep Candidate",
    expected: "Candidate: 1.0",
    drift: "sed -i s,/srv/vendor,/srv/other, /etc/apt/sources.list.d/vendor.sources",
  });
  const pasted = (await host.sh("cat /root/vendor.asc")).replaceAll("\n", "\r\n    ");
  succeeded(await host.apply(repository({ ...vendor, key: pasted })), "asserted");

  await host.sh(
    "rm /etc/apt/sources.list.d/vendor.sources /etc/apt/keyrings/vendor.asc /var/lib/apt/lists/*vendor*",
  );
  const script = [repository(vendor), installed("product")];
  succeeded(await host.apply(script, PREVIEW), "wouldRectify", "wouldRectify");
  succeeded(await host.apply(script), "rectified", "rectified");
});

test("a repository that cannot be used leaves the sources as they were", async () => {
  const host = await lab();
  await makeKey(host, "stranger");
  await publishDebs(host, "/srv/signed", [{ name: "genuine" }], "stranger");
  const signed = { name: "signed", url: "copy:/srv/signed", key: "/root/stranger.asc" };
  const sources = () => host.sh("grep -r '' /etc/apt/sources.list.d /etc/apt/keyrings | sort");
  const failsCleanly = async (args, reason) => {
    const before = await sources();
    refused(await host.apply(repository({ ...signed, ...args })), 1, reason);
    assert.is(await sources(), before);
  };
  await failsCleanly({ key: undefined }, /NO_PUBKEY|Missing key/);
  succeeded(await host.apply(repository(signed)), "rectified");
  await failsCleanly({ key: "/usr/share/keyrings/debian-archive-keyring.gpg" }, /NO_PUBKEY|Missing key/);
  await failsCleanly({ url: "copy:/srv/gone" }, /cannot be used/);
  await failsCleanly({ name: "twin" }, /Conflicting values set for option Signed-By/);
  await failsCleanly({ key: "/etc/passwd" }, /not a whole OpenPGP public key/);
});

test("a repository is of the release's codename by default, and one with a login is private", async () => {
  const host = await lab();
  const args = { name: "usual", url: "https://ci:hunter2@example.com/debian", suite: undefined };
  const { steps } = await host.apply(repository({ ...args, architectures: ["arm64"] }), PREVIEW);
  const codename = await host.sh(". /etc/os-release; echo $VERSION_CODENAME");
  assert.match(steps[0].diff, "usual.sources: new file, mode 0600");
  assert.match(steps[0].diff, `+Suites: ${codename}\n+Components: main\n+Architectures: arm64\n`);
  assert.equal(steps[0].result, { name: "usual" });
});

test.run();
