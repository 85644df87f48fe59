import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { keepComplaints } from "../agent/greeting.ts";
import { stripEscapes } from "../agent/untrusted.ts";
import type { Timing } from "../remote/destination.ts";
import {
  ConnectError,
  type Dialogue,
  Dropped,
  NEEDS_PROMPT,
  needsPrompt,
  type RemoteCommand,
  type Transport,
  UNREACHABLE,
} from "../remote/transport.ts";
import { errorMessage, unless } from "../system/errors.ts";
import { type AskpassQuestion, serveAskpass } from "./askpass.ts";
import { Notices } from "./notices.ts";
import {
  type Account,
  askForServer,
  askOnce,
  askPassword,
  asksForPassword,
  canGivePassword,
  refuseKnownQuestion,
  withoutPassword,
} from "./password.ts";

const SSH_FAILED = 255;
const HANG_UP = /exchange_identification|^Connection (closed|reset) by|Permanently added/;

/** How to run ssh for one host, and what it has made of its config. */
export interface SshCommand {
  args: string[];
  user: string;
  host: string;
  /** Whether to keep from keyboard-interactive until it is a second step, when no password is at hand. */
  mayPutOffQuestions: boolean;
  /** Keyboard-interactive comes before a password, as it does by default. */
  prefersQuestions: boolean;
  isProxied: boolean;
  /** Being asked for a password means that the keys were refused. */
  reliesOnKeys: boolean;
  password: string | undefined;
  /** For a jump host. */
  sharedPassword: string | undefined;
  timing: Timing;
}

function explainFailure(said: string, hadStarted: boolean): Error {
  const lines = stripEscapes(said)
    .split(/\r?\n/)
    .filter((line) => /\w/.test(line));
  const lastLines = lines.slice(-12).join("\n");
  const message = `ssh: ${lastLines.replace(/^ssh: /, "") || "it gave no reason"}`;
  if (hadStarted) return new Error(message);
  // A jump host that refused a login hangs up too, and then there is more to read.
  if (/exchange_identification/.test(said) && lines.every((line) => HANG_UP.test(line)))
    return new Dropped(message);
  const advice =
    /requested strict checking/.test(said) && !/has changed/.test(said)
      ? " Add the key to known_hosts, or trust it on first use with --hostKeyCheck accept-new"
      : "";
  // OpenSSH has one exit status for all failures, so only its words tell them apart.
  const code = /connect to host|timed out|Could not resolve/.test(said) ? UNREACHABLE : undefined;
  return new ConnectError(message + advice, undefined, { code });
}

/** Runs each command with the system's ssh. */
export class OpenSsh implements Transport {
  failure: Error | undefined;
  password: string | undefined;
  readonly user: string;
  readonly timing: Timing;
  readonly #command: SshCommand;
  readonly #dialogue: Dialogue;
  readonly #running = new Set<ChildProcessWithoutNullStreams>();
  readonly #askpass: ReturnType<typeof serveAskpass>;
  #offeredPasswordBy: "password" | "keyboard-interactive" | undefined;
  #hasSecondStep = false;
  #notices: Notices | undefined;

  constructor(command: SshCommand, dialogue: Dialogue) {
    this.user = command.user;
    this.timing = command.timing;
    this.#command = command;
    this.#dialogue = dialogue;
    this.#askpass = serveAskpass((question) =>
      this.#answer(question).catch((error: unknown) => {
        // Left without an answer, ssh would offer an empty password.
        this.abort(new ConnectError(errorMessage(error), undefined, { cause: error }));
        throw error;
      }),
    );
  }

  async exec(command: string): Promise<RemoteCommand> {
    const { env } = await this.#askpass;
    if (this.failure instanceof Dropped) this.failure = undefined;
    if (this.failure) throw this.failure;
    this.#offeredPasswordBy = undefined;
    const { args, password, mayPutOffQuestions } = this.#command;
    if (this.#hasSecondStep) await refuseKnownQuestion(this.#dialogue, this.#account);
    // PAM counts a question that is left unanswered as a wrong password.
    const putsOff =
      mayPutOffQuestions &&
      !this.#hasSecondStep &&
      password === undefined &&
      !canGivePassword(this.#dialogue, this.#account);
    const quiet = putsOff ? ["-o", "KbdInteractiveAuthentication=no"] : [];
    // Its own session keeps Ctrl-C from it.
    const child = spawn("ssh", [...quiet, ...args, command], { env, detached: true });
    this.#running.add(child);
    child.stdin.on("error", () => {});
    const complaints = keepComplaints(child.stderr);
    const hasStarted = (): boolean => "bytesRead" in child.stdout && child.stdout.bytesRead !== 0;
    const notices = new Notices(this.#dialogue, () => !hasStarted());
    this.#notices = notices;
    child.stderr.on("data", (chunk: Buffer) => {
      notices.add(chunk.toString().replace(/.*Permanently added .*/g, ""));
      for (const [text] of chunk.toString().matchAll(/Permanently added .*/g))
        this.#dialogue.emit({ type: "message", level: "warning", text: stripEscapes(text) });
    });
    const ended = new Promise<void>((resolve) => {
      const finish = (): void => {
        notices.stop();
        if (this.#running.delete(child) && child.exitCode === SSH_FAILED) {
          const failure = explainFailure(complaints(), hasStarted());
          this.failure ??= putsOff ? this.#withoutQuestions(failure) : failure;
        }
        resolve();
      };
      // A ControlPersist master outlives ssh, and may hold its standard error open.
      child.on("close", finish).on("exit", () => setTimeout(finish, 200).unref());
      child.on("error", (error) => {
        this.failure ??= new ConnectError(`Cannot run ssh: ${error.message}`);
        finish();
      });
    });
    return { stdin: child.stdin, stdout: child.stdout, stderr: child.stderr, complaints, ended };
  }

  get #account(): Account {
    return { user: this.user, host: this.#command.host, isJump: false };
  }

  /** What a failure means when keyboard-interactive was left out. */
  #withoutQuestions(failure: Error): Error {
    const allowed = /Permission denied \(([^)]*)\)\.$/.exec(failure.message)?.[1]?.split(",") ?? [];
    if (!allowed.includes("keyboard-interactive")) return failure;
    // A server that wants no more keys has taken one, and its second step may ask nothing.
    this.#hasSecondStep = !allowed.includes("publickey");
    if (this.#hasSecondStep) return new Dropped(failure.message);
    if (this.#command.reliesOnKeys) return failure;
    return new ConnectError(withoutPassword(`Cannot log in as ${this.user}`), undefined, {
      code: NEEDS_PROMPT,
    });
  }

  async #answer({ text, isNotice, pid }: AskpassQuestion): Promise<string> {
    const { isProxied, password, sharedPassword } = this.#command;
    const dialogue = this.#dialogue;
    const isJump = isProxied && ![...this.#running].some((child) => child.pid === pid);
    const question = stripEscapes(text);
    if (isNotice) {
      dialogue.emit({ type: "message", level: "warning", text: question });
      return "";
    }
    if (/^Enter (passphrase|PIN) for /.test(question)) {
      const advice = `ssh asks "${question.trim()}", and there is no terminal to ask on. Load the key with ssh-add, or set TROWEL_PASSWORD`;
      // A wrong PIN brings a token nearer to locking, so no guess is made at one.
      return (
        (question.includes("passphrase") ? password : undefined) ??
        askOnce(dialogue, question, question, advice)
      );
    }
    if (question.startsWith("The authenticity of host")) {
      const forJump = isJump
        ? ", or set StrictHostKeyChecking accept-new in ssh_config: ssh does not apply --hostKeyCheck to a jump host"
        : "";
      const advice = `${question.split("\n").slice(0, 2).join(" ")} Add the key to known_hosts${forJump}`;
      return dialogue.ask(question, { echo: true, advice });
    }
    const [, asker, prompt = ""] =
      /^\((\S+@\S+)\) (.*)$/s.exec(question) ?? /^(.+@\S+)'s (password: )$/.exec(question) ?? [];
    if (!asker || !asksForPassword(prompt)) {
      this.#notices?.show();
      return askForServer(dialogue, this.#account, question, false);
    }

    const at = asker.lastIndexOf("@");
    const login = { user: asker.slice(0, at), host: asker.slice(at + 1) };
    const refusal = `Cannot log in as ${login.user}`;
    if (isJump) return sharedPassword ?? askPassword(dialogue, { ...login, isJump: true }, refusal);
    const method = question.startsWith("(") ? "keyboard-interactive" : "password";
    // ssh goes back to a method that it prefers only after the server has taken the password as a first step.
    const isNextStep =
      this.#command.prefersQuestions && this.#offeredPasswordBy === "password" && method !== "password";
    if (this.#offeredPasswordBy && !isNextStep) throw new Error(`${refusal} (tried a password)`);
    this.#offeredPasswordBy = method;
    this.password =
      password ??
      (await askPassword(dialogue, { ...login, isJump: false }, refusal).catch((error: unknown) => {
        throw needsPrompt(error) && this.#command.reliesOnKeys
          ? new Error(`${refusal} (tried its keys)`)
          : error;
      }));
    return this.password;
  }

  abort(reason: Error): void {
    const said = this.#notices?.postscriptTo(reason.message);
    this.failure ??= said ? new ConnectError(reason.message + said, undefined, { cause: reason }) : reason;
    for (const child of this.#running) {
      const { pid } = child;
      // Its whole group, which holds the ssh of a jump host too.
      if (pid !== undefined) unless(["ESRCH", "EPERM"], () => process.kill(-pid));
      for (const stream of [child.stdout, child.stderr]) stream.destroy();
    }
  }

  close(): void {
    for (const child of this.#running) child.stdin.end();
    this.#askpass.then(({ close }) => close()).catch(() => {});
  }
}
