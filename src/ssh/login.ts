import type { AnyAuthMethod } from "ssh2";
import { type Identity, SingleKeyAgent } from "./keys.ts";
import type { Target } from "./target.ts";
import type { Dialogue } from "./transport.ts";

/** Chooses the next way to log in, each time the server has refused the last. */
export class Login {
  /** The password that was last offered. After a login, it is the one that worked. */
  password: string | undefined;
  readonly #target: Target;
  readonly #keys: Identity[];
  readonly #dialogue: Dialogue;
  readonly #onError: (error: Error) => void;
  readonly #tried: string[] = [];

  constructor(target: Target, keys: Identity[], dialogue: Dialogue, onError: (error: Error) => void) {
    this.#target = target;
    this.#keys = [...keys];
    this.#dialogue = dialogue;
    this.#onError = onError;
  }

  /** `allowed` is null until the server has refused something. */
  async next(allowed: string[] | null): Promise<AnyAuthMethod> {
    const { user: username, host } = this.#target;
    const key = (allowed?.includes("publickey") ?? true) ? this.#keys.shift() : undefined;
    if (key) {
      this.#tried.push(key.name);
      return { type: "agent", username, agent: new SingleKeyAgent(key, this.#onError) };
    }
    if (!allowed) return { type: "none", username };
    if (!allowed.includes("password") || this.password !== undefined)
      throw new Error(`${this.refusal}. The server takes: ${allowed.join(", ")}`);

    const advice = `${this.refusal}, and there is no terminal to ask for a password. Name a key with --identity, or set TROWEL_PASSWORD`;
    this.password =
      this.#target.password ??
      (await this.#dialogue.askOnce(`password ${username}`, `Password for ${username}@${host}: `, advice));
    this.#tried.push("a password");
    return { type: "password", username, password: this.password };
  }

  get refusal(): string {
    const tried = [...new Set(this.#tried)].join(", ") || "nothing, as there is no key";
    return `Cannot log in as ${this.#target.user} (tried ${tried})`;
  }
}
