import { dirname } from "node:path";
import { errorMessage } from "../errors.ts";
import { CommandError, type RunResult } from "../processes.ts";
import type { System } from "../system.ts";
import { hideCredentials } from "../url-credentials.ts";
import type { Remote } from "./remote.ts";

type Environment = Record<string, string | undefined>;

/** Git sets these for its hooks, and in a run started by one they would point at another repository. */
const INHERITED = ["DIR", "WORK_TREE", "INDEX_FILE", "COMMON_DIR", "OBJECT_DIRECTORY", "NAMESPACE"];

const NO_PROMPTS: Environment = {
  GIT_TERMINAL_PROMPT: "0",
  GIT_ASKPASS: "",
  GCM_INTERACTIVE: "never",
  SSH_ASKPASS_REQUIRE: "never",
  DISPLAY: undefined,
};

/** A partial clone would fetch any object that it is asked about. */
const READ_ONLY: Environment = {
  GIT_OPTIONAL_LOCKS: "0",
  GIT_NO_LAZY_FETCH: "1",
  GIT_ALLOW_PROTOCOL: "none",
};

/** A server may repeat a secret outside a URL. Hiding a shorter word would garble the message. */
const SHORTEST_SECRET = 6;
const STALL_SECONDS = "120";
const CREDENTIAL_HELPER = `!f() { printf 'username=%s\\npassword=%s\\n' "$TROWEL_GIT_USER" "$TROWEL_GIT_PASSWORD"; }; f`;

/** Runs git for one folder. Credentials reach it through its environment, so no file or argument holds them. */
export class Git {
  readonly folder: string;
  readonly remote: Remote;
  readonly #system: System;

  constructor(system: System, folder: string, remote: Remote) {
    this.folder = folder;
    this.remote = remote;
    this.#system = system;
  }

  /** Asks the clone, and gives undefined for "no". It reaches no server and writes nothing. */
  async ask(...args: string[]): Promise<string | undefined> {
    const { exitCode, stdout } = await this.#run(args, this.folder, READ_ONLY, [0, 1]);
    return exitCode === 0 ? stdout.trim() : undefined;
  }

  /** The folders that the user's or the system's settings trust, whoever owns them. */
  async safeFolders(): Promise<string[]> {
    const { stdout } = await this.#run(["config", "--get-all", "safe.directory"], "/", READ_ONLY, [0, 1]);
    return stdout.split("\n");
  }

  /** The commit that a name leads to, if the clone has it. */
  commitOf(name: string): Promise<string | undefined> {
    return this.ask("rev-parse", "--quiet", "--verify", `${name}^{commit}`);
  }

  /** Runs a command that may reach the remote. `inClone` is off while there is no clone. */
  async run(args: string[], inClone = true): Promise<string> {
    const { login } = this.remote;
    // With a password given, the user's own helpers must neither answer first nor store it.
    const settings = [
      ...(login?.password === undefined ? [] : ["-c", "credential.helper="]),
      ...(login ? ["-c", `credential.${login.origin}.helper=${CREDENTIAL_HELPER}`] : []),
    ];
    const env = {
      GIT_HTTP_LOW_SPEED_LIMIT: process.env.GIT_HTTP_LOW_SPEED_LIMIT ?? "1",
      GIT_HTTP_LOW_SPEED_TIME: process.env.GIT_HTTP_LOW_SPEED_TIME ?? STALL_SECONDS,
      TROWEL_GIT_USER: login?.user,
      TROWEL_GIT_PASSWORD: login?.password,
    };
    return (await this.#run(args, inClone ? this.folder : "/", env, [0], settings)).stdout;
  }

  async #run(
    args: string[],
    directory: string,
    more: Environment,
    accept: number[],
    settings: string[] = [],
  ): Promise<RunResult> {
    const env = {
      ...Object.fromEntries(INHERITED.map((name) => [`GIT_${name}`, undefined])),
      // A damaged clone must not be taken for part of a repository above it.
      GIT_CEILING_DIRECTORIES: dirname(this.folder),
      ...NO_PROMPTS,
      ...more,
    };
    try {
      return await this.#system.processes.run(["git", ...settings, ...args], { directory, env, accept });
    } catch (error) {
      if (!(error instanceof CommandError)) throw error;
      throw new Error(this.#explain(new CommandError(["git", ...args], error.result)));
    }
  }

  #explain(error: CommandError): string {
    const { login } = this.remote;
    const secret = login?.password || login?.user || "";
    const message = hideCredentials(errorMessage(error));
    const owner = /dubious ownership in repository at '(.*)'/.exec(message)?.[1];
    if (owner !== undefined) return this.#explainOwner(owner);
    const hint = message.includes("terminal prompts disabled")
      ? "\nThe server wants a login. Put it in the URL, or set up a credential helper"
      : "";
    return (secret.length >= SHORTEST_SECRET ? message.replaceAll(secret, "***") : message) + hint;
  }

  #explainOwner(folder: string): string {
    const ownerOf = (path: string): number | undefined => this.#system.files.resolve(path).entry?.uid;
    const isMixed = folder === this.folder && ownerOf(`${folder}/.git`) !== ownerOf(folder);
    return isMixed
      ? `Git refuses to work in ${folder}, because it and its .git have different owners. Give the whole tree to one user`
      : `Git refuses to work in ${folder}, which belongs to another user. Add become, with that user, to the assertion`;
  }
}
