import { errorReason } from "../errors.ts";
import { declareKey } from "../keys.ts";
import type { System } from "../system.ts";
import { type Attributes, attributesRequest, parseResponse } from "./ipp.ts";

const SERVER = declareKey<string>("cups server");

// The server is asked directly. Its files lag behind it, lpstat and lpoptions do not show the error policy or quote
// text reliably, and ipptool is often not installed.

const PATIENCE_MS = 60_000;
const IPP_FIRST_ERROR = 0x0400;
const IPP_NOT_FOUND = 0x0406;

/** The socket, or host and port, that lpadmin would use too. */
function address({ changes, processes }: System): Promise<string> {
  return changes.look(SERVER, async () => {
    if (!processes.find("lpstat")) throw new Error("CUPS is not installed. Install the package cups first");
    return (await processes.run(["lpstat", "-H"])).stdout.trim();
  });
}

/** Gives undefined for "not found". */
async function request(system: System, path: string, body?: Buffer): Promise<Buffer | undefined> {
  const server = await address(system);
  const [, host = server, port = "631"] = /^\[?(.*?)\]?:(\d+)$/.exec(server) ?? [];
  const http = process.getBuiltinModule("node:http");
  const options = {
    ...(server.startsWith("/") ? { socketPath: server } : { host, port }),
    path,
    method: body ? "POST" : "GET",
    headers: body && { "content-type": "application/ipp", "content-length": body.length },
    agent: false,
    timeout: PATIENCE_MS,
    signal: system.signal,
  };
  const response = await new Promise<import("node:http").IncomingMessage>((resolve, reject) => {
    const sent = http.request(options, resolve).on("error", reject);
    sent.on("timeout", () => sent.destroy(new Error("it does not answer"))).end(body);
  }).catch((error: unknown) => {
    throw new Error(
      `Cannot reach the CUPS server at ${server}: ${errorReason(error)}. Is the service cups running?`,
    );
  });
  const answer = Buffer.concat(await response.toArray());
  if (response.statusCode === 200) return answer;
  if (response.statusCode === 404 && !body) return undefined;
  throw new Error(`The CUPS server at ${server} answers ${response.statusCode} ${response.statusMessage}`);
}

const pathOf = (queue: string): string => `/printers/${encodeURIComponent(queue)}`;

export async function askAttributes(
  system: System,
  queue: string,
  names: string[],
): Promise<Attributes | undefined> {
  const answer = await request(system, "/", attributesRequest(`ipp://localhost${pathOf(queue)}`, names));
  const { status, attributes } = parseResponse(answer ?? Buffer.alloc(0));
  if (status === IPP_NOT_FOUND) return undefined;
  if (status < IPP_FIRST_ERROR) return attributes;
  throw new Error(`CUPS will not describe ${queue}: ${attributes["status-message"] ?? `status ${status}`}`);
}

/** A raw queue has none. */
export function askPpd(system: System, queue: string): Promise<Buffer | undefined> {
  return request(system, `${pathOf(queue)}.ppd`);
}
