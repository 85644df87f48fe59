import { execFileSync } from "node:child_process";
import * as assert from "uvu/assert";
import { bootHost } from "../lab/host.js";
import { onScreen } from "../lab/screen.js";
import { homeFor, hostKey, keygen, startSshd, warm } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { refused, succeeded } from "../support/expect.js";

const test = systemSuite("ssh host keys");
const KNOWN = ".ssh/known_hosts";
let booting;

async function setUp() {
  booting ??= bootHost()
    .then(warm)
    .then(async (host) => ({ host, sshd: await startSshd(host), key: await hostKey(host) }));
  const { host, sshd, key } = await booting;
  const home = await homeFor(host, { [KNOWN]: "" });
  const to = ["-h", `root@${sshd.address}`, "-i", "lab-key"];
  const name = `[${host.address}]:${sshd.port}`;
  const run = (knownHosts, ...flags) => {
    home.write(KNOWN, knownHosts);
    return home.run([...to, ...flags]);
  };
  return { host, sshd, key, home, to, name, run, stranger: keygen(home.file("stranger")).trim() };
}

test("a key is found under a port, a wildcard, a hashed name, an alias, and in any type", async () => {
  const { host, key, home, name, run, stranger } = await setUp();
  succeeded(
    await run(`# A comment\r\n${host.address} ${stranger}\r\nother,${name} ${key} a note\r\n`),
    "asserted",
  );
  succeeded(await run(`[10.213.*]:22?? ${key}`), "asserted");
  succeeded(await run(`${host.address} ${key}`), "asserted");
  for (const type of ["ecdsa", "rsa"])
    succeeded(await run(`${name} ${await hostKey(host, type)}`), "asserted");

  home.write(KNOWN, `${name} ${key}\n`);
  execFileSync("ssh-keygen", ["-H", "-f", home.file(KNOWN)], { stdio: "ignore" });
  assert.match(home.read(KNOWN), /^\|1\|/);
  succeeded(await run(home.read(KNOWN)), "asserted");

  home.write("second file", `pet ${key}`);
  home.write(".ssh/config", 'HostKeyAlias pet\nUserKnownHostsFile ~/.ssh/known_hosts "%d/second file"');
  succeeded(await run(`${name} ${stranger}`), "asserted");
});

test("a changed or revoked key is refused under every policy, before any login", async () => {
  const { sshd, key, home, name, run, stranger } = await setUp();
  const logins = await sshd.count(/publickey/);
  for (const flags of [[], ["--hostKeyCheck", "accept-new"], ["--sshConfig", "lax"]]) {
    home.write("lax", "StrictHostKeyChecking no");
    refused(
      await run(`\n${name} ${stranger}\n`, ...flags),
      1,
      "has changed",
      "known_hosts:2",
      "ssh-keygen -f",
    );
    assert.is(home.read(KNOWN), `\n${name} ${stranger}\n`);
    refused(await run(`${name} ${key}\n@revoked * ${key}`, ...flags), 1, "is revoked at", "known_hosts:2");
  }
  assert.is(await sshd.count(/publickey/), logins);
});

test("an unknown key is refused with no terminal, and accepting one is never silent", async () => {
  const { key, home, name, run, stranger } = await setUp();
  refused(await run(`[*,!${name} ${key}`), 1, "is unknown", "SHA256:", "--hostKeyCheck accept-new");
  refused(await run("", "--hostKeyCheck", "ask"), 1, "is unknown");
  refused(await run(`@cert-authority * ${stranger}`), 1, "certificate authority", "--transport openssh");
  assert.not.match(home.read(KNOWN), key);

  home.write(".ssh/config", "HashKnownHosts no");
  const added = succeeded(await run(`other ${stranger}`, "--hostKeyCheck", "accept-new"), "asserted");
  assert.match(added.stderr, `Added the host key of ${name}`);
  assert.is(home.read(KNOWN), `other ${stranger}\n${name} ${key}\n`);

  home.write(".ssh/config", "StrictHostKeyChecking no\nHashKnownHosts yes");
  assert.match(
    succeeded(await run(""), "asserted").stderr,
    /Added the host key .* StrictHostKeyChecking is no/,
  );
  assert.match(String(execFileSync("ssh-keygen", ["-F", name, "-f", home.file(KNOWN)])), /^\|1\|/m);
  refused(await run("", "--hostKeyCheck", "strict"), 1, "is unknown");

  home.write(".ssh/config", "StrictHostKeyChecking no\nUserKnownHostsFile /dev/null");
  assert.match(succeeded(await run(""), "asserted").stderr, "for this run only");
});

test("on a terminal, each unknown server is asked about once, and questions do not overlap", async () => {
  const { host, sshd, home } = await setUp();
  const other = await startSshd(host);
  const entries = [sshd, other, sshd, other].map(({ address }, index) => ({
    name: `h${index}`,
    host: `root@${address}`,
  }));
  home.write("hosts", JSON.stringify(entries));
  const { status, text } = await onScreen(
    home,
    ["-f", "hosts", "-i", "lab-key", "site.json5"],
    async (screen) => {
      await screen.answer(/\(yes\/no\)$/, "yes");
      await screen.answer(/\(yes\/no\) yes\n.*\(yes\/no\)$/s, "no");
    },
  );
  assert.is(status, 1, text);
  assert.equal(text.match(/^Trust it.*/gm), ["Trust it? (yes/no) yes", "Trust it? (yes/no) no"]);
  assert.match(text, await host.sh("ssh-keygen -lf /etc/ssh/ssh_host_ed25519_key.pub | cut -d' ' -f2"));
  assert.match(text, "4 hosts: 2 done, 2 failed");
  assert.is(home.read(KNOWN).trim().split("\n").length, 1);
});

test.run();
