import { Asserter, arg } from "../../src/sdk/index.ts";
import type { Shape } from "../../src/sdk/shape.ts";
import { askCommand, type Command, runCommand } from "../../src/system/commands.ts";
import { errorMessage, Unknowable } from "../../src/system/errors.ts";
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
    "With neither `creates` nor `unless`, the command runs every time. With either, it runs only when none of " +
      "them holds, and one must hold afterwards. `--assertOnly` never runs `command`, but it does run `unless`.",
    "",
    "The result has `stdout`, `stderr` and `exitCode`, which is `null` when the command was not needed. Of longer " +
      "output it keeps the last 1,048,576 characters, and adds `truncated: true`.",
    "",
    "The command has no terminal, and runs in the C locale unless `env` sets `LANG` or an `LC_` variable. " +
      "`timeout` ends its whole process group. Undo cannot take it back.",
  ].join("\n"),
  args: {
    command: command("A program and its arguments. Text is run by `sh`."),
    creates: arg.path("The command is not needed if this exists. Relative to `directory`.").optional(),
    unless: command("The command is not needed if this one succeeds. It must change nothing.").optional(),
    directory: arg.path("Where `command` and `unless` run.").optional(),
    env: arg
      .record(withoutNul("Environment variables to add, for `command` and `unless`."))
      .check(
        (env) => Object.keys(env).every((name) => /^[^=\0]+$/.test(name)),
        'must not have a name that is empty or contains "="',
      )
      .optional(),
    stdin: arg.text("The standard input of `command`.").optional(),
  },
  example: { command: ["ssh-keygen", "-q", "-N", "", "-f", "/etc/app/key"], creates: "/etc/app/key" },
}) {
  readonly verify = this.args.creates !== undefined || this.args.unless !== undefined;
  stillUntrue: string | undefined;
  #needed = true;
  #ran: RunResult | undefined;

  async assert(): Promise<boolean> {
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
    const { command, directory } = this.args;
    const { filename, line } = this.container.assertNode;
    if (directory !== undefined && !this.system.files.find(directory, "directory"))
      throw this.errorAt("directory", `${directory} does not exist`);
    // History keeps the action, and a command's words may hold a password.
    const change = { action: `run the command at ${filename}:${line}` };
    this.#ran = await this.system.changes.make(change, () => runCommand(this.system, command, this.args));
  }

  override result(): unknown {
    const { command } = this.args;
    if (!this.#needed) return { command, stdout: "", stderr: "", exitCode: null };
    if (!this.#ran) return { command };
    const { stdout, stderr, exitCode } = this.#ran;
    return {
      command,
      stdout: stdout.slice(-KEPT_CHARACTERS),
      stderr: stderr.slice(-KEPT_CHARACTERS),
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
