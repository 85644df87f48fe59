import fs from "node:fs";
import type { Socket, SocketConstructorOpts } from "node:net";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { getSystemErrorName } from "node:util";
import { unless } from "../system/errors.ts";
import { makeStateFolder, stateFolderName } from "./state-folder.ts";

export interface LockRequest {
  /** The uid of the user who logged in. */
  login: number;
  /** What a run that has to wait is told about this one. */
  holder: string;
  onWait(holder: string): void;
  stop?: AbortSignal;
}

const O_EXLOCK = 0x20;
const POLL_MS = 100;
const RECHECK_MS = 5000;
const OUT_OF_SIGHT = ["ENOENT", "EACCES", "ESRCH", "EPERM"];

function shortHash(text: string): string {
  return [...Buffer.from(text)]
    .reduce((hash, byte) => Math.imul(hash ^ byte, 0x01000193) >>> 0, 0x811c9dc5)
    .toString(16);
}

interface Pipe {
  bind(name: string): number;
  listen(backlog: number): number;
  unref(): void;
  close(): void;
  onconnection(status: number, waiter: Pipe | undefined): void;
}

/** `net.createServer` would load streams, cluster and child_process: a tenth of a short run. The build checks this. */
function newPipe(): Pipe {
  const binding = (process as unknown as { binding(name: string): unknown }).binding("pipe_wrap");
  const { Pipe, constants } = binding as { Pipe: new (type: number) => Pipe; constants: { SERVER: number } };
  return new Pipe(constants.SERVER);
}

/** Gives undefined if the name is taken. A waiter is told who holds it, and is hung up on at the release. */
function listen(name: string, holder: string): (() => void) | undefined {
  const pipe = newPipe();
  const status = pipe.bind(`\0${name}`) || pipe.listen(1024);
  if (status !== 0) {
    pipe.close();
    if (getSystemErrorName(status) === "EADDRINUSE") return undefined;
    throw new Error(`Cannot take the lock against other runs: ${getSystemErrorName(status)}`);
  }
  const waiters = new Set<Socket>();
  pipe.onconnection = (_status, handle) => {
    if (!handle) return;
    const waiter = new (process.getBuiltinModule("node:net").Socket)({ handle } as SocketConstructorOpts);
    waiters.add(waiter);
    waiter.on("error", () => {}).on("close", () => waiters.delete(waiter));
    waiter.unref().resume().write(holder);
  };
  pipe.unref();
  return () => {
    pipe.close();
    for (const waiter of waiters) waiter.destroy();
  };
}

/** The sockets that have a name, as /proc shows open files. One need not listen to keep others from the name. */
function socketsNamed(name: string): string[] {
  return (unless(OUT_OF_SIGHT, () => fs.readFileSync("/proc/net/unix", "latin1")) ?? "")
    .split("\n")
    .map((line) => line.split(/ +/))
    .filter((fields) => fields[7]?.replace(/@+$/, "") === `@${name}`)
    .map((fields) => `socket:[${fields[6]}]`);
}

function isOwnHolder(pid: string, sockets: string[]): boolean {
  const read = (name: string): string => fs.readFileSync(`/proc/${pid}/${name}`, "latin1");
  if (pid === String(process.pid) || !read("status").includes(`\nUid:\t${process.getuid?.()}\t`))
    return false;
  const files = unless(["EACCES"], () => fs.readdirSync(`/proc/${pid}/fd`));
  // A worker that gave up root hides its files, even from its own user.
  if (!files) return read("cmdline").includes("\0__worker\0");
  return files.some((fd) =>
    sockets.includes(unless(OUT_OF_SIGHT, () => fs.readlinkSync(`/proc/${pid}/fd/${fd}`)) ?? ""),
  );
}

/** Any user can take a name in this space, and must not be able to hold up another's runs with it. */
async function isHeldByStranger(name: string): Promise<boolean> {
  const sockets = socketsNamed(name);
  const isOwn = (pid: string) => /^\d+$/.test(pid) && unless(OUT_OF_SIGHT, () => isOwnHolder(pid, sockets));
  if (sockets.length === 0 || fs.readdirSync("/proc").some(isOwn)) return false;
  // A holder that is exiting shows no files for a moment.
  await sleep(POLL_MS);
  return socketsNamed(name).some((socket) => sockets.includes(socket));
}

/** It also ends after a while, as the name may have passed to a stranger before the connection was made. */
function waitForRelease(
  name: string,
  onHolder: (holder: string) => void,
  stop: AbortSignal | undefined,
): Promise<void> {
  return new Promise((resolve) => {
    const socket = process.getBuiltinModule("node:net").connect({ path: `\0${name}` });
    const hangUp = (): void => void socket.destroy();
    const patience = setTimeout(hangUp, RECHECK_MS);
    stop?.addEventListener("abort", hangUp);
    socket.once("data", (holder) => onHolder(holder.toString().slice(0, 300)));
    socket
      .on("error", () => {})
      .on("close", (hasFailed) => {
        clearTimeout(patience);
        stop?.removeEventListener("abort", hangUp);
        resolve(hasFailed ? sleep(POLL_MS) : undefined);
      })
      .resume();
  });
}

/** A name in Linux's abstract socket space: it needs no file, and it ends with the process however that ends. */
async function lockBySocket(key: string, { holder, onWait, stop }: LockRequest): Promise<() => void> {
  let named: string | undefined;
  const onHolder = (other: string): void => {
    if (other !== named) onWait(other);
    named = other;
  };
  for (let variant = 0; ; ) {
    stop?.throwIfAborted();
    const name = `trowel/${key}/${variant}`;
    const release = listen(name, holder);
    if (release) return release;
    if (await isHeldByStranger(name)) variant++;
    else await waitForRelease(name, onHolder, stop);
  }
}

/** macOS can take an flock as it opens a file. */
async function lockByFile(key: string, { holder, onWait, stop }: LockRequest): Promise<() => void> {
  const { O_RDWR, O_CREAT, O_NONBLOCK } = fs.constants;
  const file = path.join(makeStateFolder("locks"), key);
  for (let tries = 0; ; tries++) {
    const fd = unless(["EAGAIN"], () => fs.openSync(file, O_RDWR | O_CREAT | O_NONBLOCK | O_EXLOCK, 0o600));
    if (fd !== undefined) {
      fs.ftruncateSync(fd);
      fs.writeSync(fd, holder);
      return () => fs.closeSync(fd);
    }
    if (tries === 0) onWait(fs.readFileSync(file, "utf8"));
    await sleep(POLL_MS, undefined, { signal: stop });
  }
}

/** Waits until no other run of this login is working as this user. Gives the function that lets the next one in. */
export function acquireLock(request: LockRequest): Promise<() => void> {
  const key = `${request.login}-${process.geteuid?.()}-${shortHash(stateFolderName())}`;
  return process.platform === "linux" ? lockBySocket(key, request) : lockByFile(key, request);
}
