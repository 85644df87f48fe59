import { Duplex, type Readable, type Writable } from "node:stream";
import { keepComplaints } from "../agent/greeting.ts";
import { stripEscapes } from "../agent/untrusted.ts";
import { Watchdog } from "../agent/watchdog.ts";
import { ConnectError, Dropped, UNREACHABLE } from "../remote/transport.ts";
import { errorCode, errorReason } from "../system/errors.ts";
import { dial } from "../system/http/dial.ts";
import type { Notices } from "./notices.ts";
import type { Target } from "./target.ts";
import { userShell } from "./tokens.ts";

export const HANG_UP = "the server closed the connection";

export function reasonOf(error: Error): string {
  const code = errorCode(error) ?? "";
  if (["ENOTFOUND", "EAI_AGAIN"].includes(code)) return "the name does not resolve";
  if (["ECONNRESET", "EPIPE"].includes(code) || /lost before handshake/.test(error.message)) return HANG_UP;
  const reason = stripEscapes(errorReason(error)).slice(0, 500);
  return /no matching/.test(reason) ? `${reason}. If ssh can connect, use --transport openssh` : reason;
}

export function cannotConnect({ host, port }: Target, reason: string): string {
  return `Cannot connect to ${host} port ${port}: ${reason}`;
}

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
  return socket.on("error", () => {}).on("end", () => socket.destroy());
}

export async function directRoute(target: Target, stop: AbortSignal): Promise<Route> {
  const { host, port, family, localAddress, timing } = target;
  const late = new AbortController();
  const watchdog = new Watchdog(timing.connect, () =>
    late.abort(new Error(`no answer in ${timing.connect} s`)),
  );
  try {
    const socket = await dial({
      host,
      port,
      family,
      localAddress,
      signal: AbortSignal.any([stop, late.signal]),
    });
    return { socket, trouble: () => undefined };
  } catch (error) {
    stop.throwIfAborted();
    const reason = reasonOf(error as Error);
    throw new (reason === HANG_UP ? Dropped : ConnectError)(cannotConnect(target, reason), undefined, {
      code: UNREACHABLE,
    });
  } finally {
    watchdog.stop();
  }
}

export function commandRoute(command: string, notices: Notices): Route {
  const { spawn } = process.getBuiltinModule("node:child_process");
  // It keeps the terminal, on which it may ask things, but must outlive the first Ctrl-C.
  const child = spawn("/bin/sh", ["-c", `trap '' INT; exec "$0" -c "exec $1"`, userShell(), command]);
  const complaints = keepComplaints(child.stderr);
  child.stderr.on("data", (chunk: Buffer) => notices.add(chunk.toString()));
  const socket = tunnel(child.stdout, child.stdin, () => child.kill());
  child.on("error", (error) => socket.destroy(error)).on("close", () => socket.push(null));
  const trouble = (): string | undefined =>
    child.exitCode
      ? `the ProxyCommand exited with status ${child.exitCode}: ${stripEscapes(complaints()) || command}`
      : undefined;
  return { socket, trouble };
}
