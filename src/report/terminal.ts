import fs from "node:fs";
import { picocolors } from "../libraries.cjs";
import { errorCode } from "../system/errors.ts";

export type Colors = Record<
  "bold" | "dim" | "red" | "green" | "yellow" | "cyan",
  (text: string | undefined) => string
>;

const NO_COLORS: Colors = {
  bold: String,
  dim: String,
  red: String,
  green: String,
  yellow: String,
  cyan: String,
};

const SPINNER_FRAMES = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const FRAME_MS = 100;
const QUIET_MS = 200;

export function isTerminal(fd: number): boolean {
  try {
    return fs.fstatSync(fd).isCharacterDevice() && process.getBuiltinModule("node:tty").isatty(fd);
  } catch {
    return false;
  }
}

/** Output that goes to a file or a pipe has no limit. */
export function columnsOf(fd: 1 | 2): number {
  return (isTerminal(fd) && (fd === 1 ? process.stdout : process.stderr).columns) || Number.POSITIVE_INFINITY;
}

export function colorsFor(fd: number): Colors {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  const forced = FORCE_COLOR !== undefined && FORCE_COLOR !== "0";
  return !NO_COLOR && (forced || (TERM !== "dumb" && isTerminal(fd)))
    ? picocolors().createColors(true)
    : NO_COLORS;
}

/** Writes everything before it returns. When the reader has gone, as after `| head`, the run goes on unheard. */
export function writeAll(fd: number, data: string | Buffer): void {
  const bytes = typeof data === "string" ? Buffer.from(data) : data;
  for (let done = 0; done < bytes.length; ) {
    try {
      done += fs.writeSync(fd, bytes, done);
    } catch (error) {
      const code = errorCode(error);
      if (code === "EPIPE" || code === "EIO" || code === "EBADF" || code === "ECONNRESET") return;
      if (code !== "EAGAIN") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
    }
  }
}

/** Gives the lines of a live area, given the spinner's current frame and the room there is. */
export type Painter = (frame: string, columns: number, rows: number) => string[];

/** Standard output and error: ordinary lines, a live area below them, and pauses for prompts. */
export class Terminal {
  /** When the run began, as `process.uptime()` has it. */
  runBegan = 0;
  #waiting: [fd: number, text: string][] = [];
  #painter: Painter | undefined;
  #timer: NodeJS.Timeout | undefined;
  #paintedLines = 0;
  #isPaused = false;
  #started = 0;

  print(text: string): void {
    this.#queue(1, text);
  }

  /** To standard error. */
  say(text: string): void {
    this.#queue(2, text);
  }

  /** Lines of one turn of the event loop are written together. */
  #queue(fd: number, text: string): void {
    const last = this.#waiting.at(-1);
    if (last?.[0] === fd) last[1] += `${text}\n`;
    else if (this.#waiting.push([fd, `${text}\n`]) === 1) setImmediate(() => this.flush());
  }

  flush(): void {
    if (this.#isPaused || this.#waiting.length === 0) return;
    const wasPainted = this.#paintedLines > 0;
    this.#erase();
    for (const [fd, text] of this.#waiting.splice(0)) writeAll(fd, text);
    if (wasPainted) this.#paint();
  }

  /** Shows a live area on standard error, once there has been time to need one. Undefined removes it. */
  setLive(painter: Painter | undefined): void {
    this.#painter = painter;
    if (painter) {
      if (!this.#timer) this.#started = Date.now();
      this.#timer ??= setInterval(() => this.#paint(), FRAME_MS).unref();
    } else {
      clearInterval(this.#timer);
      this.#timer = undefined;
      this.#erase();
    }
  }

  /** Holds all output back while the user is being asked something. */
  async whilePaused<T>(action: () => Promise<T>): Promise<T> {
    this.flush();
    this.#erase();
    this.#isPaused = true;
    try {
      return await action();
    } finally {
      this.#isPaused = false;
      this.flush();
    }
  }

  close(): void {
    this.setLive(undefined);
    this.#isPaused = false;
    this.flush();
  }

  #paint(): void {
    const elapsed = Date.now() - this.#started;
    if (this.#isPaused || !this.#painter || elapsed < QUIET_MS) return;
    const frame = SPINNER_FRAMES[Math.floor(elapsed / FRAME_MS) % SPINNER_FRAMES.length] ?? "";
    const lines = this.#painter(frame, process.stderr.columns || 80, process.stderr.rows || 24);
    // Wrapping is off, so that each line takes exactly one row and can be erased.
    writeAll(2, `${this.#eraser()}\x1b[?7l${lines.join("\n")}\x1b[?7h`);
    this.#paintedLines = lines.length;
  }

  #eraser(): string {
    if (this.#paintedLines === 0) return "";
    // Line by line: tmux saves the screen to its history when all of it is cleared at once.
    return `\r\x1b[K${"\x1b[A\x1b[K".repeat(this.#paintedLines - 1)}`;
  }

  #erase(): void {
    writeAll(2, this.#eraser());
    this.#paintedLines = 0;
  }
}
