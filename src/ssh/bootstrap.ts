import fs from "node:fs";
import { stripEscapes } from "../agent/client.ts";
import { Preamble } from "../agent/greeting.ts";
import type { RunEvent } from "../engine/events.ts";
import type { Executables, Packed } from "./executables.ts";
import { installScript, LAUNCH, type Placement, startScript } from "./host-script.ts";
import type { RemoteCommand, Transport } from "./transport.ts";

const OLDEST_GLIBC = 28;

export interface BootstrapOptions {
  placement: Placement;
  executables(): Promise<Executables>;
  emit(event: RunEvent): void;
}

/** One of Trowel's shell scripts, running on a host. */
class HostScript {
  readonly command: RemoteCommand;
  readonly preamble: Preamble;

  static async run(transport: Transport, script: string): Promise<HostScript> {
    const command = await transport.exec(LAUNCH);
    command.stdin.write(script);
    return new HostScript(command);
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

function upload({ stdin }: RemoteCommand, packed: Packed, emit: BootstrapOptions["emit"]): () => void {
  const total = fs.statSync(packed.file).size;
  const source = fs.createReadStream(packed.file, { highWaterMark: 256 << 10 });
  source.on("error", () => stdin.end()).pipe(stdin);
  source.on("data", () =>
    emit({ type: "activity", label: "Uploading Trowel", done: source.bytesRead, total }),
  );
  return () => source.destroy();
}

/** Gives the reason if what arrived was not what the local copy should hold. */
async function install(
  transport: Transport,
  packed: Packed,
  { placement, emit }: BootstrapOptions,
): Promise<string | undefined> {
  const script = await HostScript.run(transport, installScript(placement, packed));
  const obstacles: string[] = [];
  let stopUpload: (() => void) | undefined;
  try {
    for (;;) {
      const [word, rest] = await script.hear();
      if (word === "installed") return undefined;
      if (word === "obstacle" && obstacles.length < 10) obstacles.push(rest);
      else if (word === "send" && !stopUpload) stopUpload = upload(script.command, packed, emit);
      else if (word === "broken" && !/no space|quota/i.test(rest)) return rest;
      else if (word === "broken")
        throw new Error(
          `The host's disk filled up during the upload (${rest}). Free some space, or name another folder with --remoteDir`,
        );
      else if (word === "nowhere")
        throw new Error(
          `The host has no place for Trowel's executable. Name one with --remoteDir.\n${obstacles.join("\n")}`,
        );
      else if (word === "unrunnable")
        throw new Error(
          `The host cannot run Trowel's executable, which needs glibc 2.${OLDEST_GLIBC} or later and libstdc++ on Linux: ${rest}`,
        );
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
  const executables = await options.executables();
  for (let tries = 1; ; tries++) {
    options.emit({ type: "activity", label: "Compressing Trowel for upload" });
    const packed = await executables.get(platform);
    options.emit({ type: "message", level: "debug", text: `Uploading the executable for ${platform}` });
    const damage = await install(transport, packed, options);
    if (damage === undefined) return;
    if (tries === 2) throw new Error(`The executable arrived damaged twice: ${damage}`);
    await executables.discard(platform, packed);
  }
}

/** Starts the agent on a host, first uploading the executable if it is missing or damaged. */
export async function startAgent(transport: Transport, options: BootstrapOptions): Promise<RemoteCommand> {
  for (let uploaded = false; ; uploaded = true) {
    const script = await HostScript.run(transport, startScript(options.placement));
    const [word, rest] = await script.hear();
    if (word === "start" && (await script.hear())[0] === "ready") {
      script.preamble.release();
      return script.command;
    }
    if (word === "unsupported")
      throw new Error(`The host is "${rest}". Trowel runs on Linux and macOS, on x86-64 and ARM64`);
    const lastWords = await script.lastWords();
    if (word !== "start" && word !== "missing")
      throw new Error(`Cannot run sh on the host: ${transport.failure?.message ?? lastWords}`);
    if (uploaded) throw new Error(`Trowel was uploaded, and does not start: ${lastWords}`);

    const [platform = "", ...library] = rest.split(" ");
    checkLibrary(platform, library.join(" "));
    await provide(transport, platform, options);
  }
}
