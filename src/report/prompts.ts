import fs from "node:fs";
import { isTerminal, type Terminal, writeAll } from "./terminal.ts";
import { printable } from "./text.ts";

export class Interrupted extends Error {
  constructor() {
    super("Interrupted");
  }
}

/** Reads one line. The terminal is raw, so that a password is not echoed. */
function readLine(fd: number, question: string, echo: boolean): Promise<string> {
  const input = new (process.getBuiltinModule("node:tty").ReadStream)(fs.openSync("/dev/tty", "r"));
  input.setRawMode(true).setEncoding("utf8");
  writeAll(fd, printable(question));
  let typed: string[] = [];
  return new Promise<string>((resolve, reject) => {
    input.on("end", () => reject(new Interrupted())).on("error", reject);
    input.on("data", (keys: string) => {
      for (const key of keys) {
        if (key === "\r" || key === "\n") return resolve(typed.join(""));
        if (key === "\x03" || key === "\x04") return reject(new Interrupted());
        const before = typed.length;
        if (key === "\x7f" || key === "\b") typed.pop();
        else if (key === "\x15") typed = [];
        else typed.push(key);
        if (echo) writeAll(fd, typed.length > before ? key : "\b \b".repeat(before - typed.length));
      }
    });
  }).finally(() => {
    input.setRawMode(false).destroy();
    writeAll(fd, "\n");
  });
}

/** Asks the user things, one at a time. */
export class Prompts {
  readonly #terminal: Terminal;
  readonly #onInterrupt: () => void;
  #queue: Promise<unknown> = Promise.resolve();
  #isInterrupted = false;
  #open = 0;

  constructor(terminal: Terminal, onInterrupt: () => void) {
    this.#terminal = terminal;
    this.#onInterrupt = onInterrupt;
  }

  get available(): boolean {
    if (!isTerminal(0) && !isTerminal(2)) return false;
    try {
      fs.closeSync(fs.openSync("/dev/tty", "r+"));
      return true;
    } catch {
      return false;
    }
  }

  get isAsking(): boolean {
    return this.#open > 0;
  }

  /** With no terminal it rejects with `advice`, which says what to set instead. */
  ask(question: string, { echo = false, advice }: { echo?: boolean; advice: string }): Promise<string> {
    if (!this.available) return Promise.reject(new Error(advice));
    const answer = this.#queue.then(() => this.#terminal.whilePaused(() => this.#read(question, echo)));
    this.#open++;
    this.#queue = answer.catch(() => {}).then(() => this.#open--);
    return answer;
  }

  async #read(question: string, echo: boolean): Promise<string> {
    if (this.#isInterrupted) throw new Interrupted();
    const fd = fs.openSync("/dev/tty", "w");
    try {
      return await readLine(fd, question, echo);
    } catch (error) {
      this.#isInterrupted = true;
      this.#onInterrupt();
      throw error;
    } finally {
      fs.closeSync(fd);
    }
  }
}
