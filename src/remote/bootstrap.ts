import fs from "node:fs";
import { Preamble } from "../agent/greeting.ts";
import { stripEscapes } from "../agent/untrusted.ts";
import { Watchdog } from "../agent/watchdog.ts";
import type { Executables } from "./executables.ts";
import { installScript, LAUNCH, type Placement, startScript } from "./host-script.ts";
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

/** Sends a piece at a time from one buffer, so that many uploads at once take little memory. Gives a way to end it. */
function upload(
  { stdin }: RemoteCommand,
  file: string,
  onProgress: (done: number, total: number) => void,
): () => void {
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

/** Gives the reason if what arrived was not what the local copy should hold. */
async function install(
  transport: Transport,
  script: HostScript,
  { sha256, startUpload, onProgress }: { sha256: string; startUpload(): () => void; onProgress(): void },
): Promise<string | undefined> {
  const obstacles: string[] = [];
  let stopUpload: (() => void) | undefined;
  try {
    for (;;) {
      const [word, rest] = await script.hear();
      // Dropbear closes a channel that is opened while an earlier command is exiting.
      if (word === "installed" || word === "broken") await script.lastWords();
      if (word === "installed") return undefined;
      if (word === "receiving") onProgress();
      else if (word === "obstacle" && obstacles.length < 10) obstacles.push(rest);
      else if (word === "send" && !stopUpload) stopUpload = startUpload();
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
  for (let tries = 1; ; tries++) {
    dialogue.emit({ type: "activity", label: "Compressing Trowel for upload" });
    const packed = await executables.get(platform);
    dialogue.emit({ type: "message", level: "debug", text: `Uploading the executable for ${platform}` });
    const step = { text: installScript(placement, packed), doing: "receiving Trowel", dialogue };
    const damage = await HostScript.run(transport, step, (script, onProgress) =>
      install(transport, script, {
        sha256: packed.sha256,
        onProgress,
        startUpload: () =>
          upload(script.command, packed.file, (done, total) => {
            onProgress();
            dialogue.emit({ type: "activity", label: "Uploading Trowel", done, total });
          }),
      }),
    );
    if (damage === undefined) return;
    if (tries === 2) throw new Error(`The executable arrived damaged twice: ${damage}`);
    await executables.discard(platform, packed);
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
