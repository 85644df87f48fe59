import { stripEscapes } from "../agent/untrusted.ts";
import type { Dialogue } from "../remote/transport.ts";

const QUIET_MS = 2000;
const MOST_CHARACTERS = 4000;
const MOST_LINES_IN_ERROR = 12;

const linesOf = (text: string): string[] =>
  stripEscapes(text)
    .split(/[\r\n]/)
    .filter((line) => line.trim() !== "");

/**
 * What a server or a ProxyCommand says during a login. It is shown only if the login has to wait or fails,
 * since most of it is a legal banner that each host of a fleet would repeat.
 */
export class Notices {
  /** Called for each piece of text. */
  onText = (): void => {};
  readonly #dialogue: Dialogue;
  readonly #isWaiting: () => boolean;
  #all = "";
  #unshown = "";
  #timer: NodeJS.Timeout | undefined;
  #isOver = false;

  constructor(dialogue: Dialogue, isWaiting = (): boolean => true) {
    this.#dialogue = dialogue;
    this.#isWaiting = isWaiting;
  }

  add(text: string): void {
    if (this.#isOver || !this.#isWaiting()) return;
    this.#all = (this.#all + text).slice(-MOST_CHARACTERS);
    this.#unshown = (this.#unshown + text).slice(-MOST_CHARACTERS);
    this.#timer ??= setInterval(() => this.#dialogue.isAsking() || this.show(), QUIET_MS).unref();
    this.onText();
  }

  show(): void {
    const text = linesOf(this.#unshown).join("\n");
    this.#unshown = "";
    if (text && !this.#isOver && this.#isWaiting())
      this.#dialogue.emit({ type: "message", level: "info", text });
  }

  /** The end of an error's message, without the lines that it has already. */
  postscriptTo(message: string): string {
    const lines = this.#isWaiting()
      ? linesOf(this.#all)
          .filter((line) => !message.includes(line.trim()))
          .slice(-MOST_LINES_IN_ERROR)
      : [];
    return lines.length > 0 ? `\nSaid during the login:\n${lines.join("\n")}` : "";
  }

  stop(): void {
    this.#isOver = true;
    clearInterval(this.#timer);
  }
}
