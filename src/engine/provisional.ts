import { hash } from "node:crypto";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import type { Access, CheckIn, Verdict } from "./check-in.ts";
import type { RunEvent } from "./events.ts";

const MOST_QUESTION_BYTES = 1000;

export type Phase = "running" | "waiting" | "kept" | "undoing" | "over";

/** What a fresh login asks of a provisional run. */
export interface Question {
  token: string;
  /** How many of its events the controller has. */
  seen: number;
  /** The login was begun after the run had checked in, so it shows that access is kept. */
  confirms: boolean;
}

export interface Answer {
  phase: Phase;
  events: RunEvent[];
  checkIn?: CheckIn;
}

/** On Linux it is no file, so nothing is left behind. */
function addressOf(token: string): string {
  const name = `trowel-access-${hash("sha256", token).slice(0, 32)}`;
  return process.platform === "linux" ? `\0${name}` : `/tmp/${name}`;
}

/** Undefined if no such run is at work on this host. */
export async function askProvisional(question: Question): Promise<Answer | undefined> {
  const socket = net.connect(addressOf(question.token)).end(JSON.stringify(question));
  const text = Buffer.concat(await socket.toArray().catch(() => [])).toString();
  return text ? (JSON.parse(text) as Answer) : undefined;
}

/**
 * A run that waits for its access to be confirmed. The run may have cut its own connection, so a fresh login
 * can reach it over a local socket, fetch the events that did not get through, and confirm it there.
 */
export class Provisional {
  readonly #access: Access;
  readonly #server: net.Server;
  readonly #events: RunEvent[] = [];
  readonly #verdict = Promise.withResolvers<Verdict | "late">();
  readonly #heardEnd = Promise.withResolvers<void>();
  #phase: Phase = "running";
  #checkIn: CheckIn | undefined;

  static async open(access: Access): Promise<Provisional> {
    const provisional = new Provisional(access);
    const address = addressOf(access.token);
    await once(provisional.#server.listen(address), "listening");
    if (process.platform !== "linux") fs.chmodSync(address, 0o777);
    return provisional;
  }

  constructor(access: Access) {
    this.#access = access;
    this.#server = net.createServer({ allowHalfOpen: true }, (socket) => {
      let text = "";
      socket
        .on("error", () => {})
        .on("data", (chunk: Buffer) => {
          text += chunk.toString();
          if (text.length > MOST_QUESTION_BYTES) socket.destroy();
        });
      socket.on("end", () => this.#answer(text, socket));
    });
  }

  #answer(text: string, socket: net.Socket): void {
    let question: Question | undefined;
    try {
      question = JSON.parse(text) as Question;
    } catch {
      // Any user can connect, and is told nothing.
    }
    if (question?.token !== this.#access.token) return void socket.destroy();
    if (question.confirms && this.#phase === "waiting") this.#decide("keep");
    const answer: Answer = {
      phase: this.#phase,
      events: this.#events.slice(question.seen),
      checkIn: this.#checkIn,
    };
    socket.end(JSON.stringify(answer), () => {
      if (answer.phase === "over" || answer.phase === "kept") this.#heardEnd.resolve();
    });
  }

  #decide(verdict: Verdict | "late"): void {
    if (this.#phase !== "waiting") return;
    this.#phase = verdict === "keep" ? "kept" : "undoing";
    this.#verdict.resolve(verdict);
  }

  /** Numbers an event, so that the controller shows it once, by whichever way it comes. */
  log(event: RunEvent): RunEvent {
    if (event.type === "activity") return event;
    const numbered = { ...event, number: this.#events.length };
    this.#events.push(numbered);
    return numbered;
  }

  /** `told` is the answer over the run's own connection, which may never come. */
  async verdict(checkIn: CheckIn, told: Promise<Verdict>): Promise<Verdict | "late"> {
    this.#checkIn = checkIn;
    this.#phase = "waiting";
    const timer = setTimeout(() => this.#decide("late"), this.#access.seconds * 1000);
    told.then(
      (verdict) => this.#decide(verdict),
      () => {},
    );
    return this.#verdict.promise.finally(() => clearTimeout(timer));
  }

  /** Stays until the controller has heard how it ended, or for `seconds` at most. */
  async close(farewell: Promise<void>, seconds: number): Promise<void> {
    if (this.#phase !== "kept") this.#phase = "over";
    const timer = setTimeout(this.#heardEnd.resolve, seconds * 1000);
    await Promise.race([this.#heardEnd.promise, farewell]);
    clearTimeout(timer);
    this.#server.close();
  }
}
