import type { ChildProcess } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import type { Readable } from "node:stream";
import { masked, tailOf } from "../secrets/in-force.ts";
import { explain, unless } from "./errors.ts";

export interface RunOptions {
  directory?: string;
  /** Added to the environment; `undefined` removes a variable. */
  env?: Record<string, string | undefined>;
  stdin?: string | Buffer;
  /** The exit statuses that are not a failure. Only 0 by default. */
  accept?: number[] | "any";
  /** For root: the user and the only group that the program runs as. */
  ids?: { uid: number; gid: number };
  /** Open files, which the program gets as descriptors 3, 4 and so on. */
  descriptors?: number[];
  /** Hears what the program printed, also when it failed or timed out. After a signal the status is -1. */
  onEnd?(result: RunResult): void;
}

export interface RunResult {
  exitCode: number;
  stdout: string;
  stderr: string;
}

const STANDARD_FOLDERS = ["/usr/local/sbin", "/usr/local/bin", "/usr/sbin", "/usr/bin", "/sbin", "/bin"];
const KEPT_OUTPUT_BYTES = 16 << 20;
const KILL_GRACE_MS = 2000;
const running = new Set<ChildProcess>();

export function searchPath(): string {
  const own = (process.env.PATH ?? "").split(":").filter((folder) => path.isAbsolute(folder));
  return [...new Set([...own, ...STANDARD_FOLDERS])].join(":");
}

export function shellQuote(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

export function lastLines(text: string, count = 15): string {
  return masked(tailOf(text, 8000)).trimEnd().split("\n").slice(-count).join("\n");
}

/** Shows the command, its status and its last lines. */
export class CommandError extends Error {
  readonly result: RunResult;

  constructor(command: string[], result: RunResult, ending = `exited with status ${result.exitCode}`) {
    const output = [result.stdout, result.stderr].map((text) => lastLines(text)).filter(Boolean);
    const headline = `${command.map(shellQuote).join(" ")} ${ending}`;
    super(output.length > 0 ? `${headline}:\n${output.join("\n")}` : headline);
    this.result = result;
  }
}

function signalGroup(child: ChildProcess, signal: NodeJS.Signals): void {
  const { pid } = child;
  if (pid !== undefined) unless(["ESRCH", "EPERM"], () => process.kill(-pid, signal));
}

/** Ends every program that is still running, for a run that must stop at once. */
export function endAllPrograms(): void {
  for (const child of running) signalGroup(child, "SIGTERM");
}

/** Under `become`, the working directory may be closed to this user. Then programs start in its home, or in "/". */
export function openFolder(): string | undefined {
  if (fs.existsSync("./.")) return undefined;
  const { HOME } = process.env;
  return HOME && fs.existsSync(`${HOME}/.`) ? HOME : "/";
}

/** Keeps the end of a stream, where a failure is explained. */
function keepTail(stream: NodeJS.ReadableStream | null): () => string {
  const chunks: Buffer[] = [];
  let size = 0;
  stream?.on("data", (chunk: Buffer) => {
    chunks.push(chunk);
    size += chunk.length;
    while (size > KEPT_OUTPUT_BYTES) size -= chunks.shift()?.length ?? size;
  });
  return () => Buffer.concat(chunks).toString();
}

/**
 * Closes an output of a program that has ended. A daemon that still holds it would die at its next write, so a `cat`
 * takes it over and discards the rest. That outlives Trowel, and ends with the daemon.
 */
function letGo(output: Readable | null): void {
  if (output?.readable) {
    const { spawn } = process.getBuiltinModule("node:child_process");
    const env = { PATH: searchPath() };
    spawn("cat", { stdio: [output, "ignore", "ignore"], cwd: "/", env, detached: true })
      .on("error", () => {})
      .unref();
  }
  output?.destroy();
}

/** A daemon that the program started may hold its output open for ever, so wait only briefly after it exits. */
function ending(child: ChildProcess): Promise<number | NodeJS.Signals> {
  return new Promise((resolve, reject) => {
    child.on("error", reject);
    child.on("exit", (code, signal) => {
      const done = (): void => resolve(signal ?? code ?? 1);
      const patience = setTimeout(() => setImmediate(done), 200);
      child.on("close", () => {
        clearTimeout(patience);
        done();
      });
    });
  });
}

/**
 * Starts programs with an argument list, in the C locale and with no terminal to prompt on.
 * One that changes the host is run inside `changes.make`.
 */
export class Processes {
  readonly #signal: AbortSignal | undefined;

  constructor(signal?: AbortSignal) {
    this.#signal = signal;
  }

  /** The path of an installed program, or undefined. */
  find(program: string): string | undefined {
    return searchPath()
      .split(":")
      .map((folder) => path.join(folder, program))
      .find((file) => {
        const stats = unless(["ENOENT", "ENOTDIR", "EACCES"], () =>
          fs.statSync(file, { throwIfNoEntry: false }),
        );
        return stats?.isFile() && (stats.mode & 0o111) !== 0;
      });
  }

  async run(command: string[], options: RunOptions = {}): Promise<RunResult> {
    const child = this.#start(command, options);
    const [stdout, stderr] = [keepTail(child.stdout), keepTail(child.stderr)];
    child.stdin?.end(options.stdin);
    return this.#finish(command, child, options, () => ({ stdout: stdout(), stderr: stderr() }));
  }

  /** Streams bytes through a program, such as a decompressor. Throws at the end if the program failed. */
  async *filter(
    command: string[],
    input: AsyncIterable<Buffer>,
    options: RunOptions = {},
  ): AsyncGenerator<Buffer> {
    const { PassThrough, promises } = process.getBuiltinModule("node:stream");
    const child = this.#start(command, options);
    const stderr = keepTail(child.stderr);
    const output = new PassThrough();
    child.stdout?.pipe(output);
    const drained = new Promise((resolve) => child.stdout?.on("close", resolve));
    const feeding = child.stdin ? promises.pipeline(input, child.stdin) : Promise.resolve();
    const finished = this.#finish(command, child, options, () => ({ stdout: "", stderr: stderr() }), drained);
    finished.catch((error: Error) => output.destroy(error));
    feeding.catch(() => {});
    try {
      yield* output;
      await finished;
      await feeding;
    } finally {
      if (child.exitCode === null) signalGroup(child, "SIGKILL");
      child.stdout?.destroy();
    }
  }

  #start([program = "", ...args]: string[], options: RunOptions): ChildProcess {
    this.#signal?.throwIfAborted();
    const child = process.getBuiltinModule("node:child_process").spawn(program, args, {
      cwd: options.directory ?? (/^[^/]+\//.test(program) ? undefined : openFolder()),
      env: { ...process.env, PATH: searchPath(), LC_ALL: "C", LANGUAGE: undefined, ...options.env },
      stdio: ["pipe", "pipe", "pipe", ...(options.descriptors ?? [])],
      ...options.ids,
      // Its own process group, so that a timeout ends its children too and Ctrl-C does not.
      detached: true,
    });
    // A program may exit without reading its input; its status tells the rest.
    child.stdin?.on("error", () => {});
    return child;
  }

  async #finish(
    command: string[],
    child: ChildProcess,
    { accept = [0], directory, onEnd }: RunOptions,
    output: () => Omit<RunResult, "exitCode">,
    drained?: Promise<unknown>,
  ): Promise<RunResult> {
    let escalation: NodeJS.Timeout | undefined;
    const abort = (): void => {
      signalGroup(child, "SIGTERM");
      escalation = setTimeout(() => signalGroup(child, "SIGKILL"), KILL_GRACE_MS);
    };
    running.add(child);
    this.#signal?.addEventListener("abort", abort);
    try {
      const status = await ending(child).catch((error: NodeJS.ErrnoException) => {
        const [program = ""] = command;
        // A folder on PATH that this user cannot enter, as under become, turns "not found" into "denied".
        const isAbsent = error.code === "EACCES" && !program.includes("/") && !this.find(program);
        if (error.code !== "ENOENT" && !isAbsent) throw explain(error, `run ${program}`);
        const missingFolder = directory !== undefined && !fs.existsSync(directory);
        const cause = missingFolder
          ? `the folder ${directory} does not exist`
          : "it is not installed, or not on PATH";
        throw Object.assign(new Error(`Cannot run ${command[0]}: ${cause}`), { code: "ENOENT" });
      });
      await drained;
      const result = { exitCode: typeof status === "string" ? -1 : status, ...output() };
      onEnd?.(result);
      if (this.#signal?.aborted) signalGroup(child, "SIGKILL");
      this.#signal?.throwIfAborted();
      if (typeof status === "string") throw new CommandError(command, result, `was ended by ${status}`);
      if (accept !== "any" && !accept.includes(status)) throw new CommandError(command, result);
      return result;
    } finally {
      clearTimeout(escalation);
      running.delete(child);
      this.#signal?.removeEventListener("abort", abort);
      for (const stream of [child.stdout, child.stderr]) {
        if (child.pid === undefined) stream?.destroy();
        else letGo(stream);
      }
    }
  }
}
