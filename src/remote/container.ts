import { type ChildProcessWithoutNullStreams, execFile, spawn } from "node:child_process";
import { keepComplaints } from "../agent/greeting.ts";
import { stripEscapes } from "../agent/untrusted.ts";
import { errorCode, unless } from "../system/errors.ts";
import { type ContainerEngine, type Destination, type Timing, timingOf } from "./destination.ts";
import { ConnectError, type DialerFactory, type RemoteCommand, type Transport } from "./transport.ts";

/** The part of `container inspect` that Podman and Docker have in common. */
interface Inspected {
  Id: string;
  /** Docker puts a slash in front. */
  Name: string;
  State: { Status: string };
  Config: { User?: string };
}

const SHORT_ID_LENGTH = 12;

/** Undefined if there is no such container. */
function inspect(
  engine: ContainerEngine,
  name: string,
  seconds: number,
  signal: AbortSignal,
): Promise<Inspected | undefined> {
  const options = { signal, timeout: Math.min(Math.ceil(seconds * 1000), 2 ** 31 - 1), maxBuffer: 16 << 20 };
  return new Promise<string>((resolve, reject) => {
    execFile(engine, ["container", "inspect", name], options, (error, stdout, stderr) => {
      const fail = (reason: string): void =>
        reject(new ConnectError(`Cannot reach the container ${name}: ${reason}`));
      if (!error) resolve(stdout);
      else if (/no such (container|object)/i.test(stderr)) resolve("[]");
      else if (errorCode(error) === "ENOENT") fail(`${engine} is not installed, or not on PATH`);
      else if (error.killed) fail(`${engine} gave no answer in ${seconds} s`);
      else fail(`${engine} says: ${stripEscapes(stderr).trim() || error.message}`);
    });
  }).then((json) => (JSON.parse(json) as Inspected[])[0]);
}

/** Runs each command with `podman exec` or `docker exec`. */
class ContainerExec implements Transport {
  failure: Error | undefined;
  readonly isContainer = true;
  readonly password = undefined;
  readonly user: string;
  readonly timing: Timing;
  readonly #engine: ContainerEngine;
  readonly #args: string[];
  readonly #running = new Set<ChildProcessWithoutNullStreams>();

  constructor(engine: ContainerEngine, { Id, Config }: Inspected, user: string | undefined, timing: Timing) {
    this.user = (user ?? Config.User)?.split(":")[0] || "root";
    this.timing = timing;
    this.#engine = engine;
    this.#args = ["exec", "--interactive", ...(user === undefined ? [] : [`--user=${user}`]), Id];
  }

  async exec(command: string): Promise<RemoteCommand> {
    if (this.failure) throw this.failure;
    // Its own session keeps Ctrl-C from it.
    const child = spawn(this.#engine, [...this.#args, "/bin/sh", "-c", command], { detached: true });
    const { stdin, stdout, stderr } = child;
    this.#running.add(child);
    stdin.on("error", () => {});
    const complaints = keepComplaints(stderr);
    const ended = new Promise<void>((resolve) => {
      child.on("error", (error) => {
        this.failure ??= new ConnectError(`Cannot run ${this.#engine}: ${error.message}`);
        resolve();
      });
      child.on("close", () => {
        this.#running.delete(child);
        resolve();
      });
    });
    return { stdin, stdout, stderr, complaints, ended };
  }

  abort(reason: Error): void {
    this.failure ??= reason;
    for (const { pid, stdio } of this.#running) {
      if (pid !== undefined) unless(["ESRCH", "EPERM"], () => process.kill(-pid));
      for (const stream of stdio) stream?.destroy();
    }
  }

  close(): void {
    for (const { stdin } of this.#running) stdin.end();
  }
}

async function connect({ host, user }: Destination, timing: Timing, stop: AbortSignal): Promise<Transport> {
  const [engine, name] = host.split("://") as [ContainerEngine, string];
  const found = await inspect(engine, name, timing.connect, stop);
  // An engine takes a name such as "db" for the start of any container's id.
  const isMeant =
    found?.Name.replace(/^\//, "") === name || (name.length >= SHORT_ID_LENGTH && found?.Id.startsWith(name));
  if (!found || !isMeant)
    throw new ConnectError(`There is no container named ${name}. "${engine} ps --all" lists them`);
  const { Status } = found.State;
  if (Status !== "running")
    throw new ConnectError(
      `The container ${name} is not running: its status is "${Status}". ` +
        `Run "${engine} ${Status === "paused" ? "unpause" : "start"} ${name}"`,
    );
  return new ContainerExec(engine, found, user, timing);
}

export const createDialer: DialerFactory = (options, stop) => ({
  connect: (destination) => connect(destination, timingOf(options), stop),
  close() {},
});
