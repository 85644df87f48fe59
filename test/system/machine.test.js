import fs from "node:fs";
import os from "node:os";
import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";

const test = systemSuite("machine settings");
// The image of the CUPS tests, which has procps too.
const lab = sharedHost({ installed: ["cups"] });
const PREVIEW = { flags: ["--assertOnly"] };

// Hosts share this machine's kernel, so only settings of their own network namespace are used.
const TTL = "net.ipv4.ip_default_ttl";
const PORTS = "net.ipv4.ip_local_port_range";
const OWN_FILE = "/etc/sysctl.d/99-trowel.conf";
const sysctl = (name, value, more) => ({ assert: "SysctlValueSet", with: { name, value }, ...more });
const hostname = (name) => ({ assert: "HostnameSet", with: { hostname: name } });
const timezone = (zone) => ({ assert: "TimezoneSet", with: { timezone: zone } });

const thisMachine = () => [
  os.hostname(),
  fs.existsSync("/etc/localtime") && fs.realpathSync("/etc/localtime"),
  fs.readFileSync("/proc/sys/net/ipv4/ip_default_ttl", "utf8"),
];
const untouched = process.platform === "linux" && thisMachine();

/** Runs what sets the value at boot, for this setting alone. */
const ttlAtBoot = (host) =>
  host.sh(`sysctl -qw ${TTL}=9; /lib/systemd/systemd-sysctl --prefix=${TTL}; sysctl -n ${TTL}`);

test("a kernel setting converges, and is applied at boot", async () => {
  const host = await lab();
  for (const [value, drift] of [
    [77, `sysctl -w ${TTL}=50`],
    ["78", `rm ${OWN_FILE}`],
  ]) {
    const observe = `sysctl -n ${TTL}; cat ${OWN_FILE}`;
    await convergesOn(host, sysctl(TTL, value), { observe, expected: `${value}\n${TTL} = ${value}`, drift });
  }
  assert.is(await ttlAtBoot(host), "78");
  assert.equal(thisMachine(), untouched);
});

test("other files cannot override a setting at boot", async () => {
  const host = await lab();
  await host.sh(`printf '# mine\\nnet/ipv4/ip_default_ttl=30\\n' >/etc/sysctl.conf; echo '${TTL}=31' >/etc/sysctl.d/10-a.conf
    ln -s /dev/null /etc/sysctl.d/zz-off.conf`);
  succeeded(await host.apply(sysctl(TTL, 80)), "rectified");
  assert.is(await host.sh("cat /etc/sysctl.conf"), `# mine\n${TTL} = 80`);
  assert.is(await ttlAtBoot(host), "80");

  await host.write("/etc/sysctl.d/zz-late.conf", `-${TTL} = 32\n`);
  refused(await host.apply(sysctl(TTL, 81)), 1, /zz-late.conf sets net.ipv4.ip_default_ttl to 32/);
  assert.is(await host.sh(`rm /etc/sysctl.d/zz-late.conf; sysctl -n ${TTL}`), "80");
});

test("a value of several parts converges, and one that the kernel does not take as it is changes nothing", async () => {
  const host = await lab();
  const twice = [sysctl(PORTS, "20000  30000"), sysctl("net/ipv4/ip_local_port_range", "20000\t30000")];
  succeeded(await host.apply(twice, PREVIEW), "wouldRectify", "asserted");
  succeeded(await host.apply(twice), "rectified", "asserted");

  const state = () => host.sh(`sysctl ${TTL} ${PORTS}; cat ${OWN_FILE}`);
  const before = await state();
  const cases = [
    [TTL, 999, /Cannot set .* to "999": invalid argument/],
    [TTL, "16 17", /reads "16 17" .* as "16"/],
    [PORTS, 25000, /as "25000 30000"/],
    ["net.ipv4.nope", 1, /has no setting net.ipv4.nope/],
    ["net.ipv4", 1, /has no setting/],
  ];
  const { steps } = await host.apply(
    cases.map(([name, value]) => sysctl(name, value, { ignoreErrors: true })),
  );
  for (const [index, [, , pattern]] of cases.entries()) assert.match(steps[index].error.message, pattern);
  assert.is(await state(), before);
});

test("a value holds in any spelling that the kernel reads alike", async () => {
  const host = await lab();
  const RESERVED = "net.ipv4.ip_local_reserved_ports";
  const script = [
    ...["0x4F", 79, "0117"].map((value) => sysctl(TTL, value)),
    ...["8081,8080,9000", "8080-8081,9000"].map((value) => sysctl(RESERVED, value)),
  ];
  succeeded(
    await host.apply(script, PREVIEW),
    "wouldRectify",
    "asserted",
    "asserted",
    "wouldRectify",
    "asserted",
  );
  const run = succeeded(
    await host.apply(script),
    "rectified",
    "asserted",
    "asserted",
    "rectified",
    "asserted",
  );
  assert.is(run.stderr, "");
  assert.is(await host.sh(`sysctl -n ${TTL} ${RESERVED}`), "79\n8080-8081,9000");
  succeeded(await host.apply(script), ...script.map(() => "asserted"));
  assert.is(await ttlAtBoot(host), "79");
});

test("a setting that the kernel changes along with a later one fails the run", async () => {
  const host = await lab();
  await host.sh("sysctl -w net.ipv4.ip_forward=0");
  const [redirects, forward] = ["conf.all.accept_redirects", "ip_forward"].map((name) =>
    sysctl(`net.ipv4.${name}`, 1),
  );
  refused(await host.apply([redirects, forward]), 1, /ip_forward also changed \S+accept_redirects to 0/);
  succeeded(await host.apply([forward, redirects]), "asserted", "rectified");
  assert.is(await host.sh("sysctl -n net.ipv4.conf.all.accept_redirects"), "1");
});

test("settings that undo each other are pointed out, and UTC has several names", async () => {
  const host = await lab();
  const script = [
    ...[70, 71].map((value) => sysctl(TTL, value)),
    ...["one", "two"].map(hostname),
    ...["Asia/Dubai", "Etc/UTC", "UTC"].map(timezone),
  ];
  const { stderr } = succeeded(await host.apply(script), ...Array(6).fill("rectified"), "asserted");
  assert.equal(stderr.match(/(?<=disagree about )[^,]*/g), [
    "the setting net/ipv4/ip_default_ttl",
    "the hostname",
    "the time zone",
  ]);
});

test("the hostname converges, inside the host only", async () => {
  const host = await lab();
  await host.sh("sed -i '1i # kept' /etc/hostname");
  const observe = "uname -n; hostnamectl --static; head -1 /etc/hostname";
  for (const [name, drift] of [
    ["web1.example.com", "hostname other"],
    ["web2", "printf '# kept\\nother\\n' >/etc/hostname"],
  ])
    await convergesOn(host, hostname(name), { observe, expected: `${name}\n${name}\n# kept`, drift });
  assert.equal(thisMachine(), untouched);
});

test("the time zone converges, inside the host only", async () => {
  const host = await lab();
  // Debian 13 no longer has the file.
  await host.sh("echo Etc/UTC >/etc/timezone");
  await convergesOn(host, timezone("Asia/Tokyo"), {
    observe: "date +%Z; cat /etc/timezone; timedatectl show -p Timezone --value",
    expected: "JST\nAsia/Tokyo\nAsia/Tokyo",
    drift: "timedatectl set-timezone Asia/Kolkata",
  });
  await host.sh("rm /etc/timezone /etc/localtime; cp /usr/share/zoneinfo/Asia/Tokyo /etc/localtime");
  succeeded(await host.apply([timezone("UTC"), timezone("UTC")]), "rectified", "asserted");
  assert.is(await host.sh("date +%Z; TZ=Asia/Tokyo date +%Z; ls /etc/timezone || true"), "UTC\nJST");
  refused(await host.apply(timezone("Europe/Pariss")), 1, /Did you mean \\?"Europe\/Paris\\?"/);
  for (const zone of ["Europe", "leapseconds"])
    refused(await host.apply(timezone(zone)), 1, /has no time zone/);
  assert.equal(thisMachine(), untouched);
});

test("undo restores the files and the running values", async () => {
  const host = await lab();
  const files = () =>
    host.sh(`cat /etc/hostname /etc/sysctl.conf /etc/sysctl.d/*.conf; readlink /etc/localtime
      hostname; cat /proc/sys/${TTL.replaceAll(".", "/")}`);
  const before = await files();
  const changes = [sysctl(TTL, 90), hostname("undone"), timezone("Africa/Lagos")];
  succeeded(await host.apply(changes), "rectified", "rectified", "rectified");
  const { output } = await host.try("/opt/trowel/trowel undo");
  assert.is(await files(), before, output);
  assert.not.match(output, "Not reversible");
});

test("root is needed only for a change, and malformed values are refused before any", async () => {
  const host = await lab();
  const settled = [sysctl(TTL, 80), hostname("web2"), timezone("UTC")];
  await host.apply(settled);
  succeeded(await host.apply(settled, { user: "plain" }), "asserted", "asserted", "asserted");
  for (const change of [sysctl(TTL, 82), hostname("web3"), timezone("Asia/Tokyo")])
    refused(await host.apply(change, { user: "plain" }), 1, /Root is needed.*become/);

  const invalid = [
    sysctl("net/../net/ipv4/ip_default_ttl", 64),
    sysctl(TTL, "64\nnet.ipv4.ip_forward=1"),
    sysctl(TTL, 2 ** 64),
    hostname("web_1"),
    timezone("../UTC"),
  ];
  const patterns = [
    /name of one setting/,
    /one line/,
    /must be in quotes/,
    /letters, digits/,
    /such as "Europe/,
  ];
  refused(await host.apply(invalid), 2, ...patterns);
});

test.run();
