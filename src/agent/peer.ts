import type { Readable, Writable } from "node:stream";
import { ReportedError, reportError } from "../engine/events.ts";
import type { ErrorReport } from "../engine/records.ts";
import { isRecord } from "../sdk/shape.ts";
import { encodeFrame, type Frame, FrameReader } from "./frames.ts";
import { ProtocolError } from "./protocol-error.ts";

/** What the other end may ask for. `params` is whatever it sent: check it where that end is less trusted. */
export interface Service {
  call(method: string, params: unknown): unknown;
  stream(method: string, params: unknown): AsyncIterable<Buffer>;
  /** Gets no answer. Throwing ends the conversation. */
  notice(method: string, params: unknown): void;
}

type Message =
  | ["call" | "open", id: number, method: string, params: unknown]
  | ["notice", id: 0, method: string, params: unknown]
  | ["reply", id: number, value: unknown]
  | ["error", id: number, error: ErrorReport]
  | ["credit", id: number, bytes: number]
  | ["cancel", id: number];

interface Question {
  settle(error: Error | undefined, value?: unknown): void;
  receive?(bytes: Buffer): void;
}

/** A stream runs this far ahead of its reader. */
const WINDOW_BYTES = 2 << 20;
const PIECE_BYTES = 256 << 10;
const BATCH_CHARACTERS = 1 << 20;
const MOST_OPEN_QUESTIONS = 64;

export class PeerClosed extends Error {}

/** One end of a conversation over a pair of streams: calls, byte streams and notices, in both directions. */
export class Peer {
  /** Gives why the conversation ended. */
  readonly closed: Promise<Error>;
  /** Not worth it between two processes of one machine. */
  mayDeflate = true;
  readonly #output: Writable;
  readonly #service: Service;
  readonly #questions = new Map<number, Question>();
  readonly #credits = new Map<number, { bytes: number; wake?(): void }>();
  #batch: string[] = [];
  #batchLength = 0;
  #lastId = 0;
  #answering = 0;
  #reason: Error | undefined;
  #resolveClosed!: (reason: Error) => void;

  constructor(input: Readable, output: Writable, service: Service, frameLimit: number) {
    this.#output = output;
    this.#service = service;
    this.closed = new Promise((resolve) => {
      this.#resolveClosed = resolve;
    });
    const reader = new FrameReader(frameLimit);
    input.on("data", (chunk: Buffer) => {
      try {
        if (!this.#reason) for (const frame of reader.push(chunk)) this.#receive(frame);
      } catch (error) {
        this.#close(
          error instanceof ProtocolError
            ? error
            : new ProtocolError("it sent a malformed message", { cause: error }),
        );
      }
    });
    const ended = (): void => this.#close(new PeerClosed("the connection was closed"));
    input.on("end", ended).on("close", ended).on("error", ended);
    output.on("error", ended);
    if (input.readableEnded || input.destroyed) ended();
    input.resume();
  }

  call(method: string, params: unknown): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.#ask("call", method, params, {
        settle: (error, value) => (error ? reject(error) : resolve(value)),
      });
    });
  }

  async *stream(method: string, params: unknown): AsyncGenerator<Buffer> {
    const queue: Buffer[] = [];
    let ending: { error: Error | undefined } | undefined;
    let wake = (): void => {};
    const id = this.#ask("open", method, params, {
      receive(bytes) {
        queue.push(bytes);
        wake();
      },
      settle(error) {
        ending = { error };
        wake();
      },
    });
    try {
      while (queue.length > 0 || !ending) {
        const bytes = queue.shift();
        if (bytes) {
          this.#send(["credit", id, bytes.length]);
          yield bytes;
        } else {
          await new Promise<void>((resolve) => {
            wake = resolve;
          });
        }
      }
      if (ending.error) throw ending.error;
    } finally {
      if (this.#questions.delete(id)) this.#send(["cancel", id]);
    }
  }

  notice(method: string, params: unknown): void {
    this.#send(["notice", 0, method, params]);
  }

  /** Sends what is waiting, and closes this direction. */
  end(): void {
    this.flush();
    this.#output.end();
  }

  flush(): void {
    if (this.#batch.length === 0) return;
    const text = `[${this.#batch.join(",")}]`;
    this.#batch = [];
    this.#batchLength = 0;
    this.#write({ text });
  }

  #ask(kind: "call" | "open", method: string, params: unknown, question: Question): number {
    const id = ++this.#lastId;
    if (this.#reason) {
      question.settle(this.#reason);
    } else {
      this.#questions.set(id, question);
      this.#send([kind, id, method, params]);
      this.flush();
    }
    return id;
  }

  /** Messages of one turn of the event loop share a frame. */
  #send(message: Message): void {
    const text = JSON.stringify(message);
    if (this.#batch.push(text) === 1) setImmediate(() => this.flush());
    this.#batchLength += text.length;
    if (this.#batchLength > BATCH_CHARACTERS) this.flush();
  }

  #write(frame: Frame): void {
    if (!this.#reason && this.#output.writable) this.#output.write(encodeFrame(frame, this.mayDeflate));
  }

  #receive(frame: Frame): void {
    if ("bytes" in frame) {
      this.#questions.get(frame.bytes.readUInt32BE())?.receive?.(frame.bytes.subarray(4));
      return;
    }
    for (const message of JSON.parse(frame.text) as Message[]) this.#dispatch(message);
  }

  #dispatch(message: Message): void {
    const [kind, id] = message;
    if (!Number.isInteger(id) || id < 0 || id > 0xffffffff)
      throw new ProtocolError("it sent a malformed message");
    if (kind === "notice") {
      this.#service.notice(message[2], message[3]);
    } else if (kind === "call") {
      this.#answer(id, async () => this.#service.call(message[2], message[3]));
    } else if (kind === "open") {
      this.#answer(id, () => this.#pour(id, message[2], message[3]));
    } else if (kind === "reply" || kind === "error") {
      const failure = kind === "error" ? new ReportedError(checkedReport(message[2])) : undefined;
      this.#questions.get(id)?.settle(failure, message[2]);
      this.#questions.delete(id);
    } else if (kind === "credit" || kind === "cancel") {
      const credit = this.#credits.get(id);
      if (kind === "cancel") this.#credits.delete(id);
      else if (credit) credit.bytes = Math.min(WINDOW_BYTES, credit.bytes + (Number(message[2]) || 0));
      credit?.wake?.();
    } else {
      throw new ProtocolError("it sent a malformed message");
    }
  }

  #answer(id: number, work: () => Promise<unknown>): void {
    if (++this.#answering > MOST_OPEN_QUESTIONS) throw new ProtocolError("it asked too many things at once");
    work()
      .then((value) => this.#send(["reply", id, value]))
      .catch((error: unknown) => this.#send(["error", id, reportError(error, undefined, false)]))
      .finally(() => {
        this.#answering--;
        this.flush();
      });
  }

  async #pour(id: number, method: string, params: unknown): Promise<void> {
    const credit: { bytes: number; wake?(): void } = { bytes: WINDOW_BYTES };
    const header = Buffer.alloc(4);
    header.writeUInt32BE(id);
    this.#credits.set(id, credit);
    try {
      for await (const chunk of this.#service.stream(method, params)) {
        for (let at = 0; at < chunk.length; at += PIECE_BYTES) {
          // Credit alone is not enough: a host could grant it without reading.
          while (
            (credit.bytes <= 0 || this.#output.writableLength > 2 * WINDOW_BYTES) &&
            this.#credits.has(id)
          ) {
            await new Promise<void>((resolve) => {
              credit.wake = resolve;
              if (credit.bytes > 0) setTimeout(resolve, 20);
            });
          }
          if (!this.#credits.has(id)) return;
          const piece = chunk.subarray(at, at + PIECE_BYTES);
          credit.bytes -= piece.length;
          this.#write({ bytes: Buffer.concat([header, piece]) });
        }
      }
    } finally {
      this.#credits.delete(id);
    }
  }

  #close(reason: Error): void {
    if (this.#reason) return;
    this.#reason = reason;
    for (const question of this.#questions.values()) question.settle(reason);
    this.#questions.clear();
    const credits = [...this.#credits.values()];
    this.#credits.clear();
    for (const credit of credits) credit.wake?.();
    this.#resolveClosed(reason);
  }
}

function checkedReport(report: unknown): ErrorReport {
  if (!isRecord(report) || typeof report.message !== "string")
    throw new ProtocolError("it sent a malformed error");
  const { message, file, line, column } = report;
  return typeof file === "string"
    ? { message, file, line: Number(line), column: Number(column) }
    : { message };
}

/** For the parts of a service that an end does not offer. */
