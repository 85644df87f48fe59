import { markerPart, withoutMarker } from "../../src/sdk/block-arguments.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";
import { Misfits } from "../../src/sdk/shape.ts";
import type { Crontab } from "../../src/system/cron/crontab.ts";
import { escapeCommand, LONGEST_COMMAND, scheduleProblem } from "../../src/system/cron/entry.ts";
import { variablesProblem, withExports } from "../../src/system/cron/variables.ts";
import { accountName } from "./account-arguments.ts";

export class CronJobExists extends Asserter({
  summary: "A user's crontab has a named job.",
  notes:
    "The job is written between the lines `# BEGIN TROWEL name` and `# END TROWEL name`. It replaces a " +
    "job of the same name that Ansible wrote, and all other lines stay. The shell gets `command` as " +
    "typed: write `%`, not `\\%`. As root on Debian, Red Hat, SUSE and their relatives, Trowel edits the " +
    "crontab file directly. Otherwise it runs `crontab`. `trowel undo` restores it either way.\n\n" +
    "`env` applies only to this job, and `$PATH` in a value is not expanded. `MAILTO` and `SHELL` are set " +
    "above the job, and reset below it. Other variables are exported at the start of the command, where " +
    "cron's log and the process list show them. So keep a password in a file that the job reads.",
  args: {
    name: markerPart("Identifies the job in the user's crontab."),
    schedule: arg
      .line('Five fields such as `"30 2 * * 1-5"`, or `@daily`, `@reboot` and the like.')
      .map((text) => {
        const problem = scheduleProblem(text.trim());
        if (problem) throw new Misfits(problem);
        return text.trim();
      }),
    command: withoutMarker(arg.line("One line of shell."))
      .check((command) => command.trim() !== "", "must not be empty")
      .check(
        (command) => Buffer.byteLength(escapeCommand(command)) <= LONGEST_COMMAND,
        `is too long for cron, which takes ${LONGEST_COMMAND} bytes. Put it in a script`,
      )
      .unlisted(),
    env: arg
      .record(
        arg.either(
          (value) => typeof value !== "number",
          withoutMarker(
            arg.line('Environment variables for the job, such as `{ PATH: "/opt/bin:/bin", MAILTO: "" }`.'),
          ),
          arg.number("", -Number.MAX_SAFE_INTEGER).map(String),
        ),
      )
      .map((env) => {
        const problem = variablesProblem(env);
        if (problem) throw new Misfits(problem);
        return env;
      })
      .optional(),
    user: accountName("Whose job it is. By default, the user that the assertion runs as.").optional(),
  },
  rule: ({ command, env = {} }) =>
    Buffer.byteLength(escapeCommand(withExports(command, env))) > LONGEST_COMMAND
      ? `has a "command" and an "env" that are together too long for cron, which takes ${LONGEST_COMMAND} bytes. Put them in a script`
      : undefined,
  example: { name: "backup", schedule: "30 2 * * *", command: "tar -czf /backup/$(date +%F).tgz /srv" },
}) {
  readonly #user = this.args.user ?? this.system.user.name;
  readonly #entry =
    `${this.args.schedule} ${escapeCommand(withExports(this.args.command.trimStart(), this.args.env ?? {}))}`;

  async assert(): Promise<boolean> {
    return (await this.#crontab()).holds(this.args.name, this.#entry, this.args.env);
  }

  async rectify(): Promise<void> {
    await (await this.#crontab()).set(this.args.name, this.#entry, this.args.env);
  }

  override result(): unknown {
    return { name: this.args.name, user: this.#user };
  }

  async #crontab(): Promise<Crontab> {
    const { Crontab } = await import("../../src/system/cron/crontab.ts");
    return Crontab.of(this.system, await this.system.accounts.needUser(this.#user));
  }
}
