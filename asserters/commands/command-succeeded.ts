import { Asserter, arg } from "../../src/sdk/index.ts";
import { tailOf } from "../../src/sdk/secrets.ts";
import type { Shape } from "../../src/sdk/shape.ts";
import { askCommand, type Command, runCommand } from "../../src/system/commands.ts";
import { errorMessage, Unknowable } from "../../src/system/errors.ts";
import { LAST_ACTION } from "../../src/system/preview.ts";
import type { RunResult } from "../../src/system/processes.ts";
import { withoutNul } from "./words.ts";

const KEPT_CHARACTERS = 1 << 20;

const command = (description: string): Shape<Command> =>
  arg.either(
    Array.isArray,
    arg.command(description),
    withoutNul(description).check((text) => text.trim() !== "", "must not be empty"),
  );

export class CommandSucceeded extends Asserter({
  summary: "A command has run, and exited with status 0.",
  notes: [
    "With neither `creates` nor `unless`, the command runs every time. With them, it is skipped if the " +
      "path exists or the check succeeds, and one of those must be true after it has run. `--assertOnly` " +
      "never runs `command`, but it does run `unless`.",
    "",
    "Set `readOnly: true` for a command that changes nothing, such as `uname -r`. It then runs in " +
      "previews too, counts as asserted, and leaves nothing in the journal.",
    "",
    "The result has `stdout`, `stderr` and `exitCode`, which is `null` when the command was not needed. " +
      "Long output is cut to its last 1,048,576 characters, and the result then has `truncated: true`. A " +
      "command that failed or timed out has a result too; `exitCode` is -1 if a signal ended it, and `null` " +
      "if it could not start.",
    "",
    "The command has no terminal, and runs in the C locale unless `env` sets `LANG` or an `LC_` variable. " +
      "`timeout` ends its whole process group. Undo cannot take it back.",
    "",
    "A program that it leaves in the background, as in `nohup ./daemon &`, lives on, and the run does not " +
      "wait for it. Its later output is discarded, unless the command sends it to a file.",
  ].join("\n"),
  hasResultOnFailure: true,
  args: {
    command: command("A program and its arguments. Text is run by `sh`."),
    creates: arg.path("Skips the command if this path exists. Relative to `directory`.").optional(),
    unless: command("Skips the command if this check succeeds. The check must change nothing.").optional(),
    directory: arg.path("Where `command` and `unless` run.").optional(),
    env: arg
      .record(withoutNul("Environment variables to add, for `command` and `unless`."))
      .check(
        (env) => Object.keys(env).every((name) => /^[^=\0]+$/.test(name)),
        'must not have a name that is empty or contains "="',
      )
      .optional(),
    stdin: arg.text("The standard input of `command`.").optional(),
    readOnly: arg.boolean("The command changes nothing.").default(false),
    exitCodes: arg
      .oneOrMany(arg.integer("The exit statuses that count as success. By default, only 0.", 0, 255))
      .check((codes) => codes.length > 0, "must not be empty")
      .optional(),
  },
  rule: ({ readOnly, creates, unless }) =>
    readOnly && (creates !== undefined || unless !== undefined)
      ? 'cannot have "creates" or "unless" with readOnly, as the command could never make them hold. Use "when"'
      : undefined,
  example: { command: ["ssh-keygen", "-q", "-N", "", "-f", "/etc/app/key"], creates: "/etc/app/key" },
}) {
  readonly verify = this.args.creates !== undefined || this.args.unless !== undefined;
  stillUntrue: string | undefined;
  #needed = true;
  #ran: RunResult | undefined;

  async assert(): Promise<boolean> {
    if (this.args.readOnly) return this.#read();
    this.#needed = !(await this.#isDone());
    return !this.#needed;
  }

  async #isDone(): Promise<boolean> {
    const { creates, unless, directory } = this.args;
    const unmet: string[] = [];
    if (creates !== undefined) {
      const path =
        directory === undefined || /^(\/|~\/|~$)/.test(creates) ? creates : `${directory}/${creates}`;
      if (this.system.files.resolve(path).entry) return true;
      unmet.push(`${path} still does not exist`);
    }
    if (unless !== undefined) {
      const { exitCode } = await this.#ask(unless);
      if (exitCode === 0) return true;
      unmet.push(`"unless" still exits with status ${exitCode}`);
    }
    this.stillUntrue = `The command succeeded, but ${unmet.join(" and ")}, so it would run every time`;
    return false;
  }

  async rectify(): Promise<void> {
    const { filename, line } = this.container.assertNode;
    this.#needDirectory();
    // History keeps the action, and a command's words may hold a password.
    const change = { action: `run the command at ${filename}:${line}`, mayChangeAnything: true };
    await this.system.changes.make(change, () => this.#run());
  }

  async #read(): Promise<true> {
    const { changes } = this.system;
    this.#needDirectory();
    try {
      await this.#run();
      return true;
    } catch (error) {
      // A preview runs the command on the host as it is, without the changes that it has predicted.
      const isEarly = changes.predicted(LAST_ACTION) !== undefined || changes.changedPaths().length > 0;
      if (!isEarly || error instanceof Unknowable) throw error;
      throw new Unknowable(`It may succeed once the changes above are made. For now: ${errorMessage(error)}`);
    }
  }

  #needDirectory(): void {
    const { directory } = this.args;
    if (directory === undefined || this.system.files.find(directory, "directory")) return;
    throw this.errorAt("directory", `${directory} does not exist`);
  }

  async #run(): Promise<void> {
    const onEnd = (result: RunResult): void => {
      this.#ran = result;
    };
    await runCommand(this.system, this.args.command, this.args, { accept: this.args.exitCodes, onEnd });
  }

  override result(): unknown {
    const { command } = this.args;
    if (!this.#ran) {
      const isPredicted = this.#needed && this.system.previewing;
      return isPredicted ? { command } : { command, stdout: "", stderr: "", exitCode: null };
    }
    const { stdout, stderr, exitCode } = this.#ran;
    return {
      command,
      stdout: tailOf(stdout, KEPT_CHARACTERS),
      stderr: tailOf(stderr, KEPT_CHARACTERS),
      exitCode,
      truncated: Math.max(stdout.length, stderr.length) > KEPT_CHARACTERS || undefined,
    };
  }

  async #ask(unless: Command): Promise<RunResult> {
    const { directory, env } = this.args;
    try {
      return await askCommand(this.system, unless, { directory, env });
    } catch (error) {
      if (error instanceof Unknowable) throw error;
      throw this.errorAt("unless", `"unless" gave no answer. ${errorMessage(error)}`);
    }
  }
}
