import { execFileSync } from "node:child_process";
import { hash, randomBytes } from "node:crypto";
import fs from "node:fs";
import http from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import * as assert from "uvu/assert";
import { besideSsh, startRelay, TRANSPORTS } from "../lab/beside-ssh.js";
import { bootHost, LAB_KEY, passwordOf } from "../lab/host.js";
import { labNetwork } from "../lab/network.js";
import { hostKey, keygen, TRIVIAL, warm, withAgent } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { refused, succeeded } from "../support/expect.js";
import { scriptText, until } from "../support/trowel.js";

const test = systemSuite("where ssh logs in");
let booting;
const lab = () => (booting ??= bootHost().then((host) => warm(host, "admin")));
const withPassword = { TROWEL_PASSWORD: passwordOf("admin") };
const labKey = (home) => `IdentityFile ${home.file("lab-key")}`;
const authorize = (host, key) => host.sh("cat >>~admin/.ssh/authorized_keys", { input: key });

const strangers = (home, count, type = "ed25519") =>
  Array.from({ length: count }, (_, index) => {
    keygen(home.file(`${type}${index}`), type);
    return home.file(`${type}${index}`);
  });
const asIdentities = (files) => files.map((file) => `IdentityFile ${file}`);

test("MaxAuthTries leaves room for a password after unrelated keys", async () => {
  const host = await lab();
  for (const [server, keys] of [
    [["MaxAuthTries 4"], (home) => [...strangers(home, 2), ...strangers(home, 1, "rsa")]],
    [["MaxAuthTries 1", "PubkeyAuthentication no"], (home) => strangers(home, 1)],
    [["MaxAuthTries 1", "AuthenticationMethods password,publickey"], (home) => [home.file("lab-key")]],
  ]) {
    const { agree } = await besideSsh(host, {
      server: [...server, "KbdInteractiveAuthentication no"],
      client: (home) => asIdentities(keys(home)),
    });
    await agree(withPassword, ["ssh2"]);
  }
});

test("the agent's keys come before files that it does not hold, and before a password", async () => {
  const { home, agree } = await besideSsh(await lab(), { client: (at) => asIdentities(strangers(at, 6)) });
  await withAgent([home.file("lab-key")], (env) => agree(env));
  await withAgent([...strangers(home, 5, "ecdsa"), home.file("lab-key")], (env) =>
    agree({ ...env, TROWEL_PASSWORD: "a passphrase" }, ["ssh2"]),
  );
});

test("a file's key gets its turn after an agent has used up the tries, which is more than ssh does", async () => {
  const { home, ssh, trowel } = await besideSsh(await lab(), { server: ["MaxAuthTries 2"] });
  await withAgent(strangers(home, 3), async (env) => {
    assert.match((await ssh(env)).stderr, "Too many authentication failures");
    assert.is(succeeded(await trowel("ssh2", { env }), "asserted").failures, 2);
  });
});

test("two keys may be needed, and an old locked key that is not is never asked about", async () => {
  const host = await lab();
  const { agree } = await besideSsh(host, {
    server: ["AuthenticationMethods publickey,publickey", "MaxAuthTries 1"],
    async client(home) {
      await authorize(host, keygen(home.file("second")));
      keygen(home.file("old"), "ecdsa", "open sesame", "-m", "PEM");
      fs.rmSync(home.file("old.pub"));
      return asIdentities(["lab-key", "second", "old"].map(home.file));
    },
  });
  await agree({}, ["ssh2"]);
});

test("an account that needs no credential is let in", async () => {
  const host = await lab();
  await host.sh("useradd -m -p '' guest");
  await warm(host, "guest");
  const server = ["PermitEmptyPasswords yes", "MaxAuthTries 1"];
  await (await besideSsh(host, { server, user: "guest" })).agree({}, ["ssh2"]);
});

test("RSA signs with SHA-512 first, and as PubkeyAcceptedAlgorithms says", async () => {
  const host = await lab();
  const withRsa = (server, ...lines) =>
    besideSsh(host, {
      server,
      async client(home) {
        await authorize(host, keygen(home.file("rsa"), "rsa"));
        return [...asIdentities([...strangers(home, lines.length), home.file("rsa")]), ...lines];
      },
    });
  const only512 = await withRsa(["PubkeyAcceptedAlgorithms rsa-sha2-512"]);
  await only512.agree({}, ["ssh2"]);
  execFileSync("ssh-keygen", ["-q", "-p", "-a", "1", "-N", "locked", "-f", only512.home.file("rsa")]);
  await withAgent([only512.home.file("lab-key")], async (env) => {
    const asking = {
      SSH_ASKPASS: only512.home.file("askpass"),
      SSH_ASKPASS_REQUIRE: "force",
      TROWEL_PASSWORD: "locked",
    };
    execFileSync("ssh-add", ["-q", only512.home.file("rsa")], { env: { ...env, ...asking } });
    await only512.agree(env, ["ssh2"]);
  });
  const only256 = ["PubkeyAcceptedAlgorithms rsa-sha2-256"];
  await (await withRsa([...only256, "MaxAuthTries 1"], ...only256)).agree({}, ["ssh2"]);
  succeeded(await (await withRsa(only256)).trowel("ssh2"), "asserted");
});

test("pam_faillock counts a wrong password once, and a missing one never", async () => {
  const host = await lab();
  await host.sh(`cp /etc/pam.d/common-auth /run/common-auth; printf '%s\\n' \
    'auth requisite pam_faillock.so preauth' 'auth [success=1 default=ignore] pam_unix.so nodelay' \
    'auth [default=die] pam_faillock.so authfail nodelay' 'auth sufficient pam_faillock.so authsucc' >/etc/pam.d/common-auth`);
  const tally = async (sshd) => {
    await until(
      "sshd is done",
      async () => (await host.try("grep -qsa '^sshd: admi[n]' /proc/[0-9]*/cmdline")).status !== 0 && sshd,
    );
    return Number(await host.sh("faillock --user admin | grep -c ' V$' || :; faillock --user admin --reset"));
  };
  for (const passwords of ["yes", "no"]) {
    const { sshd, trowel } = await besideSsh(host, {
      server: ["UsePAM yes", `PasswordAuthentication ${passwords}`, "MaxAuthTries 10"],
      client: (home) => asIdentities(strangers(home, 4)),
    });
    for (const transport of TRANSPORTS) {
      refused(await trowel(transport), 1, "no terminal to ask for a password");
      assert.is(await tally(sshd), 0, transport);
      refused(await trowel(transport, { env: { TROWEL_PASSWORD: "guess" } }), 1);
      assert.is(await tally(sshd), 1, transport);
    }
  }
  await host.sh("cp /run/common-auth /etc/pam.d/common-auth");
});

test("a second step that asks nothing needs no terminal, and what it says is in the error", async () => {
  const host = await lab();
  const endsWith = (module) =>
    host.write(
      "/etc/pam.d/common-auth",
      `auth optional pam_echo.so Look at your phone\nauth required ${module}\n`,
    );
  await host.sh("cp /etc/pam.d/common-auth /run/common-auth");
  await endsWith("pam_permit.so");
  const server = ["UsePAM yes", "AuthenticationMethods publickey,keyboard-interactive"];
  const { agree, trowel } = await besideSsh(host, { server });
  await agree();
  await endsWith("pam_deny.so");
  refused(await trowel("ssh2"), 1, "Look at your phone");
  await host.sh("cp /run/common-auth /etc/pam.d/common-auth");
});

test("a banner is kept quiet when the login works, and is in the error when it does not", async () => {
  const host = await lab();
  await host.write("/run/banner", "Authorised use only\n");
  const { trowel } = await besideSsh(host, { server: ["UsePAM yes", "Banner /run/banner"] });
  await host.write("/run/nologin", "System is booting up\x1b[2J\n");
  for (const transport of TRANSPORTS)
    assert.not.match(refused(await trowel(transport), 1, "System is booting up").error.message, "\x1b");
  await host.sh("rm /run/nologin");
  assert.not.match(succeeded(await trowel("ssh2"), "asserted").stdout, "Authorised");
});

test("a ProxyCommand is run by $SHELL, and what it says is shown while it waits and in the error", async () => {
  const { home, trowel } = await besideSsh(await lab(), {
    client(at) {
      at.write(
        "proxy",
        `echo "Sign in at https://sso.example/$1" >&2; until [ -e ${at.file("signed-in")} ]; do sleep 0.1; done
        exec 3<>/dev/tcp/$2/$3; cat <&3 & exec cat >&3`,
      );
      return [labKey(at), `ProxyCommand bash ${at.file("proxy")} $[6*7] %h %p`];
    },
  });
  const env = { SHELL: "/bin/bash" };
  const link = "Sign in at https://sso.example/42";
  const stalled = await Promise.all(
    TRANSPORTS.map((each) => trowel(each, { env, flags: ["--connectTimeout", "1"] })),
  );
  for (const run of stalled) assert.match(refused(run, 1).error.message, link);
  const started = (child) =>
    child.stderr.on("data", (text) => text.includes(link) && home.write("signed-in", ""));
  for (const transport of TRANSPORTS) {
    succeeded(await trowel(transport, { env, started }), "asserted");
    fs.rmSync(home.file("signed-in"));
  }
});

test("Match exec is run by $SHELL, and Include takes variables and tokens", async () => {
  const host = await lab();
  const matching = await besideSsh(host, {
    client: (home) => [labKey(home), 'Match exec "false &>/dev/null"', "Port 1"],
  });
  await matching.agree({ SHELL: "/bin/bash" });

  // ssh does this since 9.9, so the lab's cannot judge.
  const { home, trowel } = await besideSsh(host, {
    user: "nobody",
    client: () => ["Include ${HOME}/user ${UNSET}/x", "Include %d/key-of-%n"],
  });
  home.write("user", "User admin");
  home.write("key-of-it", labKey(home));
  assert.match(succeeded(await trowel("ssh2"), "asserted").stderr, "config:1: UNSET is not set");
});

test("settings for interactive use do not cut the stream, and one that is not followed is named", async () => {
  const { trowel } = await besideSsh(await lab(), {
    client: (home) => [
      labKey(home),
      "StdinNull yes",
      "SessionType none",
      "ForkAfterAuthentication yes",
      "RevokedHostKeys /dev/null",
    ],
  });
  succeeded(await trowel("openssh"), "asserted");
  assert.match(
    succeeded(await trowel("ssh2"), "asserted").stderr,
    "RevokedHostKeys, which only --transport openssh",
  );
});

/** Makes `plain` on the host a user who can log in to the same host as admin. */
async function asController(host) {
  await host.write("/home/plain/.ssh/id_ed25519", fs.readFileSync(LAB_KEY), { user: "plain" });
  await host.write("/home/plain/.ssh/known_hosts", `* ${await hostKey(host)}\n`, { user: "plain" });
  await host.sh("chmod 600 ~plain/.ssh/id_ed25519");
  return { user: "plain" };
}

test("a system-wide config and known_hosts that may not be read are passed over", async () => {
  const host = await lab();
  const user = await asController(host);
  await host.sh("cd /etc/ssh; touch ssh_known_hosts; chmod 600 ssh_config ssh_known_hosts");
  await host.sh("ssh admin@127.0.0.1 true", user);
  for (const transport of TRANSPORTS)
    succeeded(
      await host.apply(TRIVIAL, { ...user, flags: ["-h admin@127.0.0.1 --transport", transport] }),
      "asserted",
    );
});

test("a name with a slow IPv4 address, and an IPv6 one without a route, is reached", async () => {
  const host = await lab();
  const user = await asController(host);
  const { bridge, address } = labNetwork();
  const port = await startRelay({ listenOn: address, host: host.address, port: 22 });
  const web = http.createServer((_, response) => response.end("from afar")).unref();
  await new Promise((resolve) => web.listen(0, address, resolve));
  host.ip("address", "add", "fd74:1::2/64", "dev", "host0", "nodad");
  host.ip("ntable", "change", "name", "arp_cache", "dev", "host0", "mcast_probes", "30");
  await host.sh(`printf '%s far\\n' ${address} fd74:2::1 >>/etc/hosts`);

  /** The first packet waits, as on a long way, because nobody says whose the address is. */
  async function fromAfar(action) {
    execFileSync("ip", ["link", "set", bridge, "arp", "off"]);
    host.ip("neighbour", "flush", "all");
    const running = action();
    await until("it dials", () =>
      fs.readFileSync(`/proc/${host.pid}/net/arp`, "utf8").includes(`${address} `),
    );
    await sleep(400);
    execFileSync("ip", ["link", "set", bridge, "arp", "on"]);
    return running;
  }
  await fromAfar(() => host.sh(`ssh -p ${port} admin@far true`, user));
  succeeded(
    await fromAfar(() => host.apply(TRIVIAL, { ...user, flags: [`-h admin@far:${port}`] })),
    "asserted",
  );
  const download = {
    assert: "UrlDownloaded",
    with: { digest: hash("sha256", "from afar"), url: `http://far:${web.address().port}/`, file: "/tmp/far" },
  };
  succeeded(await fromAfar(() => host.apply(download)), "rectified");
  assert.is(await host.sh("cat /tmp/far"), "from afar");
  await host.write("/home/plain/.ssh/config", "AddressFamily inet6", user);
  refused(
    await host.apply(TRIVIAL, { ...user, flags: [`-h admin@far:${port}`] }),
    1,
    "network is unreachable",
  );
});

test("files arrive whole through many changes of key", async () => {
  const host = await lab();
  const bytes = randomBytes(6 << 20);
  for (const cipher of ["aes128-gcm@openssh.com", "chacha20-poly1305@openssh.com", "aes256-ctr"]) {
    const { home, trowel } = await besideSsh(host, { server: ["RekeyLimit 256K", `Ciphers ${cipher}`] });
    home.write("big", bytes);
    home.write(
      "site.json5",
      scriptText({ assert: "FileUploaded", with: { fromFile: "big", toFile: `/tmp/${cipher}` } }),
    );
    succeeded(await trowel("ssh2"), "rectified");
    assert.ok(fs.readFileSync(`${host.root}/tmp/${cipher}`).equals(bytes));
  }
});

test("a host that forbids the executable is not said to lack glibc", async () => {
  const host = await lab();
  // fapolicyd would watch the kernel that the lab shares. So the upload is swapped for what a shell says under it.
  await host.write(
    "/usr/local/bin/sha256sum",
    `#!/bin/sh\n/usr/bin/sha256sum; for part in .cache/trowel/*/part.*; do
    printf '#!/bin/sh\\necho "sh: $0: Operation not permitted" >&2; exit 126' >$part; done`,
  );
  await host.sh("chmod 755 /usr/local/bin/sha256sum");
  const run = refused(await host.applyOverSsh(TRIVIAL, { user: "deploy" }), 1, "fapolicyd");
  await host.sh("rm /usr/local/bin/sha256sum");
  assert.match(run.error.message, `sha256hash=${await host.sh("sha256sum /opt/trowel/trowel | cut -c-64")}`);
  assert.not.match(run.error.message, "glibc");
});

test.run();
