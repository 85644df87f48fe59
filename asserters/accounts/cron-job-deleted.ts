import { markerPart } from "../../src/sdk/block-arguments.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";
import type { Crontab } from "../../src/system/cron/crontab.ts";
import { accountName } from "./account-arguments.ts";

export class CronJobDeleted extends Asserter({
  summary: "A user's crontab does not have a named job.",
  notes:
    "It removes a job that `CronJobExists` made, and no other line. A user who does not exist has no jobs.",
  assertsAbsence: true,
  args: {
    name: markerPart("The job's name."),
    schedule: arg.text("Ignored: the name alone finds the job.").optional(),
    command: arg.text("Ignored too.").optional(),
    env: arg.any("Ignored too.").optional(),
    user: accountName("Whose job it is. By default, the user that the assertion runs as.").optional(),
  },
  example: { name: "backup" },
}) {
  readonly #user = this.args.user ?? this.system.user.name;

  async assert(): Promise<boolean> {
    return (await this.#crontab())?.holds(this.args.name) ?? true;
  }

  async rectify(): Promise<void> {
    await (await this.#crontab())?.set(this.args.name);
  }

  override result(): unknown {
    return { name: this.args.name, user: this.#user };
  }

  async #crontab(): Promise<Crontab | undefined> {
    const { Crontab } = await import("../../src/system/cron/crontab.ts");
    const user = await this.system.accounts.findUser(this.#user);
    return user && Crontab.of(this.system, user);
  }
}
