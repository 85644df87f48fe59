import { Asserter, arg } from "../../src/sdk/index.ts";
import { didYouMean } from "../../src/sdk/suggest.ts";
import { claim } from "../../src/system/claims.ts";
import type { TimezoneBackend } from "../../src/system/machine/timezone.ts";

export class TimezoneSet extends Asserter({
  summary: "The host is in a time zone, now and after a reboot.",
  notes:
    "On Linux it links `/etc/localtime`, and corrects `/etc/timezone` where that exists. On macOS it uses " +
    "`systemsetup`, where `UTC` is set as `GMT`. `Etc/UTC` and `UTC` are the same. A program that is running, such as cron, may keep the old zone until it is restarted.",
  args: {
    timezone: arg
      .name("The zone's name in the time zone database.")
      .check((zone) => /^[\w+-]+(\/[\w+-]+)*$/.test(zone), 'must be a name such as "Europe/Paris" or "UTC"'),
  },
  example: { timezone: "Europe/Paris" },
}) {
  async assert(): Promise<boolean> {
    const { timezone } = this.args;
    return claim(this.system, "the time zone", timezone, await (await this.#backend()).holds(timezone));
  }

  async rectify(): Promise<void> {
    const { timezone } = this.args;
    const backend = await this.#backend();
    this.system.needRoot("set the time zone");
    if (!(await backend.isKnown(timezone))) {
      const known = await backend.known();
      const hint = known.length > 0 ? didYouMean(timezone, known) : ". Install the package tzdata";
      throw this.errorAt("timezone", `This host has no time zone "${timezone}"${hint}`);
    }
    await backend.set(timezone);
  }

  async #backend(): Promise<TimezoneBackend> {
    return (await import("../../src/system/machine/timezone.ts")).timezoneBackend(this.system);
  }
}
