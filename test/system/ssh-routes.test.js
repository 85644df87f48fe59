import { execFileSync } from "node:child_process";
import fs from "node:fs";
import * as assert from "uvu/assert";
import { bootHost, passwordOf } from "../lab/host.js";
import { onScreen } from "../lab/screen.js";
import { homeFor, keygen, startSshd, TRIVIAL, warm, withAgent } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { refused, succeeded } from "../support/expect.js";
import { scriptText, until } from "../support/trowel.js";

const test = systemSuite("ssh routes and transports");
let booting;

/** `inner` lets in only those who come from `middle`, and `middle` only those from `outer`. */
async function bootChain() {
  const [first, second, host] = await Promise.all([bootHost(), bootHost(), bootHost()]);
  await Promise.all([warm(host), warm(host, "admin")]);
  const [outer, middle, inner, open] = await Promise.all([
    startSshd(first),
    startSshd(second, `AllowUsers *@${first.address}`),
    startSshd(host, `AllowUsers *@${second.address}`, "MaxStartups 100"),
    startSshd(host),
  ]);
  return { first, host, outer, middle, inner, open };
}

/** ssh finds its home through the account and not through HOME, so the config names every file. */
async function setUp(config = () => "") {
  booting ??= bootChain();
  const chain = await booting;
  const home = await homeFor(chain.host);
  const block = (name) =>
    `Host ${name}\n HostName ${chain[name].address.split(":")[0]}\n Port ${chain[name].port}\n`;
  const configure = (text, key = "lab-key") =>
    home.write(
      ".ssh/config",
      `${text}\n${["outer", "middle", "inner", "open"].map(block).join("")}Host *\n User root\n IdentityFile ${home.file(key)}
      UserKnownHostsFile ${home.file(".ssh/known_hosts")}\n GlobalKnownHostsFile /dev/null\n`,
    );
  configure(config(chain));
  return {
    ...chain,
    home,
    configure,
    openssh: ["--transport", "openssh", "--sshConfig", home.file(".ssh/config")],
  };
}

test("~/.ssh/config gives the address, port, user and key, also through Include", async () => {
  const { host, open, home } = await setUp();
  fs.mkdirSync(home.file(".ssh/conf.d"));
  home.write(
    ".ssh/config",
    `Include conf.d/*.conf\nMatch host ${host.address}\n  IdentityFile ~/missing\n  IdentityFile ~/lab-key\n`,
  );
  home.write(
    ".ssh/conf.d/web.conf",
    `Host web?\n  HostName ${host.address}\n  Port ${open.port}\n  User admin\n`,
  );
  home.write(
    "site.json5",
    scriptText({ assert: "FileExists", with: { file: "{host.name + '-' + user.name}" } }),
  );
  assert.is(succeeded(await home.run(["-h", "web1"]), "rectified").steps[0].host, "web1");
  succeeded(await home.run(["-h", "root@web2"]), "rectified");
  await host.sh("test -f ~admin/web1-admin -a -f /root/web2-root");
  assert.is(await open.count(/^Accepted publickey/), 2);
});

test("a host behind two jumps is reached by a chain, by nesting and by --jump", async () => {
  const { home, configure, openssh } = await setUp();
  refused(await home.run(["-h", "inner"]), 1, "Cannot log in");
  refused(await home.run(["-h", "inner", "--jump", "outer"]), 1, "Cannot log in");
  succeeded(await home.run(["-h", "inner", "--jump", "outer,middle"]), "asserted");
  succeeded(await home.run(["-h", "inner", "--jump", "outer,middle", ...openssh]), "asserted");
  configure("Host inner\n ProxyJump outer,middle");
  succeeded(await home.run(["-h", "inner"]), "asserted");
  refused(await home.run(["-h", "inner", "--jump", "none"]), 1, "Cannot log in");
  configure("Host outer\n ProxyJump none\nHost inner\n ProxyJump middle\nHost *\n ProxyJump outer");
  succeeded(await home.run(["-h", "inner"]), "asserted");
  configure("ProxyJump outer");
  assert.is(refused(await home.run(["-h", "inner"]), 1, "in a circle", "ProxyJump none").error.line, 1);
});

test("jump hosts are connected to once for all hosts, and carry an upload", async () => {
  const { home, outer, middle } = await setUp(() => "Host inner\n ProxyJump outer,middle");
  const connections = () => Promise.all([outer, middle].map((sshd) => sshd.count(/^Connection from/)));
  const before = await connections();
  home.write("hosts", JSON.stringify(["root", "admin", "plain"].map((user) => ({ host: "inner", user }))));
  succeeded(await home.run(["-f", "hosts"]), "asserted", "asserted", "asserted");
  assert.equal(
    await connections(),
    before.map((count) => count + 1),
  );
});

test("a jump host's key is verified, and what it cannot reach is told", async () => {
  const { host, home, outer } = await setUp();
  refused(
    await home.run(["-h", `${host.address}:1`, "--jump", "outer"]),
    1,
    "port 1: the jump host says",
    "refused",
  );
  const [address] = outer.address.split(":");
  home.write(".ssh/known_hosts", `[${address}]:${outer.port} ${keygen(home.file("stranger"))}`);
  refused(
    await home.run(["-h", "inner", "--jump", "outer,middle", "--hostKeyCheck", "accept-new"]),
    1,
    `Jump host ${address}: The host key`,
    "has changed",
  );
});

test("a ProxyCommand carries the connection, and names stay text in it", async () => {
  const { home, configure, openssh } = await setUp();
  configure(
    `Host inner\n ProxyCommand sh -c 'echo "%r %n 100%%" >asked'";"' exec ssh -F .ssh/config -J outer -W %h:%p middle'`,
  );
  succeeded(await home.run(["-h", "inner"]), "asserted");
  assert.is(home.read("asked"), "root inner 100%\n");
  for (const user of ["$(touch made)", "a';touch made;'", 'a";touch made;"']) {
    home.write("hosts", JSON.stringify([{ host: "inner", user }]));
    for (const flags of [[], openssh])
      refused(await home.run(["-f", "hosts", ...flags]), 1, "would not read", "as plain text");
  }
  home.write("hosts", JSON.stringify(["inner;touch made"]));
  refused(await home.run(["-f", "hosts"]), 2, "must be [user@]host[:port]");
  assert.not(fs.existsSync(home.file("made")));
  configure("Host inner\n ProxyCommand no-such-proxy %h");
  refused(await home.run(["-h", "inner"]), 1, "ProxyCommand exited with status 127", "no-such-proxy");
});

test("a certificate logs in through --transport openssh, which the built-in client's error names", async () => {
  const { host, home, configure, openssh } = await setUp();
  await host.write("/etc/ssh/authority.pub", keygen(home.file("authority")));
  keygen(home.file("certified"));
  execFileSync("ssh-keygen", [
    "-q",
    "-s",
    home.file("authority"),
    "-I",
    "me",
    "-n",
    "deploy",
    home.file("certified.pub"),
  ]);
  const sshd = await startSshd(
    host,
    "TrustedUserCAKeys /etc/ssh/authority.pub",
    "PasswordAuthentication no",
    "KbdInteractiveAuthentication no",
  );
  const to = ["-h", `deploy@${sshd.address}`];
  configure("RequestTTY force\nRemoteCommand top", "certified");
  refused(await home.run(to), 1, "certified-cert.pub is a certificate", "--transport openssh");

  home.write(
    "site.json5",
    scriptText({ assert: "FileExists", with: { file: "/etc/certified" }, become: true }),
  );
  assert.match(succeeded(await home.run([...to, ...openssh, "--debug"]), "rectified").stderr, "Uploading");
  const logins = await sshd.count(/^Accepted .*CERT/);
  succeeded(await home.run([...to, ...openssh]), "asserted");
  assert.is(await sshd.count(/^Accepted .*CERT/), logins + 1);

  configure("", "missing");
  await withAgent([home.file("certified")], async (env) =>
    refused(await home.run(to, { env }), 1, "The agent holds a certificate", "--transport openssh"),
  );
  configure("CertificateFile elsewhere", "missing");
  refused(await home.run(to), 1, "sets CertificateFile", "--transport openssh");
  const failure = refused(await home.run([...to, ...openssh]), 1, "Permission denied (publickey)");
  assert.is(failure.records[0].failed, "connect");
});

test("a security key or a Kerberos server is named as needing --transport openssh", async () => {
  const { host, home, configure } = await setUp();
  const sshd = await startSshd(host, "GSSAPIAuthentication yes", "AuthenticationMethods gssapi-with-mic");
  refused(await home.run(["-h", sshd.address]), 1, "Kerberos", "--transport openssh");
  home.write("token.pub", "sk-ssh-ed25519@openssh.com AAAAGnNrLXNzaC1lZDI1NTE5QG9wZW5zc2guY29t\n");
  configure("", "token");
  refused(await home.run(["-h", "open"]), 1, "security key", "--transport openssh");
});

test("through OpenSSH too, an unknown key is never taken silently and a changed one never", async () => {
  const { home, configure, openssh } = await setUp();
  const run = () => home.run(["-h", "open", ...openssh]);
  home.write(".ssh/known_hosts", "");
  refused(await run(), 1, "--hostKeyCheck accept-new");
  refused(
    await home.run(["-h", "middle", "--jump", "outer", "--hostKeyCheck", "accept-new", ...openssh]),
    1,
    "does not apply --hostKeyCheck to a jump host",
  );
  configure("StrictHostKeyChecking no\nLogLevel QUIET");
  assert.match(succeeded(await run(), "asserted").stderr, "Permanently added");
  home.write(".ssh/known_hosts", `* ${keygen(home.file("stranger"))}`);
  refused(await run(), 1, "has changed");
});

test("a host file's key that is missing fails the host, by both transports", async () => {
  const { home, openssh } = await setUp();
  home.write("hosts", JSON.stringify([{ host: "open", identity: "absent" }]));
  for (const flags of [[], openssh])
    refused(await home.run(["-f", "hosts", ...flags]), 1, "Cannot read the key absent: no such file");
});

test("through OpenSSH too, a password is asked for once, or comes from the host file", async () => {
  const { home, configure, openssh } = await setUp();
  configure("", "missing");
  home.write("site.json5", scriptText({ ...TRIVIAL, become: true }));
  const entries = (password) =>
    JSON.stringify(["a", "b", "c"].map((name) => ({ name, host: "admin@open", password })));
  home.write("hosts", entries(passwordOf("admin")));
  succeeded(await home.run(["-f", "hosts", ...openssh]), "asserted", "asserted", "asserted");
  home.write("hosts", entries());
  refused(await home.run(["-f", "hosts", ...openssh]), 1, "TROWEL_PASSWORD");

  const { status, text } = await onScreen(home, ["-f", "hosts", ...openssh, "site.json5"], (screen) =>
    screen.answer(/Password for admin@/, passwordOf("admin")),
  );
  assert.is(status, 0, text);
  assert.is(text.match(/assword/g).length, 1, text);
});

test("connections that MaxStartups drops are made again, by both transports", async () => {
  const { host, home, openssh } = await setUp();
  const sshd = await startSshd(host, "MaxStartups 2");
  home.write(
    "hosts",
    JSON.stringify(Array.from({ length: 5 }, (_, index) => ({ name: `h${index}`, host: sshd.address }))),
  );
  for (const flags of [[], openssh]) {
    const drops = await sshd.count(/MaxStartups/i);
    succeeded(await home.run(["-f", "hosts", ...flags]), ...Array(5).fill("asserted"));
    if (flags.length === 0) assert.ok((await sshd.count(/MaxStartups/i)) > drops);
  }
});

test("keep-alives find a server that has frozen, also behind jumps and through OpenSSH", async () => {
  const { home, openssh } = await setUp(
    () => "Host inner open\n ServerAliveInterval 1\n ServerAliveCountMax 2",
  );
  // The command's parent is Trowel, whose parent is this session's sshd.
  const command = "kill -STOP $(cut -d' ' -f4 /proc/$PPID/stat)";
  home.write("site.json5", scriptText({ assert: "CommandSucceeded", with: { command } }));
  const [jumped, direct] = await Promise.all([
    home.run(["-h", "inner", "--jump", "outer,middle"]),
    home.run(["-h", "admin@open", ...openssh]),
  ]);
  refused(jumped, 1, "no keep-alive for 3 s");
  refused(direct, 1, "not responding");
});

test("a jump host that is lost fails the host behind it, and is connected to again for the next", async () => {
  const { first, host, home, outer } = await setUp();
  const pause = {
    assert: "CommandSucceeded",
    with: { command: "touch paused; until [ -e go ]; do sleep 0.1; done" },
    when: "{user.name === 'admin'}",
  };
  home.write("site.json5", scriptText(pause));
  const running = home.run(["-h", "admin@open", "-h", "root@open", "--jump", "outer", "--parallel", "1"]);
  await until(
    "the first host is at work",
    async () => (await host.try("test -e ~admin/paused")).status === 0,
  );
  // Newer versions of sshd serve a session from a grandchild.
  await first.sh(`below() { for child in $(cat /proc/$1/task/$1/children); do echo $child; below $child; done; }
    kill -KILL $(below $(cat /run/sshd-${outer.port}.pid))`);
  refused(await running, 1, /✗ admin@open\n.*the jump host \S+ is gone/, "✓ root@open");
  await host.sh("touch ~admin/go");
});

test.run();
