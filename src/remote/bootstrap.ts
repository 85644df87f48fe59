import fs from "node:fs";
import { Preamble } from "../agent/greeting.ts";
import { stripEscapes } from "../agent/untrusted.ts";
import { Watchdog } from "../agent/watchdog.ts";
import type { Executables } from "./executables.ts";
import { type Copy, copiesLine, installScript, LAUNCH, type Placement, startScript } from "./host-script.ts";
import type { Dialogue, RemoteCommand, Transport } from "./transport.ts";

const OLDEST_GLIBC = 28;
const PIECE_BYTES = 256 << 10;

export interface BootstrapOptions {
  placement: Placement;
  executables(): Promise<Executables>;
  dialogue: Dialogue;
}

/** One of Trowel's shell scripts, running on a host. */
class HostScript {
  readonly command: RemoteCommand;
  readonly preamble: Preamble;

  /** Runs a script and has `talk` deal with it. A host that goes silent meanwhile is dropped. */
  static async run<T>(
    transport: Transport,
    { text, doing, dialogue }: { text: string; doing: string; dialogue: Dialogue },
    talk: (script: HostScript, onProgress: () => void) => Promise<T>,
  ): Promise<T> {
    const { patience } = transport.timing;
    const stalled = (): void =>
      transport.abort(new Error(`The host did not answer for ${patience} s while ${doing}`));
    const watchdog = new Watchdog(patience, stalled, dialogue.isAsking);
    try {
      const command = await transport.exec(LAUNCH);
      command.stdin.write(text);
      return await talk(new HostScript(command), watchdog.feed);
    } finally {
      watchdog.stop();
    }
  }

  constructor(command: RemoteCommand) {
    this.command = command;
    this.preamble = new Preamble(command.stdout);
  }

  /** What it says next: a word, and the rest of the line. The word is empty once it has ended. */
  async hear(): Promise<[word: string, rest: string]> {
    const [word = "", ...rest] = stripEscapes((await this.preamble.next()) ?? "")
      .slice(0, 2000)
      .split(" ");
    return [word, rest.join(" ")];
  }

  async lastWords(): Promise<string> {
    this.command.stdin.end();
    this.command.stdout.resume();
    await this.command.ended;
    return stripEscapes(this.command.complaints() || this.preamble.lastOtherLine) || "it gave no reason";
  }
}

function checkLibrary(platform: string, library: string): void {
  if (!platform.startsWith("linux")) return;
  if (/musl/i.test(library)) {
    throw new Error(
      "The host uses the musl C library, as Alpine does, and Trowel needs glibc. Use a host or image with glibc",
    );
  }
  const minor = /^glibc 2\.(\d+)/.exec(library)?.[1];
  if (minor && Number(minor) < OLDEST_GLIBC) {
    throw new Error(
      `The host has ${library}, and Trowel needs glibc 2.${OLDEST_GLIBC} or later. Upgrade it to at least Debian 10, Ubuntu 20.04 or RHEL 8`,
    );
  }
}

function whyUnrunnable(said: string, sha256: string): string {
  if (/operation not permitted/i.test(said))
    return (
      `The host forbids Trowel's executable to run, as fapolicyd does with a program that it does not trust (${said}). ` +
      `To allow this build, put "allow perm=any all : sha256hash=${sha256}" in /etc/fapolicyd/rules.d/80-trowel.rules, and run fagenrules --load`
    );
  if (/permission denied/i.test(said))
    return `The host forbids Trowel's executable to run, as SELinux or AppArmor may (${said}). Name a folder that allows programs with --remoteDir`;
  if (said.startsWith("status 137"))
    return `The host killed Trowel's executable as it started (${said}). Look in its log for a lack of memory, or a security policy`;
  return `The host cannot run Trowel's executable, which needs glibc 2.${OLDEST_GLIBC} or later and libstdc++ on Linux: ${said}`;
}

type OnSent = (done: number, total: number) => void;

/** Sends a piece at a time from one buffer, so that many uploads at once take little memory. Gives a way to end it. */
function upload({ stdin }: RemoteCommand, file: string, onProgress: OnSent): () => void {
  const fd = fs.openSync(file, "r");
  const total = fs.fstatSync(fd).size;
  const piece = Buffer.allocUnsafe(PIECE_BYTES);
  let [done, isOver] = [0, false];
  function sendNext(error?: Error | null): void {
    if (isOver || error) return;
    onProgress(done, total);
    fs.read(fd, piece, 0, piece.length, done, (failure, length) => {
      if (isOver) return;
      done += length;
      if (failure || length === 0) stdin.end();
      else stdin.write(piece.subarray(0, length), sendNext);
    });
  }
  sendNext();
  return () => {
    isOver = true;
    fs.closeSync(fd);
  };
}

function uploadBytes({ stdin }: RemoteCommand, bytes: Buffer, onProgress: OnSent): () => void {
  let isOver = false;
  function sendFrom(done: number): void {
    if (isOver) return;
    onProgress(done, bytes.length);
    const piece = bytes.subarray(done, done + PIECE_BYTES);
    if (piece.length === 0) stdin.end();
    else stdin.write(piece, (error) => error || sendFrom(done + piece.length));
  }
  sendFrom(0);
  return () => {
    isOver = true;
  };
}

interface Delivery {
  sha256: string;
  /** Gives what the host should copy from its earlier build, which has this size. */
  planCopies(size: number): Promise<Copy[]>;
  startUpload(): () => void;
  onProgress(): void;
}

/** Gives the reason if what arrived was not what the local copy should hold. */
async function install(
  transport: Transport,
  script: HostScript,
  { sha256, planCopies, startUpload, onProgress }: Delivery,
): Promise<string | undefined> {
  const obstacles: string[] = [];
  let copies: Copy[] | undefined;
  let stopUpload: (() => void) | undefined;
  try {
    for (;;) {
      const [word, rest] = await script.hear();
      // Dropbear closes a channel that is opened while an earlier command is exiting.
      if (word === "installed" || word === "broken") await script.lastWords();
      if (word === "installed") return undefined;
      if (word === "receiving") onProgress();
      else if (word === "obstacle" && obstacles.length < 10) obstacles.push(rest);
      else if (word === "earlier" && !copies && !stopUpload) {
        // The host is the one that waits.
        const waiting = setInterval(onProgress, 500);
        copies = await planCopies(Number(rest)).finally(() => clearInterval(waiting));
        script.command.stdin.write(copiesLine(copies));
      } else if (word === "send" && !stopUpload) stopUpload = startUpload();
      else if (word === "broken" && !/no space|quota/i.test(rest)) return rest;
      else if (word === "broken")
        throw new Error(
          `The host's disk filled up during the upload (${rest}). Free some space, or name another folder with --remoteDir`,
        );
      else if (word === "nowhere")
        throw new Error(
          `The host has no place for Trowel's executable. Name one with --remoteDir.\n${obstacles.join("\n")}`,
        );
      else if (word === "unrunnable") throw new Error(whyUnrunnable(rest, sha256));
      else
        throw new Error(
          `The upload was cut off: ${transport.failure?.message ?? (await script.lastWords())}`,
        );
    }
  } finally {
    stopUpload?.();
    script.command.stdin.end();
    script.command.stdout.resume();
  }
}

async function provide(transport: Transport, platform: string, options: BootstrapOptions): Promise<void> {
  if (!/^(linux|macos)-(x64|arm64)$/.test(platform))
    throw new Error("The host gave a platform that does not exist");
  const { placement, dialogue } = options;
  const executables = await options.executables();
  const debug = (text: string): void => dialogue.emit({ type: "message", level: "debug", text });
  let [mayReuse, wasDamaged] = [true, false];
  for (;;) {
    dialogue.emit({ type: "activity", label: "Compressing Trowel for upload" });
    const packed = await executables.get(platform);
    debug(`Uploading the executable for ${platform}`);
    let withoutRuntime: Buffer | undefined;
    const step = { text: installScript(placement, packed), doing: "receiving Trowel", dialogue };
    const damage = await HostScript.run(transport, step, (script, onProgress) =>
      install(transport, script, {
        sha256: packed.sha256,
        onProgress,
        async planCopies(size) {
          const upgrade =
            mayReuse && Number.isSafeInteger(size) ? await executables.upgradeTo(packed) : undefined;
          const copies = upgrade?.copies(size) ?? [];
          if (copies.length > 0) withoutRuntime = upgrade?.bytes;
          return copies;
        },
        startUpload() {
          const onSent: OnSent = (done, total) => {
            onProgress();
            dialogue.emit({ type: "activity", label: "Uploading Trowel", done, total });
          };
          return withoutRuntime
            ? uploadBytes(script.command, withoutRuntime, onSent)
            : upload(script.command, packed.file, onSent);
        },
      }),
    );
    if (damage === undefined) return;
    mayReuse = false;
    if (withoutRuntime) debug(`The host's earlier build cannot be reused: ${damage}`);
    else if (wasDamaged) throw new Error(`The executable arrived damaged twice: ${damage}`);
    else {
      wasDamaged = true;
      await executables.discard(platform, packed);
    }
  }
}

/** Gives the running agent, or the platform whose executable the host needs. */
async function start(
  transport: Transport,
  script: HostScript,
  uploaded: boolean,
): Promise<RemoteCommand | string> {
  const [word, rest] = await script.hear();
  if (word === "start" && (await script.hear())[0] === "ready") {
    script.preamble.release();
    return script.command;
  }
  if (word === "unsupported")
    throw new Error(`The host is "${rest}". Trowel runs on Linux and macOS, on x86-64 and ARM64`);
  const lastWords = await script.lastWords();
  if (transport.failure) throw transport.failure;
  if (word !== "start" && word !== "missing") throw new Error(`Cannot run sh on the host: ${lastWords}`);
  if (uploaded) throw new Error(`Trowel was uploaded, and does not start: ${lastWords}`);
  const [platform = "", ...library] = rest.split(" ");
  checkLibrary(platform, library.join(" "));
  return platform;
}

/** Starts the agent on a host, first uploading the executable if it is missing or damaged. */
export async function startAgent(transport: Transport, options: BootstrapOptions): Promise<RemoteCommand> {
  const step = { text: startScript(options.placement), doing: "starting Trowel", dialogue: options.dialogue };
  for (let uploaded = false; ; uploaded = true) {
    const started = await HostScript.run(transport, step, (script) => start(transport, script, uploaded));
    if (typeof started !== "string") return started;
    await provide(transport, started, options);
  }
}
