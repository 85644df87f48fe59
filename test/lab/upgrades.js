import fs from "node:fs";
import { succeeded } from "../support/expect.js";
import { scratch } from "../support/trowel.js";
import { TRIVIAL } from "./ssh.js";

/** The most that a host with an earlier build may be sent. */
export const UPGRADE_BYTES = 5e6;

const received = (host) =>
  Number(/host0:\s*(\d+)/.exec(fs.readFileSync(`/proc/${host.pid}/net/dev`, "utf8"))[1]);

/** Runs a trivial script over SSH. Gives the bytes that the host's network card took in, headers included. */
export async function bytesOfRun(host, options = {}) {
  const before = received(host);
  // Another build would clear today's compressed copy out of the cache that the tests share.
  const env = options.executable && { XDG_CACHE_HOME: scratch() };
  succeeded(await host.applyOverSsh(TRIVIAL, { env, ...options }), "asserted");
  return received(host) - before;
}
