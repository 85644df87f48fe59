import type { SudoQuestion } from "../engine/request.ts";
import type { KeptConnections } from "../fleet/kept-connections.ts";
import type { Operator, SudoLogin } from "../fleet/operator.ts";
import { Prompts } from "../report/prompts.ts";
import { isTerminal, Terminal } from "../report/terminal.ts";
import type { Format } from "../report/views.ts";
import type { Catalogue } from "../sdk/catalogue.ts";
import { endAllPrograms } from "../system/processes.ts";
import type { Command } from "./commands.ts";
import type { Options } from "./options.ts";
import { EXIT } from "./usage-error.ts";

/** Takes a variable out of the environment, so that no program or expression sees it. */
function takeSecret(name: string): string | undefined {
  const value = process.env[name];
  delete process.env[name];
  return value || undefined;
}

/** What every command works with. */
export class Context implements Operator {
  readonly options: Options;
  readonly catalogue: Catalogue;
  /** Only then are the variable files of hosts read, which may need a key. */
  readonly takesVariables: boolean;
  readonly terminal = new Terminal();
  readonly prompts = new Prompts(this.terminal, () => this.#stop.abort());
  readonly password = takeSecret("TROWEL_PASSWORD");
  readonly becomePassword = takeSecret("TROWEL_BECOME_PASSWORD");
  readonly format: Format;
  readonly hasSpinner: boolean;
  connections: KeptConnections | undefined;
  /** What the first Ctrl-C says. Undefined while there is no work to wait for. */
  #onStopping: string | undefined;
  #handlesInterrupts = false;
  readonly #secretKey = takeSecret("TROWEL_SECRET_KEY");
  #identities: Promise<string[]> | undefined;
  readonly #stop = new AbortController();
  readonly #kill = new AbortController();
  readonly #answers = new Map<string, Promise<string>>();

  constructor(command: Command, options: Options, catalogue: Catalogue) {
    this.takesVariables = "varFile" in command.options;
    this.options = options;
    this.catalogue = catalogue;
    this.format = options.output ?? (isTerminal(1) ? "pretty" : "json5");
    this.hasSpinner = !options.noSpinner && process.env.TERM !== "dumb" && isTerminal(2);
  }

  get stop(): AbortSignal {
    return this.#stop.signal;
  }

  get kill(): AbortSignal {
    return this.#kill.signal;
  }

  /** Until the next `handleInterrupts`, there is nothing to finish. */
  rest(): void {
    this.#onStopping = undefined;
  }

  handleInterrupts(
    onStopping = "Stopping after the assertion in hand. Press Ctrl-C again to stop at once.",
  ): void {
    this.#onStopping = onStopping;
    if (this.#handlesInterrupts) return;
    this.#handlesInterrupts = true;
    process.getBuiltinModule("node:events").setMaxListeners(0, this.stop, this.kill);
    const interrupt = (signal: NodeJS.Signals): void => {
      if (!this.stop.aborted) {
        if (this.#onStopping) this.terminal.say(this.#onStopping);
        this.#stop.abort();
      } else if (signal !== "SIGHUP") {
        this.#kill.abort();
        endAllPrograms();
        this.terminal.close();
        setImmediate(() => process.exit(EXIT.interrupted));
      }
    };
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) process.on(signal, interrupt);
  }

  /** The keys of encrypted files. They are read once, at first need, because they may come from a pipe. */
  identities(): Promise<string[]> {
    this.#identities ??= import("../secrets/keys.ts").then(({ readIdentities }) =>
      readIdentities({ files: this.options.secretKey, variable: this.#secretKey }),
    );
    return this.#identities;
  }

  askOnce(topic: string, question: string, advice: string): Promise<string> {
    if (!this.prompts.available) return Promise.reject(new Error(advice));
    const answer = this.#answers.get(topic) ?? this.prompts.ask(question, { advice });
    this.#answers.set(topic, answer);
    return answer;
  }

  async answerSudo(question: SudoQuestion, { host, user, password }: SudoLogin): Promise<string> {
    const { text, owner = user } = question;
    if (text !== undefined) {
      const advice = `sudo asks "${text}", and there is no terminal to ask on. No stored password is given in answer`;
      return this.prompts.ask(`sudo on ${host} asks: ${text} `, { advice });
    }
    const advice = "sudo needs a password, and there is no terminal to ask on. Set TROWEL_BECOME_PASSWORD";
    if (this.becomePassword !== undefined) return this.becomePassword;
    if (owner === user)
      return password ?? this.askOnce(`sudo ${user}`, `sudo password for ${user}: `, advice);
    // Under targetpw or rootpw, the login's own password would only be a failed attempt.
    const asked = `sudo on ${host} asks for the password of ${owner}: `;
    return this.askOnce(`sudo ${user} ${owner}`, asked, `${advice} to that of ${owner}`);
  }
}
