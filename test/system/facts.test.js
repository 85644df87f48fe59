import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { DEBIAN } from "../lab/image.js";
import { PACKAGING_HOST, publishDebs, publishRpms } from "../lab/repositories.js";
import { systemSuite } from "../lab/suite.js";
import { write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";

const test = systemSuite("facts and expressions on a host");
const lab = sharedHost(PACKAGING_HOST);
const PREVIEW = { flags: ["--assertOnly", "--diff"] };

const factsOf = async (host, options) =>
  (await host.try("/opt/trowel/trowel facts", options)).records[0].facts.os;
const noting = (code) => write("/root/seen", `{JSON.stringify(${code})}`);

async function valueOn(host, code) {
  assert.is((await host.apply(noting(code))).status, 0);
  return JSON.parse(await host.sh("cat /root/seen"));
}

test("the facts are what the system's own tools say", async () => {
  const host = await lab();
  host.ip("link", "add", "wan", "mtu", "1400", "type", "veth", "peer", "name", "spare");
  for (const address of ["10.77.0.2/24", "10.78.0.2/24", "fd77::2/64 nodad"])
    host.ip("address", "add", ...address.split(" "), "dev", "wan");
  for (const name of ["wan", "spare"]) host.ip("link", "set", name, "up");
  host.ip("route", "add", "default", "via", "10.78.0.1", "metric", "5");
  host.ip("route", "add", "default", "via", "10.77.0.1", "metric", "50");
  await host.sh(`sed -i "1i 127.0.1.1 $(hostname).lab.test $(hostname)" /etc/hosts
    mkdir '/mnt/a b'; mount -t tmpfs -o size=4m,noexec scratch '/mnt/a b'`);
  const os = await factsOf(host, { user: "plain" });
  const said =
    await host.sh(`. /etc/os-release; echo $VERSION_CODENAME; cut -d. -f1 /etc/debian_version; uname -r
    hostname -f; cat /proc/1/comm; systemd-detect-virt; cat /sys/class/net/wan/address`);
  const { codename, majorVersion, kernel, fqdn, init, virtualization, interfaces } = os;
  assert.is(
    [codename, majorVersion, kernel, fqdn, init, virtualization, interfaces.wan.mac].join("\n"),
    said,
  );
  assert.match(fqdn, /\.lab\.test$/);
  assert.equal([os.packageManager, os.selinux, typeof majorVersion], ["apt", "disabled", "number"]);
  assert.equal([os.defaultAddress, interfaces.wan.mtu, interfaces.wan.up], ["10.78.0.2", 1400, true]);
  assert.equal(
    interfaces.wan.addresses.filter(({ address }) => !address.startsWith("fe80")).map(Object.values),
    [
      ["10.77.0.2", 24, 4],
      ["10.78.0.2", 24, 4],
      ["fd77::2", 64, 6],
    ],
  );

  const listed = JSON.parse(await host.sh("findmnt --json --list --uniq --output target,fstype")).filesystems;
  const pairs = (list, ...keys) => list.map((each) => keys.map((key) => each[key]).join(" ")).sort();
  assert.equal(pairs(os.mounts, "path", "type"), pairs(listed, "target", "fstype"));
  const { device, options, size, available } = os.mounts.find(({ path }) => path === "/mnt/a b");
  assert.equal([device, options.includes("noexec"), size, available], ["scratch", true, 4 << 20, 4 << 20]);

  host.ip("link", "set", "wan", "down");
  assert.equal(await valueOn(host, "[os.interfaces.wan.up, os.defaultAddress]"), [false, host.address]);
});

test("the questions see in a preview what they see in the run", async () => {
  const host = await lab();
  await publishDebs(host, "/srv/debs", [
    { name: "tool", version: "2.0-1", fields: { Depends: "libtool0" } },
    { name: "libtool0" },
  ]);
  await host.write("/etc/apt/sources.list.d/lab.list", "deb [trusted=yes] copy:/srv/debs ./\n");
  await host.sh("apt-get update -qq");
  const asked = `[os.packageVersion('tool'), os.packageVersion('libtool0'), os.hasService('mine'), os.hasService('ssh'), os.findUser('ann')?.uid ?? null]`;
  assert.equal(await valueOn(host, asked), [null, null, false, true, null]);
  assert.equal(
    await valueOn(
      host,
      "[os.packageVersion('openssh-server'), Object.values(os.findUser('plain')).join(':')]",
    ),
    [
      await host.sh("dpkg-query -W -f '${Version}' openssh-server"),
      (await host.sh("getent passwd plain")).replace(":x:", ":"),
    ],
  );

  const script = [
    { assert: "ConditionHolds", with: { condition: `{${asked}.length > 0}` } },
    { assert: "UserExists", with: { user: "ann", uid: 2345 } },
    write("/etc/systemd/system/mine.service", "[Service]\nExecStart=/bin/true\n"),
    { assert: "SystemPackageInstalled", with: { package: "tool" } },
    noting(asked),
    write("/root/other", "", { when: "{os.hasService('unheard-of')}" }),
  ];
  const expected = '["2.0-1","1.0",true,true,2345]';
  const preview = await host.apply(script, PREVIEW);
  assert.match(preview.steps[4].diff, `+${expected}`, preview.output);
  assert.match(preview.steps[5].reason, "may come with a package");
  succeeded(
    await host.apply(script),
    "asserted",
    "rectified",
    "rectified",
    "rectified",
    "rectified",
    "skipped",
  );
  assert.is(await host.sh("cat /root/seen"), expected);
});

test("a path with an empty part is refused over SSH and under become, and an empty prefix is not", async () => {
  const host = await lab();
  await host.sh("mkdir -p /srv/homes/ann /srv/old /var/spare /spare");
  const deleted = (directory, more) => ({
    assert: "DirectoryDeleted",
    with: { directory },
    become: true,
    ignoreErrors: true,
    ...more,
  });
  const script = {
    vars: {
      nil: null,
      home: "{`/srv/homes/${vars.user}`}",
      local: { home: "{'/srv/homes/./' + vars.user}" },
    },
    assertions: [
      deleted("{`/srv/homes//${vars.user}`}"),
      deleted("{vars.home}"),
      deleted("{vars.local.home}"),
      deleted("{item}", {
        forEach: "{fs.list('/srv/homes').map((name) => `/srv/homes/${vars.user}/${name}`)}",
      }),
      deleted("{`${vars.user}/spare`}"),
      deleted("{`${vars.user}/var/spare`}"),
      {
        assert: "UserExists",
        with: { user: "bob", homeDir: "{vars.home}" },
        become: true,
        ignoreErrors: true,
      },
      deleted("{`${vars.user}/srv/old`}"),
      deleted("{`/srv/was-${vars.nil}`}", { forEach: [1, 2] }),
    ],
  };
  const run = await host.applyOverSsh(script, { user: "deploy", flags: ["--var", "user="] });
  succeeded(run, ...Array(7).fill("failed"), "rectified", "asserted", "asserted");
  for (const { error } of run.steps.slice(0, 7)) assert.match(error.message, "vars.user is empty");
  assert.is(run.stderr.match(/vars.nil is null/g).length, 1);
  assert.is(
    await host.sh("echo /srv/homes/* /srv/old* /var/spare* /spare*"),
    "/srv/homes/ann /srv/old* /var/spare /spare",
  );
});

test("a host with rpm gives its packages' versions", async () => {
  const host = await lab();
  await host.write("/etc/os-release", 'ID="rocky"\nID_LIKE="rhel"\nVERSION_ID="9.4"\n');
  await publishRpms(host, "/srv/rpms", [{ name: "alpha" }, { name: "beta", tags: ["Epoch: 2"] }]);
  await host.sh(`rpm --install ${DEBIAN < 13 ? "--force-debian" : ""} /srv/rpms/noarch/*.rpm`);
  const asked =
    "[os.packageManager, os.majorVersion, os.codename, ...['alpha', 'beta', 'dpkg'].map((name) => os.packageVersion(name))]";
  assert.equal(await valueOn(host, asked), ["dnf", 9, null, "1.0-1", "2:1.0-1", null]);
  refused(await host.apply(noting("os.hasService('a b')")), 1, "not the name of a systemd unit");
});

test.run();
