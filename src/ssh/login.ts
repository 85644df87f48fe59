import type { Prompt } from "ssh2";
import { stripEscapes } from "../agent/untrusted.ts";
import { type Dialogue, Dropped, needsPrompt } from "../remote/transport.ts";
import { type Attempt, algorithmsFor, type KeyOffer, offerKey, type Server } from "./key-offer.ts";
import { foreignCredential, type Identity, identitiesFor } from "./keys.ts";
import type { Notices } from "./notices.ts";
import {
  askForServer,
  askPassword,
  asksForPassword,
  canGivePassword,
  refuseKnownQuestion,
} from "./password.ts";
import type { Target } from "./target.ts";

const MOST_QUESTIONS = 10;
const PASSWORD_METHODS = ["keyboard-interactive", "password"];

export interface LoginContext {
  target: Target;
  dialogue: Dialogue;
  notices: Notices;
  /** The keys on which earlier connections used up the server's tries. */
  spentKeys: Set<string>;
}

/** The server's last word, and the way to answer it. `allowed` is null until it has been asked. */
export interface Turn {
  allowed: string[] | null;
  isPartial: boolean;
  server: Server;
  attempt: Attempt;
}

/** Chooses the next way to log in, each time the server has refused the last, in the order that ssh does. */
export class Login {
  /** The password that was offered. After a login, it is the one that worked. */
  password: string | undefined;
  readonly #context: LoginContext;
  readonly #target: Target;
  readonly #onError: (error: Error) => void;
  /** Why a key could not be used. */
  readonly #obstacles: string[] = [];
  readonly #tried: string[] = [];
  /** RSA keys with their second algorithm, which ssh would not try. */
  readonly #lastResorts: KeyOffer[] = [];
  #keys: Identity[] | undefined;
  #allowed: string[] = [];
  #hasKeys = false;
  #hasPassedAStep = false;
  /** Since the last step that was passed. */
  #hasOffered = { password: false, answers: false };
  #questions = 0;
  #isOver = false;
  /** A question whose answer might have let the user in. */
  #unasked: Error | undefined;

  constructor(context: LoginContext, onError: (error: Error) => void) {
    this.#context = context;
    this.#target = context.target;
    this.#onError = onError;
  }

  take(turn: Turn): void {
    if (!this.#isOver) this.#take(turn).catch(this.#onError);
  }

  stop(): void {
    this.#isOver = true;
  }

  /** For a server that has hung up after MaxAuthTries. It is worth another connection if the best is still to come. */
  async outOfTries(serverSays: string): Promise<Error> {
    const refusal = await this.#refusal(`${serverSays}. Name the right key with --identity`);
    const hasPassword = this.#target.password !== undefined && this.#takesPassword;
    const hasMore = hasPassword || this.#keys?.some((key) => key.isFromFile);
    const onlyKeysFailed = this.#tried.length > 0 && this.password === undefined && !this.#hasPassedAStep;
    return hasMore && onlyKeysFailed ? new Dropped(refusal.message) : refusal;
  }

  async #take(turn: Turn): Promise<void> {
    const { allowed, isPartial, attempt } = turn;
    // Only as the first attempt does this not count as a failure.
    if (!allowed) return attempt({ type: "none", username: this.#target.user });
    this.#allowed = allowed;
    this.#keys ??= await this.#loadKeys();
    if (isPartial) {
      this.#hasPassedAStep = true;
      this.#hasOffered = { password: false, answers: false };
    }
    const methods = this.#target.methods.filter((method) => allowed.includes(method));
    for (const method of methods) if (await this.#tryMethod(method, turn)) return;
    const lastResort = methods.includes("publickey") && this.#lastResorts.shift();
    if (lastResort) return this.#offer(lastResort, turn);
    // This says that there was no password to give.
    if (this.#takesPassword && !this.#canGivePassword) await this.#takePassword();
    throw await this.#refusal(`The server takes: ${stripEscapes(allowed.join(", "))}`);
  }

  async #tryMethod(method: string, turn: Turn): Promise<boolean> {
    const { user: username, methods } = this.#target;
    if (method === "publickey") {
      const offer = await this.#nextKey(turn.server);
      if (offer) this.#offer(offer, turn);
      return offer !== undefined;
    }
    // A password is offered once, by whichever method: a second refusal could lock the account.
    if (this.#hasOffered.password) return false;
    if (method === "password") {
      if (!this.#canGivePassword) return false;
      turn.attempt({ type: "password", username, password: await this.#takePassword() });
      return true;
    }
    // PAM counts a question that is left unanswered as a wrong password. A second step may ask none.
    const mayAskNothing = this.#hasPassedAStep || methods[0] === method;
    if (this.#hasOffered.answers || !(this.#canGivePassword || mayAskNothing)) return false;
    await refuseKnownQuestion(this.#context.dialogue, this.#target);
    this.#hasOffered.answers = true;
    turn.attempt({
      type: "keyboard-interactive",
      username,
      prompt: (_name, instructions, _language, prompts, finish) =>
        void this.#answer(instructions, prompts).then(finish).catch(this.#onError),
    });
    return true;
  }

  async #loadKeys(): Promise<Identity[]> {
    const { dialogue, spentKeys } = this.#context;
    const { keys, obstacles } = await identitiesFor(this.#target, dialogue);
    this.#obstacles.push(...obstacles);
    this.#hasKeys = keys.length > 0;
    return spentKeys.size > 0 ? keys.filter((key) => key.isFromFile && !spentKeys.has(key.name)) : keys;
  }

  async #nextKey(server: Server): Promise<KeyOffer | undefined> {
    for (let identity = this.#keys?.shift(); identity; identity = this.#keys?.shift()) {
      const publicKey = await identity.publicKey().catch((error: Error) => this.#noteObstacle(error));
      if (!publicKey) continue;
      const [algorithm, second] = algorithmsFor(publicKey, server, this.#target.keys.algorithms);
      if (!algorithm) {
        this.#obstacles.push(`The server or PubkeyAcceptedAlgorithms rules out a key in ${identity.name}`);
        continue;
      }
      // An agent may ask its user before each signature, so it signs unasked only for the likely key.
      const isLikely = this.#tried.length === 0 && (identity.isFromFile || this.#keys?.length === 0);
      const signsAtOnce = identity.signer() === "ready" || (identity.signer() === "agent" && isLikely);
      const offer = { identity, publicKey, algorithm, signsAtOnce };
      if (second === "rsa-sha2-256") this.#lastResorts.push({ ...offer, algorithm: second });
      return offer;
    }
    return undefined;
  }

  #offer(offer: KeyOffer, turn: Turn): void {
    this.#tried.push(offer.identity.name);
    this.#context.spentKeys.add(offer.identity.name);
    offerKey(offer, { ...turn, username: this.#target.user }, (error) => {
      this.#noteObstacle(error);
      this.take({ ...turn, isPartial: false });
    });
  }

  #noteObstacle(error: Error): undefined {
    if (needsPrompt(error)) this.#unasked = error;
    if (!this.#obstacles.includes(error.message)) this.#obstacles.push(error.message);
  }

  get #takesPassword(): boolean {
    return PASSWORD_METHODS.some(
      (each) => this.#allowed.includes(each) && this.#target.methods.includes(each),
    );
  }

  get #canGivePassword(): boolean {
    return this.#target.password !== undefined || canGivePassword(this.#context.dialogue, this.#target);
  }

  async #takePassword(): Promise<string> {
    const { password, isFresh } = this.#target;
    this.password =
      password ??
      (await askPassword(this.#context.dialogue, this.#target, this.#headline).catch(async (error: Error) => {
        if (needsPrompt(error) && isFresh && this.#hasKeys && !this.#hasPassedAStep)
          throw await this.#explained(this.#headline);
        this.#unasked = error;
        throw await this.#explained(error.message);
      }));
    this.#hasOffered.password = true;
    this.#tried.push("a password");
    return this.password;
  }

  async #answer(instructions: string, prompts: Prompt[]): Promise<string[]> {
    const { target, dialogue, notices } = this.#context;
    const answers: string[] = [];
    for (const { prompt, echo = false } of prompts) {
      if (++this.#questions > MOST_QUESTIONS) throw await this.#refusal("The server keeps asking questions");
      if (!echo && asksForPassword(prompt)) {
        if (this.#hasOffered.password) throw await this.#refusal("The server asks for the password again");
        answers.push(await this.#takePassword());
      } else {
        const text = stripEscapes(`${instructions} ${prompt}`).replace(/\s+/g, " ").trimStart().slice(-1000);
        notices.show();
        // The host's name leads, so that a server cannot pass its question off as one of Trowel's.
        answers.push(await askForServer(dialogue, target, `(${target.user}@${target.host}) ${text}`, echo));
        this.#tried.push("an answer to its question");
      }
    }
    return answers;
  }

  /** The error for a login that failed, with all that may explain it. */
  #refusal(serverSays: string): Promise<Error> {
    return this.#explained(`${this.#headline}. ${serverSays}`);
  }

  async #explained(message: string): Promise<Error> {
    const offers = (prefix: string): boolean => this.#allowed.some((method) => method.startsWith(prefix));
    const foreign =
      (await foreignCredential(this.#target.keys)) ??
      (offers("gssapi")
        ? "The server offers Kerberos"
        : offers("hostbased") && "The server offers host-based logins");
    const hint = foreign ? [`${foreign}, which needs --transport openssh`] : [];
    return new Error([message, ...this.#obstacles, ...hint].join(". "), { cause: this.#unasked });
  }

  get #headline(): string {
    return `Cannot log in as ${this.#target.user} (tried ${[...new Set(this.#tried)].join(", ") || "no key"})`;
  }
}
