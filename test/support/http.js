import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import fs from "node:fs";
import http from "node:http";
import https from "node:https";
import { isIP } from "node:net";
import path from "node:path";
import { scratch } from "./trowel.js";

export const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** A server that does not keep the test alive. A route is a body or a handler, and `requests` lists what came. */
export async function serveRoutes(routes, { address = "127.0.0.1", tls } = {}) {
  const requests = [];
  function answer(request, response) {
    requests.push({ url: request.url, headers: request.headers });
    const route = routes[request.url.split("?")[0]];
    if (typeof route === "function") route(request, response);
    else response.writeHead(route === undefined ? 404 : 200).end(route);
  }
  const server = tls ? https.createServer(tls, answer) : http.createServer(answer);
  server.on("connection", (socket) => socket.unref());
  await new Promise((resolve) => server.listen(0, address, resolve));
  const { port } = server.unref().address();
  const close = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  return { port, requests, close, origin: `${tls ? "https" : "http"}://${address}:${port}` };
}

export const redirect =
  (location, status = 302) =>
  (_request, response) =>
    response.writeHead(status, { location }).end();

/** A private authority, and the key and certificate that it gives a server at an IP address or a name. */
export function privateAuthority(address) {
  const cwd = scratch();
  const newKey = "req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1";
  const openssl = (words) => execFileSync("openssl", `${newKey} ${words}`.split(" "), { cwd, stdio: "pipe" });
  openssl("-subj /CN=authority -keyout ca.key -out ca.pem");
  const extensions = `-addext subjectAltName=${isIP(address) ? "IP" : "DNS"}:${address} -addext basicConstraints=CA:FALSE`;
  openssl(`-subj /CN=server -CA ca.pem -CAkey ca.key ${extensions} -keyout key.pem -out cert.pem`);
  const [key, cert] = ["key.pem", "cert.pem"].map((name) => fs.readFileSync(path.join(cwd, name)));
  return { caFile: path.join(cwd, "ca.pem"), tls: { key, cert } };
}
