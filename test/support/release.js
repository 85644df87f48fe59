import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import path from "node:path";

/** Serves a folder. `alter(name, bytes, response)` may give other bytes, or answer by itself and give none. */
export async function serveFolder(folder, address = "127.0.0.1") {
  const site = { requests: [], alter: undefined };
  const server = http.createServer((request, response) => {
    const name = path.basename(request.url);
    site.requests.push({ name, client: request.headers["user-agent"] });
    if (!fs.existsSync(path.join(folder, name))) return response.writeHead(404).end("Not here");
    const bytes = fs.readFileSync(path.join(folder, name));
    const body = site.alter ? site.alter(name, bytes, response) : bytes;
    if (body !== undefined) response.end(body);
  });
  await once(server.listen(0, address).unref(), "listening");
  return Object.assign(site, { url: `http://${address}:${server.address().port}` });
}

/** An `alter` that flips one bit in the middle of a file. */
export const corrupt = (target) => (name, bytes) => {
  if (name === target) bytes[bytes.length >> 1] ^= 1;
  return bytes;
};
