import fs from "node:fs";
import { gzipSync } from "node:zlib";
import * as assert from "uvu/assert";
import { besideSsh, startRelay, TRANSPORTS } from "../lab/beside-ssh.js";
import { bootHost, passwordOf } from "../lab/host.js";
import { TRIVIAL, warm } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { refused, succeeded } from "../support/expect.js";
import { scriptText, TROWEL } from "../support/trowel.js";

const test = systemSuite("hardened ssh servers");
let booting;
const lab = () => (booting ??= bootHost().then((host) => warm(host, "admin")));
const env = { TROWEL_PASSWORD: passwordOf("admin") };
const ctr = "Ciphers aes256-ctr";

// Each is the strictest choice that a hardening guide leaves open, by itself.
for (const server of [
  ["Ciphers aes256-gcm@openssh.com", "MACs umac-128-etm@openssh.com"],
  [ctr, "MACs hmac-sha2-512-etm@openssh.com"],
  [ctr, "MACs hmac-sha2-512"],
  ["KexAlgorithms sntrup761x25519-sha512@openssh.com,curve25519-sha256@libssh.org"],
  ["KexAlgorithms ecdh-sha2-nistp521", "HostKeyAlgorithms ssh-ed25519"],
  ["KexAlgorithms diffie-hellman-group-exchange-sha256,diffie-hellman-group18-sha512"],
  ["KexAlgorithms diffie-hellman-group16-sha512"],
  ["KexAlgorithms diffie-hellman-group-exchange-sha256", "Ciphers aes128-ctr", "LoginGraceTime 30"],
  [
    "KexAlgorithms diffie-hellman-group-exchange-sha256",
    "Ciphers aes256-gcm@openssh.com",
    "LoginGraceTime 30",
  ],
  [
    "AuthenticationMethods publickey",
    "MaxAuthTries 1",
    "DisableForwarding yes",
    "PermitTTY no",
    "Compression no",
  ],
  ["AuthenticationMethods publickey,password", "MaxAuthTries 1"],
  ["AuthenticationMethods publickey,keyboard-interactive:pam", "UsePAM yes", "MaxAuthTries 1"],
  ["AuthenticationMethods password,keyboard-interactive", "UsePAM yes", "MaxAuthTries 1"],
]) {
  test(server.join("; "), async () => (await besideSsh(await lab(), { server })).agree(env));
}

for (const server of [
  ["KexAlgorithms sntrup761x25519-sha512@openssh.com"],
  [ctr, "MACs umac-128-etm@openssh.com"],
]) {
  test(`${server.join("; ")} needs OpenSSH, and the error says so`, async () => {
    const { agree, trowel } = await besideSsh(await lab(), { server });
    await agree({}, ["openssh"]);
    refused(await trowel("ssh2"), 1, "no matching", "--transport openssh");
  });
}

test("one session at a time, impatient keep-alives, timed rekeys, TMOUT and a closed umask, from a cold start", async () => {
  const host = await lab();
  await host.sh(`usermod -s /bin/bash deploy; ln -sf bash /bin/sh
    echo 'umask 077; export TMOUT=1; readonly TMOUT' >~deploy/.bashrc`);
  const { home, trowel } = await besideSsh(host, {
    user: "deploy",
    server: [
      "MaxSessions 1",
      "ClientAliveInterval 2",
      "ClientAliveCountMax 1",
      "RekeyLimit 8M 2",
      "ChannelTimeout session:*=14",
    ],
  });
  home.write(
    "site.json5",
    scriptText([
      { assert: "CommandSucceeded", with: { command: "sleep 20" } },
      { ...TRIVIAL, become: true },
    ]),
  );
  for (const transport of TRANSPORTS) {
    await host.sh("rm -rf ~deploy/.cache");
    succeeded(await trowel(transport), "rectified", "asserted");
  }
  await host.sh("ln -sf dash /bin/sh");
});

test("an upload at 25 KB/s is waited for while its last megabytes drain", async () => {
  const host = await lab();
  const fastBytes = gzipSync(fs.readFileSync(TROWEL), { level: 4 }).length - 2e6;
  const port = await startRelay({
    host: host.address,
    port: 22,
    pause: (chunk, sent) => (sent < fastBytes ? 0 : chunk.length / 25),
  });
  await Promise.all(
    TRANSPORTS.map(async (transport, index) => {
      const { trowel } = await besideSsh(host, {
        user: ["root", "plain"][index],
        client: (home) => ["HostName 127.0.0.1", `Port ${port}`, `IdentityFile ${home.file("lab-key")}`],
      });
      assert.match(
        succeeded(await trowel(transport, { flags: ["--debug"] }), "asserted").stderr,
        "Uploading",
      );
    }),
  );
});

test.run();
