import { once } from "node:events";
import fs from "node:fs";
import tls from "node:tls";
import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { needTools } from "../lab/tools.js";
import { converges, convergesOn, failure, refused, succeeded } from "../support/expect.js";
import { apply, execute, scratch, trowel } from "../support/trowel.js";

const test = systemSuite("certificates and keys");
const lab = sharedHost();

const certificate = (args, more) => ({
  assert: "CertificateExists",
  with: { file: "site.crt", keyFile: "site.key", names: ["site.test"], ...args },
  ...more,
});
const keyPair = (args, more) => ({ assert: "SshKeyPairExists", with: args, ...more });
const CA = { file: "ca.crt", keyFile: "ca.key" };
const NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";

/** A scratch folder on this machine, where openssl is the judge. */
function place(files) {
  needTools("openssl");
  const cwd = scratch(files);
  return {
    cwd,
    run: (script, ...flags) => apply(script, { cwd, flags }),
    undo: (...flags) => trowel(["undo", ...flags], { cwd }),
    read: (name) => fs.readFileSync(`${cwd}/${name}`, "utf8"),
    async sh(command) {
      const { status, stdout, output } = await execute("sh", ["-ec", command], { cwd });
      assert.is(status, 0, output);
      return stdout.trim();
    },
  };
}

/** Rejects unless a client that trusts only `ca` accepts the server as `name`. */
async function handshake({ read }, name, { ca = "site.crt", cert = "site.crt", key = "site.key" } = {}) {
  const server = tls.createServer({ cert: read(cert), key: read(key) }, (socket) => socket.end());
  await once(server.listen(0, "127.0.0.1"), "listening");
  const checkServerIdentity = (_, peer) => tls.checkServerIdentity(name, peer);
  const client = tls.connect(server.address().port, "127.0.0.1", { ca: read(ca), checkServerIdentity });
  await once(client, "secureConnect").finally(() => {
    client.destroy();
    server.close();
  });
}

test("a self-signed certificate serves its names, and follows them with the same key", async () => {
  const here = place();
  const names = ["Site.test", "*.site.test", "bücher.test", "10.0.0.5", "fd00:0::1", "::ffff:1.2.3.4"];
  await converges({
    run: (flags) => here.run(certificate({ names, days: 90 }), ...flags),
    observe: () => here.sh("openssl x509 -in site.crt -noout -ext subjectAltName | tail -1; true"),
    expected:
      "DNS:site.test, DNS:*.site.test, DNS:xn--bcher-kva.test, IP Address:10.0.0.5, " +
      "IP Address:FD00:0:0:0:0:0:0:1, IP Address:0:0:0:0:0:FFFF:102:304",
    drift: () => here.sh("echo broken >site.crt"),
  });
  await here.sh(`openssl verify -x509_strict -check_ss_sig -purpose sslserver -verify_ip fd00::1 -CAfile site.crt site.crt
    openssl x509 -in site.crt -checkend ${89 * 86400}; ! openssl x509 -in site.crt -checkend ${90 * 86400}`);
  assert.is(await here.sh("stat -c %a site.crt site.key"), "644\n600");
  for (const name of ["site.test", "www.site.test", "10.0.0.5"]) await handshake(here, name);
  assert.match(await failure(handshake(here, "other.test")), /does not match/);
  succeeded(await here.run(certificate({ names: names.toReversed() })), "asserted");

  const [key, old] = [here.read("site.key"), here.read("site.crt")];
  const { steps } = succeeded(await here.run(certificate({ names: "other.test" })), "rectified");
  await handshake(here, "other.test");
  assert.is(here.read("site.key"), key);
  assert.match(
    await here.sh("openssl x509 -in site.crt -noout -fingerprint -sha256"),
    steps[0].result.fingerprint,
  );
  assert.is((await here.undo()).status, 0);
  assert.is(here.read("site.crt"), old);
});

test("it is made again for another key, or near its end, and an open key is closed", async () => {
  const here = place();
  const because = async (args) =>
    succeeded(await here.run(certificate(args)), "rectified").steps[0].result.because;
  await here.sh(`openssl req -x509 ${NEW_KEY} -keyout site.key -out site.crt -days 20 -subj /CN=x \
    -addext subjectAltName=DNS:site.test`);
  succeeded(await here.run(certificate({ days: 30 })), "asserted");
  assert.is(await because(), "it was about to expire");
  await here.sh(`openssl x509 -in site.crt -checkend ${364 * 86400}`);
  for (const drift of ["openssl genpkey -algorithm ed25519 -out site.key", "rm site.key"]) {
    await here.sh(drift);
    assert.is(await because({ keyType: "rsa" }), "the key did not match");
    await handshake(here, "site.test");
  }
  assert.match(await here.sh("openssl rsa -in site.key -check -noout -text"), /3072 bit.*RSA key ok/s);

  const old = here.read("site.crt");
  await here.sh("chmod 644 site.key");
  assert.is(await because(), undefined);
  assert.equal([await here.sh("stat -c %a site.key"), here.read("site.crt")], ["600", old]);
  fs.writeFileSync(`${here.cwd}/site.crt`, `\ufeff${old.replaceAll("\n", "\r\n")}`, "utf16le");
  succeeded(await here.run(certificate()), "asserted");
});

test("a CA of openssl's signs through an intermediate one of Trowel's, also in a preview", async () => {
  const here = place();
  const newRoot = `openssl req -x509 -newkey rsa:2048 -nodes -keyout ca.key -out ca.crt -utf8 -subj "/C=DE/O=Bäck's/CN=Root" \
    -addext keyUsage=keyCertSign`;
  const middle = { file: "middle.crt", keyFile: "middle.key" };
  const script = [certificate({ ...middle, isCa: true, ca: CA }), certificate({ ca: middle })];
  await here.sh(newRoot);
  succeeded(await here.run(script, "--assertOnly"), "wouldRectify", "wouldRectify");
  succeeded(await here.run(script), "rectified", "rectified");
  await here.sh("openssl verify -x509_strict -purpose sslclient -CAfile ca.crt -untrusted site.crt site.crt");
  await handshake(here, "site.test", { ca: "ca.crt" });
  await here.sh("rm ca.key");
  succeeded(await here.run([...script, certificate()]), "asserted", "asserted", "asserted");
  await here.sh(newRoot);
  succeeded(await here.run(script), "rectified", "rectified");
  await handshake(here, "site.test", { ca: "ca.crt" });
  assert.match((await here.run(certificate({ names: "new.test" }))).output, /was signed by a CA/);
});

test("no diff or record shows a key, also in one file with its certificate, and undo removes it", async () => {
  const here = place();
  const both = { file: "both.pem", keyFile: "both.pem" };
  const script = [certificate(), certificate(both), keyPair({ file: "id" })];
  const preview = await here.run(script, "--diff", "--assertOnly");
  const run = succeeded(await here.run(script, "--diff"), "rectified", "rectified", "rectified");
  succeeded(await here.run(script), "asserted", "asserted", "asserted");
  await handshake(here, "site.test", { ca: "both.pem", cert: "both.pem", key: "both.pem" });
  assert.is(await here.sh("stat -c %a both.pem"), "600");
  const secrets = ["site.key", "id"].flatMap((name) => here.read(name).match(/^.{64,}$/gm));
  for (const { output } of [preview, run, await here.undo("--diff")]) {
    assert.is(output.match(/the file holds a private key/g)?.length, 3, output);
    for (const secret of ["PRIVATE KEY", ...secrets]) assert.not.match(output, secret);
  }
  assert.equal(fs.readdirSync(here.cwd), ["site.json5"]);
});

test("bad names and files are refused by name, and nothing is lost", async () => {
  const here = place({ notes: "mine\n" });
  const names = ["a'b", 'a"b', "a\\b", "$(id)", "a\nb", "a.test,DNS:b", "a/CN=b", "a.*.b", "10.0.0.256", ""];
  const patterns = names.map((_, index) => `"names[${index}]" must be a DNS name`);
  refused(await here.run(certificate({ names }), "--output", "pretty"), 2, ...patterns);
  refused(await here.run(certificate({ keyMode: "0644" })), 2, /must not open the key/);
  refused(await here.run(keyPair({ file: "id", comment: "a\nb" })), 2, /comment.* must be one line/);
  succeeded(await here.run([certificate(), certificate({ ...CA, isCa: true })]), "rectified", "rectified");
  await here.sh("openssl pkey -in site.key -aes128 -passout pass:secret -out locked.key");
  const state = () => here.sh("sha256sum *.crt *.key notes");
  const before = await state();
  const fresh = { file: "new.crt", keyFile: "new.key" };
  const cases = [
    [certificate({ keyFile: "notes" }), /notes is not a private key/],
    [certificate({ keyFile: "locked.key" }), /locked.key has a passphrase/],
    [certificate({ file: "site.key", keyFile: "site.crt" }), /site.key holds a private key/],
    [certificate({ ...CA, ca: CA }), /ca.crt is also a file of the CA/],
    [certificate({ ...fresh, ca: { ...CA, file: "site.crt" } }), /not the certificate of a CA/],
    [certificate({ ...fresh, ca: { ...CA, keyFile: "site.key" } }), /site.key is not the key of ca.crt/],
    [certificate({ ...fresh, ca: { ...CA, file: "none.crt" } }), /none.crt does not exist/],
    [keyPair({ file: "notes" }), /notes is not a private key.*never replaced/],
    [keyPair({ file: "site.key", type: "rsa" }), /is an ecdsa-sha2-nistp256 key, not rsa/],
  ];
  const { steps } = await here.run(cases.map(([step]) => ({ ...step, ignoreErrors: true })));
  for (const [index, [, pattern]] of cases.entries()) assert.match(steps[index].error.message, pattern);
  assert.is(await state(), before);
});

test("owners and modes are set on a host", async () => {
  const host = await lab();
  const args = {
    file: "/srv/a.crt",
    keyFile: "/srv/a.key",
    owner: "root:plain",
    mode: "0444",
    keyMode: "0640",
  };
  const observe = "stat -c '%a %U:%G' /srv/a.crt /srv/a.key";
  const expected = "444 root:plain\n640 root:plain";
  await convergesOn(host, certificate(args), { observe, expected, drift: "chown admin: /srv/a.*" });
  await host.sh("/opt/trowel/trowel undo && /opt/trowel/trowel undo --force");
  assert.is(await host.sh("ls /srv"), "");
});

test("a key pair of each type logs in, and its public key is in every result", async () => {
  const host = await lab();
  const ssh = "ssh -o BatchMode=yes -o StrictHostKeyChecking=no -o IdentitiesOnly=yes";
  const comment = `it's "$(id)" \\ ü`;
  for (const type of ["ed25519", "ecdsa", "rsa"]) {
    const file = `/home/plain/.ssh/${type}`;
    const script = [
      keyPair({ file, type, comment, owner: "plain:plain" }, { id: "pair" }),
      { assert: "AuthorizedKeyExists", with: { user: "deploy", key: "{steps.pair.result.publicKey}" } },
    ];
    const login = () => host.try(`${ssh} -i ${file} deploy@127.0.0.1 id -un`, { user: "plain" });
    succeeded(await host.apply(script, { flags: ["--assertOnly"] }), "wouldRectify", "wouldRectify");
    const made = succeeded(await host.apply(script), "rectified", "rectified").steps[0].result;
    assert.is((await login()).stdout, "deploy\n");
    assert.is(await host.sh(`ssh-keygen -yf ${file}`), made.publicKey);
    assert.ok(made.publicKey.endsWith(comment));
    assert.match(await host.sh(`ssh-keygen -lf ${file}.pub`), made.fingerprint);
    assert.equal(succeeded(await host.apply(script), "asserted", "asserted").steps[0].result, made);
    await host.sh(`/opt/trowel/trowel undo && test ! -e ${file} && test ! -e ${file}.pub`);
  }
});

test("keys of ssh-keygen's stay as they are, and get their public keys and modes back", async () => {
  const host = await lab();
  const kinds = { plain: "-N ''", locked: "-N passphrase", pem: "-N '' -m PEM -C ''" };
  await host.sh("mkdir /root/keys");
  for (const [name, options] of Object.entries(kinds))
    await host.sh(`ssh-keygen -q -t ecdsa -b 384 ${options} -f /root/keys/${name}`);
  await host.sh("cd /root/keys; cut -d' ' -f1,2 locked.pub >x; mv x locked.pub; sed -i 's/ $//' pem.pub");
  const script = Object.keys(kinds).map((name) => keyPair({ file: `/root/keys/${name}` }));
  const state = () => host.sh("cd /root/keys; stat -c '%n %a' *; sha256sum *");
  const before = await state();
  succeeded(await host.apply(script), "asserted", "asserted", "asserted");
  await host.sh("cd /root/keys; mv plain.pub pem.pub; rm locked.pub; chmod 644 plain");
  succeeded(await host.apply(script), "rectified", "rectified", "rectified");
  assert.is(await state(), before);
});

test.run();
