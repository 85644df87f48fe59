import fs from "node:fs";
import { gzipSync } from "node:zlib";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { download } from "../../src/system/http/download.ts";
import { proxyFor } from "../../src/system/http/proxy.ts";
import { converges, refused, succeeded } from "../support/expect.js";
import { privateAuthority, redirect, serveRoutes, sha256 } from "../support/http.js";
import { apply, execute, scratch } from "../support/trowel.js";

const BODY = "the release\n";
const fetched = (url, more, keys) => ({
  assert: "UrlDownloaded",
  with: { url, digest: sha256(BODY), file: "app", ...more },
  ...keys,
});
const ignoring = { ignoreErrors: true };
const messages = (run) => run.steps.map((step) => step.error?.message);

test("only a real run of a wrong file makes a request, and a digest may be in upper case", async () => {
  const server = await serveRoutes({ "/app": BODY });
  const cwd = scratch({ app: "old" });
  const args = { digest: sha256(BODY).toUpperCase(), mode: "0750" };
  const assertion = fetched(`${server.origin}/app`, args, { assert: "HttpUrlDownloaded" });
  await converges({
    run: (flags) => apply(assertion, { cwd, flags }),
    observe: () =>
      [fs.readFileSync(`${cwd}/app`), (fs.statSync(`${cwd}/app`).mode & 0o777).toString(8)].join(),
    expected: `${BODY},750`,
    drift: () => fs.chmodSync(`${cwd}/app`, 0o600),
  });
  assert.is(server.requests.length, 1);
});

test("a failed download leaves the old file whole, and no temporary file", async () => {
  const cut = (headers) => (request, response) =>
    response.writeHead(200, headers).write("the rel", () => request.socket.destroy());
  const server = await serveRoutes({
    "/other": "something else",
    "/cut": cut({ "content-length": BODY.length }),
    "/cut-chunks": cut({}),
    "/loop": redirect("/loop"),
    "/local": redirect("file:///dev/null"),
    "/silent": (_request, response) => response.writeHead(200).write("the"),
  });
  const cases = [
    ["/other", new RegExp(`SHA-256 ${sha256("something else")}, not ${sha256(BODY)}`)],
    ["/missing", /404 Not Found/],
    ["/cut", /closed before the answer was complete/],
    ["/cut-chunks", /closed before the answer was complete/],
    ["/loop", /more than 20 times/],
    ["/local", /not HTTP/],
    ["/silent", /Timed out/, { timeout: 1 }],
  ];
  for (const via of ["host", "controller"]) {
    const cwd = scratch({ app: "old" });
    const script = cases.map(([path, , keys]) =>
      fetched(server.origin + path, { via }, { ...ignoring, ...keys }),
    );
    const said = messages(await apply(script, { cwd }));
    for (const [index, [, pattern]] of cases.entries()) assert.match(said[index], pattern);
    assert.equal(fs.readdirSync(cwd), ["app", "site.json5"]);
    assert.is(fs.readFileSync(`${cwd}/app`, "utf8"), "old");
  }
});

test("a server that falls silent is given up on, before or after its headers", async () => {
  const server = await serveRoutes({ "/mute": () => {}, "/stall": (_, response) => response.write("x") });
  for (const path of ["/mute", "/stall"]) {
    const chunks = download({ url: server.origin + path, env: {}, patienceSeconds: 0.2 }, sha256(BODY));
    assert.match(await Array.fromAsync(chunks).catch(String), "nothing came for 0.2 s");
  }
});

test("bytes stay as served", async () => {
  const packed = gzipSync(BODY);
  const server = await serveRoutes({
    "/app": (_, response) => response.writeHead(200, { "content-encoding": "gzip" }).end(packed),
  });
  const cwd = scratch();
  succeeded(await apply(fetched(`${server.origin}/app`, { digest: sha256(packed) }), { cwd }), "rectified");
  assert.ok(fs.readFileSync(`${cwd}/app`).equals(packed));
});

test("credentials go to their own origin only, and appear in no output or journal", async () => {
  const mirror = await serveRoutes({ "/app": BODY });
  const home = await serveRoutes({ "/a": redirect("b", 301), "/b": redirect(`${mirror.origin}/app`, 307) });
  const base = home.origin.replace("//", "//me:hunter%402@");
  const headers = { "X-Token": "é $(id) 日本", Accept: "application/octet-stream" };
  const script = [fetched(`${base}/a?token=hunter3`, { headers }), fetched(`${base}/gone`, { file: "b" })];
  const state = scratch();
  const run = refused(
    await apply(script, { flags: ["--debug"], env: { TROWEL_STATE_DIR: state } }),
    1,
    /404/,
  );
  assert.is(run.steps[0].result.url, `${home.origin}/a?token=***`);
  assert.not.match(run.output, "hunter");
  assert.is((await execute("grep", ["-rl", "hunter", state])).stdout, "");
  for (const { headers: sent } of home.requests.slice(0, 2)) {
    assert.is(sent.authorization, `Basic ${btoa("me:hunter@2")}`);
    assert.is(Buffer.from(sent["x-token"], "latin1").toString(), headers["X-Token"]);
  }
  const [{ headers: away }] = mirror.requests;
  assert.equal([away.authorization, away["x-token"], away.accept], [undefined, undefined, headers.Accept]);
});

test("bad arguments are refused before anything runs", async () => {
  const url = "http://127.0.0.1/app";
  const script = [
    fetched("ftp://127.0.0.1/app"),
    fetched(url, { digest: "abc" }),
    fetched(url, { headers: { A: "b\r\nX-Second: c" } }),
    fetched(url, { headers: { "A: b": "c" } }),
  ];
  refused(await apply(script), 2, /starts with http/, /64 hex digits/, /one line/, /no spaces or colons/);
});

test("no_proxy takes domains, ports, addresses and ranges", () => {
  const cases = [
    ["*", "http://a.test", true],
    ["a.test", "http://www.A.test", true],
    ["b.test, .a.test", "http://a.test", true],
    ["*.a.test", "http://www.a.test", true],
    ["a.test", "http://nota.test", false],
    ["a.test:80", "http://a.test", true],
    ["a.test:81", "http://a.test", false],
    ["10.0.0.0/8", "http://10.2.3.4", true],
    ["10.0.0.0/8,10.0.0.0/99,11.0.0.0/", "http://11.2.3.4", false],
    ["3.4", "http://10.2.3.4", false],
    ["::1", "http://[::1]:8080", true],
    ["[::1]:8080", "http://[::1]:8080", true],
  ];
  for (const [NO_PROXY, url, isDirect] of cases) {
    const proxy = proxyFor(new URL(url), { http_proxy: "proxy.test:3128", NO_PROXY });
    assert.is(proxy?.origin, isDirect ? undefined : "http://proxy.test:3128", `${NO_PROXY} ${url}`);
  }
  assert.throws(() => proxyFor(new URL("http://a.test"), { http_proxy: "socks5://p" }), /an HTTP proxy/);
});

test("a step's env names the certificates and the proxy of its own requests", async () => {
  const { caFile, tls } = privateAuthority("127.0.0.1");
  const { origin } = await serveRoutes({ "/app": BODY }, { tls });
  const proxy = await serveRoutes({ [`${origin.replace("https", "http")}/app`]: BODY });
  const loginProxy = await serveRoutes({});
  const asked = (url, keys) => ({ assert: "UrlResponding", with: { url }, ...keys });
  const run = await apply(
    [
      { env: { SSL_CERT_FILE: caFile }, assertions: [asked(`${origin}/app`), fetched(`${origin}/app`)] },
      asked(`${origin}/app`, ignoring),
      asked(`${origin.replace("https", "http")}/app`, { env: { HTTP_PROXY: proxy.origin } }),
    ],
    { env: { http_proxy: loginProxy.origin } },
  );
  succeeded(run, "asserted", "rectified", "failed", "asserted");
  assert.match(messages(run)[2], "not trusted");
  assert.equal([proxy.requests.length, loginProxy.requests.length], [1, 0]);
});

test("a check asks a server for a site by name, and wants a certificate for that name", async () => {
  const { caFile, tls } = privateAuthority("shop.example");
  const site = (request, response) => response.end(`This is ${request.headers.host}`);
  const { origin } = await serveRoutes({ "/": site }, { tls });
  const asked = (Host) => ({
    assert: "UrlResponding",
    with: { url: origin, headers: { Host }, contains: `This is ${Host}` },
    ...ignoring,
  });
  const run = await apply([asked("shop.example"), asked("other.example")], {
    env: { SSL_CERT_FILE: caFile },
  });
  succeeded(run, "asserted", "failed");
  assert.match(messages(run)[1], "certificate");
});

test("checks pass, fail with the reason, and wait with retry", async () => {
  let asked = 0;
  const { origin, port } = await serveRoutes({
    "/": (_, response) => response.write("all i", () => response.write("s wéll, and this never ends")),
    "/short": "fine",
    "/moved": redirect("/short"),
    "/warming": (_, response) => response.writeHead(++asked < 3 ? 503 : 204).end(),
  });
  const closed = await serveRoutes({});
  await closed.close();
  const url = (path, more, keys) => ({
    assert: "UrlResponding",
    with: { url: origin + path, ...more },
    ...keys,
  });
  const run = await apply([
    url("/", { contains: "is wéll" }),
    url("/moved"),
    url("/moved", { status: 302 }),
    url("/none", { status: [401, 404] }),
    url("/warming", {}, { retry: { times: 5, delay: 0 } }),
    { assert: "PortListening", with: { port } },
    { assert: "PortListening", with: { port: String(port), address: "localhost" } },
  ]);
  succeeded(run, ...Array(7).fill("asserted"));
  assert.equal(
    run.steps.slice(0, 5).map(({ result }) => result.status),
    [200, 200, 302, 404, 204],
  );
  const failing = [
    url("/none", {}, ignoring),
    url("/short", { contains: "well" }, ignoring),
    url("", { url: closed.origin }, ignoring),
    { assert: "PortListening", with: { port: closed.port } },
  ];
  assert.equal(messages(await apply(failing)), [
    `Expected a status from 200 to 299 from ${origin}/none, but the server answered 404 Not Found`,
    `The answer from ${origin}/short does not contain "well"`,
    `Cannot fetch ${closed.origin}: the connection was refused`,
    `Cannot connect to port ${closed.port} of localhost: the connection was refused`,
  ]);
});

test.run();
