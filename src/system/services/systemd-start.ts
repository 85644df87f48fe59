import { setTimeout as sleep } from "node:timers/promises";
import { CommandError } from "../processes.ts";
import type { System } from "../system.ts";
import { SETTLE_MS } from "./manager.ts";
import { hasLocalFiles } from "./systemd-files.ts";
import { isActive, isOneShot, showUnit, type Unit } from "./systemd-units.ts";

const LOG_LINES = 20;
const AFTER_RELOAD_MS = 200;

/** With these, systemd reports a start before the program has shown that it can run. */
const startsBlind = (unit: Unit): boolean => /^(simple|exec|idle|forking)$/.test(unit.Type);

/** How much longer a service that has just come up must be watched. */
export function probation(unit: Unit): number {
  if (!isActive(unit) || !startsBlind(unit)) return 0;
  const age =
    Number(process.hrtime.bigint() / 1_000_000n) - Number(unit.ActiveEnterTimestampMonotonic) / 1000;
  return Math.min(Math.max(SETTLE_MS - age, 0), SETTLE_MS);
}

/** False also when it is up again after a crash. */
export const stayedUp = (before: Unit, after: Unit): boolean =>
  isActive(after) && after.ActiveEnterTimestampMonotonic === before.ActiveEnterTimestampMonotonic;

async function logLines({ processes }: System, id: string, since: number): Promise<string> {
  if (!processes.find("journalctl")) return "";
  // The last words of a program that has just died may still be on their way to the journal.
  await processes.run(["journalctl", "--sync"], { accept: "any" });
  const filter = [`--unit=${id}`, `--since=@${(since / 1000).toFixed(3)}`, `--lines=${LOG_LINES}`];
  const log = await processes.run(["journalctl", "--quiet", "--no-pager", "--output=cat", ...filter], {
    accept: "any",
  });
  return log.stdout.trim();
}

/** Starts, restarts or reloads a unit, and sees that it stays up. */
export async function bringUp(
  system: System,
  verb: "start" | "restart" | "reload",
  id: string,
): Promise<void> {
  const { processes, signal } = system;
  const since = Date.now();
  const fail = async (what: string): Promise<never> => {
    const log = await logLines(system, id, since);
    throw new Error(log ? `${what}\nThe log of ${id}:\n${log}` : what);
  };

  const before = await showUnit(processes, id);
  // systemd goes by a file's date, so it misses one that was unpacked or put back with an old date.
  if (verb !== "reload" && hasLocalFiles(before)) await processes.run(["systemctl", "daemon-reload"]);
  // Earlier tries count against the unit's start limit.
  if (verb !== "reload") await processes.run(["systemctl", "reset-failed", "--", id], { accept: "any" });
  // Between two tries, a start would wait for RestartSec to pass.
  const order = before.SubState.startsWith("auto-restart") ? "restart" : verb;
  const command = ["systemctl", "--no-ask-password", order, "--", id];
  const result = await processes.run(command, { accept: "any" });
  if (result.exitCode !== 0) await fail(new CommandError(command, result).message);

  const first = await showUnit(processes, id);
  if (isOneShot(first)) return;
  const wait = verb === "reload" && startsBlind(first) ? AFTER_RELOAD_MS : probation(first);
  if (wait > 0) await sleep(wait, undefined, { signal });
  const last = wait > 0 ? await showUnit(processes, id) : first;
  if (stayedUp(verb === "reload" ? before : first, last)) return;
  await fail(`${id} did not stay running after the ${verb}: ${fate(last)}`);
}

function fate(unit: Unit): string {
  if (isActive(unit) || unit.SubState.startsWith("auto-restart")) return "it ends, and systemd restarts it";
  if (unit.Result === "exit-code") return `it exited with status ${unit.ExecMainStatus}`;
  if (unit.Result && unit.Result !== "success") return `it failed (${unit.Result})`;
  return "it ended at once, or a Condition in its unit file is not met";
}
