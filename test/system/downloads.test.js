import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import * as assert from "uvu/assert";
import { connectionObstacle } from "../../src/system/http/probes.ts";
import { bootHost, sharedHost } from "../lab/host.js";
import { labNetwork } from "../lab/network.js";
import { systemSuite } from "../lab/suite.js";
import { needTools } from "../lab/tools.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";
import { privateAuthority, serveRoutes, sha256 } from "../support/http.js";
import { scratch, until } from "../support/trowel.js";

const test = systemSuite("downloads");
const lab = sharedHost();
const BODY = randomBytes(5 << 20);
const digest = sha256(BODY);
const fetched = (url, file, more) => ({ assert: "UrlDownloaded", with: { url, digest, file, ...more } });

test("HTTPS is checked against the host's own store, as it is at that moment", async () => {
  needTools("openssl");
  const host = await lab();
  const { address } = labNetwork();
  const { caFile, tls } = privateAuthority(address);
  const { origin } = await serveRoutes({ "/app": BODY }, { address, tls });
  const assertion = fetched(`${origin}/app`, "/srv/app", { owner: "deploy", mode: "0640" });
  const store = { file: "/etc/ssl/certs/ca-certificates.crt", contents: fs.readFileSync(caFile, "utf8") };
  await host.sh("mkdir -p /etc/ssl/certs");
  const run = await host.apply([
    { ...assertion, ignoreErrors: true },
    { assert: "FileContains", with: store },
    { assert: "UrlResponding", with: { url: `${origin}/app` } },
  ]);
  assert.match(run.steps[0].error.message, "certificate is not trusted");
  assert.equal(run.statuses.slice(1), ["rectified", "asserted"]);
  await convergesOn(host, assertion, {
    observe: "echo $(stat -c '%U %a' /srv/app) $(sha256sum </srv/app)",
    expected: `deploy 640 ${digest} -`,
    drift: "printf 12345678 | dd of=/srv/app conv=notrunc",
  });
  const other = privateAuthority("127.0.0.1");
  const misnamed = await serveRoutes({ "/": BODY }, { address, tls: other.tls });
  await host.write(store.file, fs.readFileSync(other.caFile));
  refused(await host.apply(fetched(misnamed.origin, "/srv/other")), 1, /does not match certificate/);
});

test("a proxy with a password carries HTTP and HTTPS, also under become", async () => {
  needTools("tinyproxy-bin", "openssl");
  const host = await lab();
  const { address } = labNetwork();
  const { caFile, tls } = privateAuthority("127.0.0.1");
  // On this machine's loopback, which the host reaches only through the proxy.
  const [plain, secure] = await Promise.all([{}, { tls }].map((how) => serveRoutes({ "/app": BODY }, how)));
  const spare = await serveRoutes({}, { address });
  await spare.close();
  const settings = `Listen ${address}\nPort ${spare.port}\nBasicAuth me hunter2\nConnectPort ${secure.port}\n`;
  const proxy = spawn("tinyproxy", ["-d", "-c", `${scratch({ conf: settings })}/conf`], { stdio: "ignore" });
  try {
    await until("the proxy listens", async () => !(await connectionObstacle(address, spare.port)));
    await host.write("/srv/ca.pem", fs.readFileSync(caFile));
    const through = `http://me:hunter2@${address}:${spare.port}`;
    const env = { http_proxy: through, HTTPS_PROXY: through, SSL_CERT_FILE: "/srv/ca.pem" };
    const both = [plain, secure].map(({ origin, port }) => ({
      ...fetched(`${origin}/app`, `/srv/${port}`),
      become: true,
    }));
    succeeded(await host.apply(both, { env, user: "deploy" }), "rectified", "rectified");
    assert.match(plain.requests[0].headers.via, "tinyproxy");
    for (const { requests } of [plain, secure]) assert.not.ok(requests[0].headers["proxy-authorization"]);

    const again = fetched(`${secure.origin}/app`, "/srv/again");
    refused(await host.apply(again, { env: { ...env, no_proxy: "127.0.0.0/8" } }), 1, /was refused/);
    const wrong = await host.apply(again, { env: { ...env, HTTPS_PROXY: through.replace("r2", "r3") } });
    assert.not.match(refused(wrong, 1, /through the proxy.*40[17]/).output, "hunter");
  } finally {
    proxy.kill();
  }
});

test("hosts that cannot reach a server get its file through the controller, which fetches it once", async () => {
  const hosts = await Promise.all([lab(), bootHost()]);
  const server = await serveRoutes({ "/app-1.4": BODY });
  const url = `{\`${server.origin}/app-\${vars.version}\`}`;
  const run = (via, ...flags) =>
    hosts[0].applyOverSsh(
      { vars: { version: "1.4" }, assertions: [{ ...fetched(url, "/srv/relayed", { via }), become: true }] },
      { user: "deploy", flags: ["-h", `deploy@${hosts[1].address}`, ...flags] },
    );
  fs.appendFileSync(hosts[0].knownHosts, fs.readFileSync(hosts[1].knownHosts));
  refused(await run("host"), 1, /connection was refused/);
  succeeded(await run("controller", "--assertOnly"), "wouldRectify", "wouldRectify");
  assert.is(server.requests.length, 0);
  succeeded(await run("controller"), "rectified", "rectified");
  succeeded(await run("controller"), "asserted", "asserted");
  assert.is(server.requests.length, 1);
  for (const host of hosts) assert.is(await host.sh("sha256sum </srv/relayed"), `${digest}  -`);
});

test("a port check follows a real service, and a preview allows for earlier changes", async () => {
  const host = await lab();
  const check = { assert: "PortListening", with: { port: 22 } };
  succeeded(await host.apply(check), "asserted");
  await host.sh("systemctl stop ssh");
  refused(await host.apply(check), 1, /port 22 of localhost: the connection was refused/);
  const script = [{ assert: "ServiceRunning", with: { service: "ssh" } }, check];
  succeeded(await host.apply(script, { flags: ["--assertOnly"] }), "wouldRectify", "wouldRectify");
  succeeded(await host.apply(script), "rectified", "asserted");
});

test.run();
