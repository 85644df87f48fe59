import type { Readable } from "node:stream";
import type { SudoQuestion } from "../engine/request.ts";

export type Ask = (question: SudoQuestion) => Promise<string>;

/** For SUDO_PROMPT. Unlike `-p`, it stands only for PAM's usual question, so any other keeps its words. */
export const PROMPT = "[trowel wants the password of %p]";

const OWN_PROMPT = /\[trowel wants the password of ([^\]]*)\]/;
/** sudo-rs puts the prompt in brackets before each of PAM's questions. */
const SUDO_RS_PREFIX = /^\[sudo: (\[.*?\]|authenticate)\]/;
const USUAL_QUESTION = /^(doas \(.*\) )?password:$/i;
/** sudo writes these in pieces. */
const COMPLAINT = /^(sudo|sudo-rs|doas)(:|$)/;
/** How long an unfinished line must stand before it is taken for a question. */
const QUESTION_MS = 400;

/** Trying one again, even to become another user, could lock the account. */
const rejectedPasswords = new Set<string>();

/** Kerberos, LDAP and SSSD ask for the password in words of their own. */
const asksForPassword = (text: string): boolean =>
  /password|first factor/i.test(text) && !/one.?time|\b([th]?otp|oath|code|token|new)\b/i.test(text);

/** Answers what sudo or doas asks before it runs a command. A stored password is given once at most. */
export class Dialogue {
  readonly #program: string;
  readonly #ask: Ask;
  readonly #answer: (line: string) => void;
  readonly #fail: (error: unknown) => void;
  readonly #asked: string[] = [];
  #password: string | undefined;
  #heard = "";
  #timer: NodeJS.Timeout | undefined;
  #isOver = false;

  constructor(program: string, ask: Ask, answer: (line: string) => void, fail: (error: unknown) => void) {
    this.#program = program;
    this.#ask = ask;
    this.#answer = answer;
    this.#fail = fail;
  }

  listen(stream: Readable): void {
    stream.on("data", (chunk: Buffer) => {
      if (this.#isOver) return;
      clearTimeout(this.#timer);
      this.#heard = (this.#heard + chunk.toString()).slice(-4000);
      const line = this.#heard.slice(this.#heard.lastIndexOf("\n") + 1).trim();
      const text = line.replace(SUDO_RS_PREFIX, "").trim();
      const respond = (): void => void this.#respond(line, text).catch(this.#fail);
      if (OWN_PROMPT.test(text) || USUAL_QUESTION.test(text)) respond();
      else if (/\p{L}/u.test(text) && !COMPLAINT.test(text)) {
        // On a busy host the rest of the line may be waiting to be read when the time is up.
        const heard = this.#heard;
        this.#timer = setTimeout(() => setImmediate(() => heard === this.#heard && respond()), QUESTION_MS);
      }
    });
  }

  get hasAsked(): boolean {
    return this.#asked.length > 0;
  }

  end(): void {
    this.#isOver = true;
    clearTimeout(this.#timer);
  }

  async #respond(line: string, text: string): Promise<void> {
    // Under passprompt_override all questions read alike, and only a refusal has words before it.
    const followsWords = /\p{L}/u.test(this.#heard.slice(0, this.#heard.lastIndexOf("\n") + 1));
    this.#heard = "";
    if (this.#asked.includes(text) && (followsWords || !OWN_PROMPT.test(text))) throw this.rejection();
    this.#asked.push(text);
    const isPassword = this.#password === undefined && asksForPassword(text);
    const owner = OWN_PROMPT.exec(line)?.[1];
    const question = isPassword
      ? { owner: owner === "%p" ? undefined : owner }
      : { text: OWN_PROMPT.test(text) ? "Its next answer, such as a one-time code:" : text };
    // A second line would be taken for another attempt.
    const [answer = ""] = (await this.#ask(question)).split("\n");
    if (isPassword) this.#password = answer;
    if (isPassword && rejectedPasswords.has(answer)) throw this.rejection();
    if (!this.#isOver) this.#answer(answer);
  }

  /** Notes that the answers were refused, and says so. */
  rejection(): Error {
    if (this.#password !== undefined) rejectedPasswords.add(this.#password);
    return new Rejection(
      this.#password !== undefined && this.#asked.length === 1
        ? `${this.#program} rejected the password. Give the right one at the prompt or in TROWEL_BECOME_PASSWORD`
        : `${this.#program} rejected the answers to its questions`,
    );
  }
}

export class Rejection extends Error {}
