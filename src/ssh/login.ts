import type { AnyAuthMethod, Prompt } from "ssh2";
import { stripEscapes } from "../agent/untrusted.ts";
import { type Dialogue, needsPrompt } from "../remote/transport.ts";
import { foreignCredential, type Identity, identitiesFor, SingleKeyAgent } from "./keys.ts";
import { askForServer, askPassword, asksForPassword } from "./password.ts";
import type { Target } from "./target.ts";

/** OpenSSH's server allows six refusals. After this many keys, one can still ask what it takes and offer a password. */
const KEYS_BEFORE_PASSWORD = 4;
const PASSWORD_FIRST = ["password", "keyboard-interactive", "publickey"];
const MOST_QUESTIONS = 10;

/** Chooses the next way to log in, each time the server has refused the last. */
export class Login {
  /** The password that was offered. After a login, it is the one that worked. */
  password: string | undefined;
  /** Why a key could not be used. */
  readonly obstacles: string[] = [];
  readonly #target: Target;
  readonly #dialogue: Dialogue;
  readonly #onError: (error: Error) => void;
  readonly #tried: string[] = [];
  #keys: Identity[] | undefined;
  #allowed: string[] | null = null;
  #hasSigned = false;
  #hasInteracted = false;
  #questions = 0;
  #hasKeys = false;
  /** A question whose answer might have let the user in. */
  #unasked: Error | undefined;

  constructor(target: Target, dialogue: Dialogue, onError: (error: Error) => void) {
    this.#target = target;
    this.#dialogue = dialogue;
    this.#onError = onError;
  }

  /** `allowed` is null until the server has been asked, and ssh2 does not update it after a key. */
  async next(allowed: string[] | null): Promise<AnyAuthMethod> {
    const { user: username, methods, password } = this.#target;
    const isFirst = !this.#keys;
    this.#keys ??= await this.#loadKeys();
    this.#allowed = allowed;
    const isLastChance = password !== undefined && this.#tried.length >= KEYS_BEFORE_PASSWORD;
    // Asking what the server takes costs a round trip, and counts as a refusal unless it comes first.
    const cannotAskLater =
      isFirst && password === undefined && this.#keys.length === KEYS_BEFORE_PASSWORD + 1;
    // A key that was signed with and did not log in may have been the first of two steps.
    if (this.#hasSigned || cannotAskLater || (isLastChance && !allowed)) {
      this.#hasSigned = false;
      return { type: "none", username };
    }

    const order = isLastChance ? PASSWORD_FIRST.filter((method) => methods.includes(method)) : methods;
    for (const method of order.filter((each) => allowed?.includes(each) ?? each === "publickey")) {
      const attempt = await this.#attempt(method);
      if (attempt) return attempt;
    }
    if (!allowed) return { type: "none", username };
    throw await this.refusal(`The server takes: ${stripEscapes(allowed.join(", "))}`);
  }

  /** The error for a login that failed, with all that may explain it. */
  refusal(serverSays: string): Promise<Error> {
    return this.#explained(`${this.#headline}. ${serverSays}`);
  }

  async #explained(message: string): Promise<Error> {
    const kerberos =
      this.#allowed?.some((method) => method.startsWith("gssapi")) && "The server offers Kerberos";
    const foreign = (await foreignCredential(this.#target.keys)) ?? kerberos;
    const hint = foreign ? [`${foreign}, which needs --transport openssh`] : [];
    return new Error([message, ...this.obstacles, ...hint].join(". "), { cause: this.#unasked });
  }

  get #headline(): string {
    return `Cannot log in as ${this.#target.user} (tried ${[...new Set(this.#tried)].join(", ") || "no key"})`;
  }

  async #loadKeys(): Promise<Identity[]> {
    const { keys, obstacles } = await identitiesFor(this.#target, this.#dialogue);
    this.obstacles.push(...obstacles);
    this.#hasKeys = keys.length > 0;
    return keys;
  }

  async #attempt(method: string): Promise<AnyAuthMethod | undefined> {
    const { user: username } = this.#target;
    if (method === "publickey") {
      const key = this.#keys?.shift();
      if (!key) return undefined;
      this.#tried.push(key.name);
      const sign: Identity["sign"] = async (...args) => {
        const signature = await key.sign(...args).catch((error: Error) => {
          if (needsPrompt(error)) this.#unasked = error;
          throw error;
        });
        this.#hasSigned = true;
        return signature;
      };
      return { type: "agent", username, agent: new SingleKeyAgent({ ...key, sign }) };
    }
    // A password is offered once, by whichever method: a second refusal could lock the account.
    if (method === "password")
      return this.password === undefined
        ? { type: "password", username, password: await this.#takePassword() }
        : undefined;
    if (this.#hasInteracted) return undefined;
    this.#hasInteracted = true;
    return {
      type: "keyboard-interactive",
      username,
      prompt: (_name, instructions, _language, prompts, finish) =>
        void this.#answer(instructions, prompts).then(finish).catch(this.#onError),
    };
  }

  async #takePassword(): Promise<string> {
    const { password } = this.#target;
    this.password =
      password ??
      (await askPassword(this.#dialogue, this.#target, this.#headline).catch(async (error: Error) => {
        if (needsPrompt(error) && this.#target.isFresh && this.#hasKeys)
          throw await this.#explained(this.#headline);
        this.#unasked = error;
        throw await this.#explained(error.message);
      }));
    this.#tried.push("a password");
    return this.password;
  }

  async #answer(instructions: string, prompts: Prompt[]): Promise<string[]> {
    const { user, host } = this.#target;
    const answers: string[] = [];
    for (const { prompt, echo = false } of prompts) {
      if (++this.#questions > MOST_QUESTIONS) throw await this.refusal("The server keeps asking questions");
      if (!echo && asksForPassword(prompt)) {
        if (this.password !== undefined) throw await this.refusal("The server asks for the password again");
        answers.push(await this.#takePassword());
      } else {
        // The host's name leads, so that a server cannot pass its question off as one of Trowel's.
        const question = stripEscapes(`${instructions} ${prompt}`)
          .replace(/\s+/g, " ")
          .trimStart()
          .slice(-1000);
        answers.push(await askForServer(this.#dialogue, `(${user}@${host}) ${question}`, echo));
        this.#tried.push("an answer to its question");
      }
    }
    return answers;
  }
}
