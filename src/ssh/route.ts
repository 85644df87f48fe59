import net from "node:net";
import { Duplex, type Readable, type Writable } from "node:stream";
import { keepComplaints } from "../agent/greeting.ts";
import { stripEscapes } from "../agent/untrusted.ts";
import type { Target } from "./target.ts";

/** A stream of bytes to an SSH server. */
export interface Route {
  socket: Duplex;
  /** Why it ended, if the fault lies on the way and not with the server. */
  trouble(): string | undefined;
}

/** Makes two streams one socket, which closes when told to even if the far end says nothing. */
export function tunnel(input: Readable, output: Writable, release: () => void): Duplex {
  const socket = new Duplex({
    allowHalfOpen: false,
    read: () => void input.resume(),
    writev: (parts, done) => void output.write(Buffer.concat(parts.map(({ chunk }) => chunk)), () => done()),
    final: (done) => void output.end(() => done()),
    destroy(error, done) {
      release();
      done(error);
    },
  });
  input.on("data", (chunk: Buffer) => socket.push(chunk) || input.pause());
  output.on("error", () => {});
  return socket.on("end", () => socket.destroy());
}

export function directRoute({ host, port }: Target): Route {
  return { socket: net.connect({ host, port, noDelay: true }), trouble: () => undefined };
}

export function commandRoute(command: string): Route {
  const { spawn } = process.getBuiltinModule("node:child_process");
  // It keeps the terminal, on which it may ask things, but must outlive the first Ctrl-C.
  const child = spawn("/bin/sh", ["-c", `trap '' INT; exec ${command}`]);
  const complaints = keepComplaints(child.stderr);
  const socket = tunnel(child.stdout, child.stdin, () => child.kill());
  child.on("error", (error) => socket.destroy(error)).on("close", () => socket.push(null));
  const trouble = (): string | undefined =>
    child.exitCode
      ? `the ProxyCommand exited with status ${child.exitCode}: ${stripEscapes(complaints()) || command}`
      : undefined;
  return { socket, trouble };
}
