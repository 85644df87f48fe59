import type { Readable } from "node:stream";

const MOST_PREAMBLE_BYTES = 1 << 20;

/** Reads the lines that come before the frames: a shell's greetings, and the words of Trowel's own scripts. */
export class Preamble {
  /** It may explain a refusal, as `nologin` does. */
  lastOtherLine = "";
  readonly #input: Readable;
  #pending: Buffer = Buffer.alloc(0);
  #total = 0;

  constructor(input: Readable) {
    this.#input = input;
  }

  /** The rest of the next line that starts with "trowel: ", or undefined when the stream ends. */
  async next(): Promise<string | undefined> {
    for (;;) {
      const end = this.#pending.indexOf("\n");
      if (end >= 0) {
        const line = this.#pending.toString("utf8", 0, end);
        this.#pending = this.#pending.subarray(end + 1);
        if (line.startsWith("trowel: ")) return line.slice("trowel: ".length);
        this.lastOtherLine = line.trim().slice(0, 500) || this.lastOtherLine;
        continue;
      }
      const chunk = await this.#read();
      if (!chunk) return undefined;
      this.#total += chunk.length;
      if (this.#total > MOST_PREAMBLE_BYTES)
        throw new Error("The login shell printed over 1 MiB of text before Trowel could start");
      this.#pending = Buffer.concat([this.#pending, chunk]);
    }
  }

  /** Puts back what was read beyond the last line. */
  release(): void {
    if (this.#pending.length > 0 && !this.#input.readableEnded) this.#input.unshift(this.#pending);
  }

  async #read(): Promise<Buffer | undefined> {
    const input = this.#input;
    for (;;) {
      const chunk = input.read() as Buffer | null;
      if (chunk) return chunk;
      if (input.readableEnded || input.destroyed) return undefined;
      await new Promise<void>((resolve) => {
        const events = ["readable", "end", "close", "error"];
        const wake = (): void => {
          for (const event of events) input.off(event, wake);
          resolve();
        };
        for (const event of events) input.on(event, wake);
      });
    }
  }
}

/** Keeps the end of what a process says on standard error, to explain why it stopped. */
export function keepComplaints(stream: Readable): () => string {
  let text = "";
  stream.on("data", (chunk: Buffer) => {
    text = (text + chunk.toString()).slice(-4000);
  });
  return () => text.trim();
}
