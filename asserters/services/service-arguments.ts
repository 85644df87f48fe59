import { arg } from "../../src/sdk/index.ts";
import { headingOf } from "../../src/system/services/goals.ts";
import { type Goal, qualifiedName } from "../../src/system/services/manager.ts";

export const serviceArgs = {
  service: arg
    .name("A systemd unit, such as `nginx`, `backup.timer` or `worker@1`, or a launchd label.")
    .check((name) => !/[*?[/]/.test(name), "must name one service, and not be a pattern or a path")
    .with({
      subject: "service",
      canonical: (name, { user }) => qualifiedName(name.replace(/\.service$/, ""), user),
    }),
  user: arg
    .name("For a `systemctl --user` unit, the user that it belongs to. See `ServiceRunning`.")
    .check((name) => !/^\d+$/.test(name), "must be a user's name, and not a number")
    .optional(),
};

export const enabledArg = arg
  .boolean(
    "Whether it starts at boot, as with `ServiceEnabled` or `ServiceDisabled`. Without this, the boot " +
      "setting is left alone.",
  )
  .optional();

/** An asserter's own goal, and then what `enabled` adds. */
export const goalsOf = (goal: Goal, enabled: unknown): Goal[] =>
  typeof enabled === "boolean" ? [goal, enabled ? "enabled" : "disabled"] : [goal];

/** For the declaration of an asserter with this goal. One that only acts has none. */
export const headingsFor =
  (goal?: Goal) =>
  (spelled: (argument: string) => unknown): string[] =>
    [undefined, ...(goal ? goalsOf(goal, spelled("enabled")) : [])].map((one) =>
      headingOf(spelled("user"), one),
    );
