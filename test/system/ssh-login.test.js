import { execFileSync } from "node:child_process";
import fs from "node:fs";
import * as assert from "uvu/assert";
import { bootHost, passwordOf } from "../lab/host.js";
import { labNetwork } from "../lab/network.js";
import { onScreen } from "../lab/screen.js";
import { homeFor, keygen, startSshd, TRIVIAL, warm, withAgent } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { refused, succeeded } from "../support/expect.js";
import { scriptText, until } from "../support/trowel.js";

const test = systemSuite("ssh login");
let booting;
const lab = () => (booting ??= bootHost().then((host) => warm(host, "admin")));
const PASSWORD = passwordOf("admin");
const count = (text, part) => text.split(part).length - 1;

async function setUp(files) {
  const host = await lab();
  const home = await homeFor(host, files);
  return {
    host,
    home,
    to: ["-h", `admin@${host.address}`],
    authorize: (key) => host.sh("cat >>~admin/.ssh/authorized_keys", { input: key }),
  };
}

const threeEntries = (address) =>
  JSON.stringify(["a", "b", "c"].map((name) => ({ name, host: `admin@${address}` })));

for (const type of ["ed25519", "ecdsa", "rsa"]) {
  test(`an ${type} key logs in as a default key, from the agent, and by name with a passphrase`, async () => {
    const { home, to, authorize } = await setUp();
    await authorize(keygen(home.file(`.ssh/id_${type}`), type));
    succeeded(await home.run(to), "asserted");
    fs.renameSync(home.file(`.ssh/id_${type}`), home.file("key"));
    await withAgent([home.file("key")], async (env) => succeeded(await home.run(to, { env }), "asserted"));

    await authorize(keygen(home.file("locked"), type, "open sesame"));
    fs.rmSync(home.file("locked.pub"));
    succeeded(
      await home.run([...to, "-i", "locked"], { env: { TROWEL_PASSWORD: "open sesame" } }),
      "asserted",
    );
  });
}

test("keys in PEM and PKCS #8, or saved with CRLF and a byte-order mark, log in", async () => {
  const { home, to, authorize } = await setUp();
  await authorize(keygen(home.file("pem"), "rsa", "open sesame", "-m", "PEM"));
  await authorize(keygen(home.file("pkcs8"), "ecdsa", "open sesame", "-m", "PKCS8"));
  home.write("windows", `\ufeff${home.read("lab-key").replaceAll("\n", "\r\n")}`);
  for (const key of ["pem", "pkcs8", "windows"])
    succeeded(await home.run([...to, "-i", key], { env: { TROWEL_PASSWORD: "open sesame" } }), "asserted");
  refused(await home.run([...to, "-i", "site.json5"]), 1, "site.json5 is not a key");
});

test("a passphrase is typed once for all hosts, unseen, with another try after a typo", async () => {
  const { host, home, authorize } = await setUp();
  await authorize(keygen(home.file("locked"), "ed25519", "open sesame"));
  home.write("hosts", threeEntries(host.address));
  const { status, text } = await onScreen(
    home,
    ["-f", "hosts", "-i", "locked", "site.json5"],
    async (screen) => {
      await screen.answer(/^Passphrase for locked:/, "open barley");
      await screen.answer(/That was wrong. Passphrase for locked:/, "open sesame");
    },
  );
  assert.is(status, 0, text);
  assert.is(count(text, "Passphrase"), 2);
  assert.not.match(text, "open ");
});

test("with no terminal, each question is an error that says what to set", async () => {
  const { home, to, authorize } = await setUp();
  await authorize(keygen(home.file("locked"), "ed25519", "open sesame"));
  refused(await home.run(to), 1, "no terminal to ask for a password", "--identity", "TROWEL_PASSWORD");
  refused(await home.run([...to, "-i", "locked"]), 1, "locked needs its passphrase", "ssh-add");
  succeeded(await home.run([...to, "-i", "locked", "-i", "lab-key"]), "asserted");
  home.write("site.json5", scriptText({ ...TRIVIAL, become: true }));
  refused(await home.run([...to, "-i", "lab-key"]), 1, "TROWEL_BECOME_PASSWORD");
});

test("a password logs in, and a wrong one is tried once", async () => {
  const { host, home } = await setUp();
  const sshd = await startSshd(host);
  const to = ["-h", `admin@${sshd.address}`];
  succeeded(await home.run(to, { env: { TROWEL_PASSWORD: PASSWORD } }), "asserted");
  const failure = refused(
    await home.run(to, { env: { TROWEL_PASSWORD: "guess" } }),
    1,
    "Cannot log in as admin (tried a password)",
  );
  assert.is(failure.records[0].failed, "connect");
  assert.equal([await sshd.count(/^Connection from/), await sshd.count(/^Failed password/)], [2, 1]);
});

test("the login password is typed once for all hosts, and serves for sudo", async () => {
  const { host, home } = await setUp({ "site.json5": scriptText({ ...TRIVIAL, become: true }) });
  home.write("hosts", threeEntries(host.address));
  const { status, text } = await onScreen(home, ["-f", "hosts", "site.json5"], (screen) =>
    screen.answer(/Password for admin@/, PASSWORD),
  );
  assert.is(status, 0, text);
  assert.is(count(text, "assword"), 1, text);
});

test("the sudo password is typed once for all hosts and users", async () => {
  const script = scriptText([
    { ...TRIVIAL, become: true },
    { ...TRIVIAL, become: "deploy" },
  ]);
  const { host, home } = await setUp({ "site.json5": script });
  home.write("hosts", threeEntries(host.address));
  const { status, text } = await onScreen(home, ["-f", "hosts", "-i", "lab-key", "site.json5"], (screen) =>
    screen.answer(/sudo password for admin:/, PASSWORD),
  );
  assert.is(status, 0, text);
  assert.is(count(text, "assword"), 1, text);
  assert.match(text, "a, b, c: 2 asserted");
});

test("Ctrl-C at a question stops the run", async () => {
  const { host, home } = await setUp();
  home.write("hosts", threeEntries(host.address));
  const { status, text } = await onScreen(home, ["-f", "hosts", "site.json5"], async (screen) => {
    await screen.shows(/Password for/);
    screen.interrupt();
  });
  assert.is(status, 130, text);
  assert.match(text, "Interrupted: a, b, c");
});

test("Ctrl-C at sudo's question is an interruption, not a failure", async () => {
  const { home, to } = await setUp({ "site.json5": scriptText([{ ...TRIVIAL, become: true }]) });
  const { status, text } = await onScreen(home, [...to, "-i", "lab-key", "site.json5"], async (screen) => {
    await screen.shows(/sudo password for admin:/);
    screen.interrupt();
  });
  assert.is(status, 130, text);
  assert.not.match(text, "failed");
});

test("a login that the server gave up on while the user was thinking is made again", async () => {
  const { host, home } = await setUp();
  const sshd = await startSshd(host, "LoginGraceTime 3");
  const { status, text } = await onScreen(
    home,
    ["-h", `admin@${sshd.address}`, "site.json5"],
    async (screen) => {
      await screen.shows(/Password for/);
      await until("the server has given up once", async () => (await sshd.count(/^Connection from/)) > 1);
      await screen.answer(/Password for/, PASSWORD);
    },
  );
  assert.is(status, 0, text);
  assert.is(count(text, "Password for"), 1);
});

test("keyboard-interactive takes the password, also as a second step after a key", async () => {
  const { host, home } = await setUp();
  const env = { TROWEL_PASSWORD: PASSWORD };
  const alone = await startSshd(host, "UsePAM yes", "PasswordAuthentication no");
  succeeded(await home.run(["-h", `admin@${alone.address}`], { env }), "asserted");
  assert.is(await alone.count(/^Accepted keyboard-interactive/), 1);
  const both = await startSshd(host, "UsePAM yes", "AuthenticationMethods publickey,keyboard-interactive");
  succeeded(await home.run(["-h", `admin@${both.address}`, "-i", "lab-key"], { env }), "asserted");
  refused(await home.run(["-h", `admin@${both.address}`], { env }), 1, "The server takes: publickey");
});

test("an agent with many keys does not use up the server's tries", async () => {
  const { host, home, to } = await setUp();
  const others = Array.from({ length: 8 }, (_, index) => home.file(`other${index}`));
  for (const file of others) keygen(file);
  await withAgent(others, async (env) => {
    succeeded(await home.run([...to, "-i", "lab-key"], { env }), "asserted");
    const sshd = await startSshd(host);
    succeeded(
      await home.run(["-h", `admin@${sshd.address}`], { env: { ...env, TROWEL_PASSWORD: PASSWORD } }),
      "asserted",
    );
    refused(await home.run(to, { env }), 1, "Too many authentication failures", "--identity");
  });
  await withAgent(others.slice(0, 5), async (env) =>
    refused(await home.run(to, { env }), 1, "no terminal to ask for a password"),
  );
});

test("IdentityAgent and IdentitiesOnly choose the agent's key by its public half", async () => {
  const { host, home, to } = await setUp();
  keygen(home.file("other"));
  home.write("chosen.pub", execFileSync("ssh-keygen", ["-y", "-f", home.file("lab-key")]));
  await withAgent([home.file("lab-key")], async ({ SSH_AUTH_SOCK }) => {
    const configure = (key) =>
      home.write(
        ".ssh/config",
        `Host ${host.address}\nIdentityAgent ${SSH_AUTH_SOCK}\nIdentitiesOnly yes\nIdentityFile ~/${key}\n`,
      );
    configure("chosen");
    succeeded(await home.run(to), "asserted");
    configure("other");
    refused(await home.run(to), 1, `(tried ${home.file("other")})`);
    home.write(".ssh/config", "IdentityAgent none");
    refused(await home.run(to, { env: { SSH_AUTH_SOCK } }), 1, "(tried no key)");
  });
});

test("a server with a single cipher is understood", async () => {
  const { host, home } = await setUp();
  for (const cipher of ["chacha20-poly1305@openssh.com", "aes256-ctr"]) {
    const { address } = await startSshd(host, `Ciphers ${cipher}`);
    succeeded(await home.run(["-h", `admin@${address}`, "-i", "lab-key"]), "asserted");
  }
});

test("an IPv6 address works bare, and in brackets with a port", async () => {
  const { host, home } = await setUp();
  const { bridge } = labNetwork();
  const prefix = `fd74:726f:7765:${bridge.replace("trowel", "")}`;
  execFileSync("ip", ["address", "add", `${prefix}::1/64`, "dev", bridge, "nodad"]);
  host.ip("address", "add", `${prefix}::2/64`, "dev", "host0", "nodad");
  const { port } = await startSshd(host);
  const names = [`${prefix}::2`, `[${prefix}::2]:${port}`];
  const flags = [
    "-u",
    "admin",
    "-i",
    "lab-key",
    "--knownHosts",
    "new",
    "--hostKeyCheck",
    "accept-new",
    "--batch",
    "1",
  ];
  const run = succeeded(
    await home.run([...names.toReversed().flatMap((name) => ["-h", name]), ...flags]),
    "asserted",
    "asserted",
  );
  assert.equal(run.steps.map((record) => record.host).toReversed(), names);
  for (const name of names) execFileSync("ssh-keygen", ["-F", name, "-f", home.file("new")]);
});

test.run();
