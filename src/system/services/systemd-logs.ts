import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { masked } from "../../secrets/in-force.ts";
import { unless } from "../errors.ts";
import { lastLines } from "../processes.ts";
import type { System } from "../system.ts";
import type { Unit } from "./systemd-units.ts";

const LOG_LINES = 20;
const LOG_LINES_READ = 500;
const LONGEST_LINE = 300;
const TROUBLE = /error|fail|fatal|unknown|invalid|cannot|could not|denied|emerg|unexpected|not found|:\d+: /i;
const MOST_BYTES = 1 << 20;
/** nginx tries a port that is in use five times, half a second apart. */
const RETRY_PAUSE_MS = 800;
const RETRY_PAUSES = 5;

/** Where a daemon's standard error stood before a reload. With no `file`, it goes to the journal. */
export interface LogMark {
  pid: string;
  file?: { inode: number; size: number };
}

/** `since` is in milliseconds of the clock. */
async function journal({ processes }: System, since: number, ...options: string[]): Promise<string> {
  if (!processes.find("journalctl")) return "";
  // The last words of a program that has just died may still be on their way to the journal.
  await processes.run(["journalctl", "--sync"], { accept: "any" });
  const command = [
    "journalctl",
    "--quiet",
    "--no-pager",
    `--since=@${(since / 1000).toFixed(3)}`,
    ...options,
  ];
  return (await processes.run(command, { accept: "any" })).stdout.trim();
}

/** Matches what the manager has logged about a unit. */
const fromManager = ({ unitOwner }: System, id: string): string[] =>
  unitOwner ? [`_UID=${unitOwner.uid}`, `USER_UNIT=${id}`] : ["_PID=1", `UNIT=${id}`];

/** `--user-unit` would look only at the units of the user who asks. */
function aboutUnit(system: System, id: string): string[] {
  if (!system.unitOwner) return [`--unit=${id}`];
  return [`_UID=${system.unitOwner.uid}`, `_SYSTEMD_USER_UNIT=${id}`, "+", ...fromManager(system, id)];
}

const unitLog = (system: System, id: string, since: number, lines: number): Promise<string> =>
  journal(system, since, "--output=cat", `--lines=${lines}`, ...aboutUnit(system, id));

/** A daemon that systemd starts again and again buries its complaint under its own greetings. */
export function excerptOf(all: string[]): string {
  const lines = [...new Set(all)];
  const troubled = lines.length > LOG_LINES ? lines.filter((line) => TROUBLE.test(line)) : [];
  const shown = troubled.length > 0 ? troubled.slice(0, LOG_LINES) : lines.slice(-LOG_LINES);
  const cut =
    shown.length < lines.length ? [`(${shown.length} of ${all.length} lines. journalctl has them all)`] : [];
  return [...shown.map((line) => masked(line).slice(0, LONGEST_LINE)), ...cut].join("\n");
}

export async function errorWithLog(
  system: System,
  what: string,
  ids: string[],
  since: number,
): Promise<Error> {
  let message = what;
  for (const id of ids) {
    const log = excerptOf((await unitLog(system, id, since, LOG_LINES_READ)).split("\n"));
    if (log) message += `\nThe log of ${id}:\n${log}`;
  }
  return new Error(message);
}

/** Whether the last thing that systemd was told to do with a unit that is down was to stop it. */
export async function wasToldToStop(system: System, unit: Unit, since: number): Promise<boolean> {
  const entries = await journal(system, since, "--output=export", ...fromManager(system, unit.Id));
  if (entries) return entries.match(/^JOB_TYPE=.*/gm)?.at(-1) === "JOB_TYPE=stop";
  // With no journal to read, go by which came first: the unit's turn to stopping, or its program's end.
  const [turned, ended] = [unit.ActiveExitTimestampMonotonic, unit.ExecMainExitTimestampMonotonic];
  return unit.Result === "success" || Number(turned) < Number(ended);
}

const errorStream = (pid: string): string => `/proc/${pid}/fd/2`;

function errorFile(pid: string): LogMark["file"] {
  const stats = unless(["ENOENT", "EACCES", "EPERM", "ESRCH"], () => fs.statSync(errorStream(pid)));
  return stats?.isFile() ? { inode: stats.ino, size: stats.size } : undefined;
}

export const markLog = ({ MainPID: pid }: Unit): LogMark | undefined =>
  Number(pid) > 0 ? { pid, file: errorFile(pid) } : undefined;

async function loggedSince(
  system: System,
  id: string,
  since: number,
  { pid, file }: LogMark,
): Promise<string[]> {
  if (!file) return (await unitLog(system, id, since, 1000)).split("\n");
  const now = errorFile(pid);
  if (now?.inode !== file.inode || now.size <= file.size) return [];
  const buffer = Buffer.alloc(Math.min(now.size - file.size, MOST_BYTES));
  const descriptor = fs.openSync(errorStream(pid), "r");
  try {
    return buffer.toString("utf8", 0, fs.readSync(descriptor, buffer, { position: file.size })).split("\n");
  } finally {
    fs.closeSync(descriptor);
  }
}

/**
 * A reload that is only a signal succeeds whatever the daemon makes of it. nginx, PostgreSQL and Dovecot then
 * keep their old configuration, and say so only in their logs. Throws if so, and gives the lines about what needs a restart.
 */
export async function checkReload(
  system: System,
  id: string,
  since: number,
  mark: LogMark,
): Promise<string[]> {
  const isFromNginx = (line: string): boolean => line.includes(` [emerg] ${mark.pid}#`);
  const isRetry = (line: string): boolean => isFromNginx(line) && /bind\(\) to .* failed \(98: /.test(line);
  const isRefusal = (line: string): boolean =>
    (isFromNginx(line) && !isRetry(line)) ||
    line.startsWith("master: Error: Error reading configuration") ||
    /\bLOG: {2}(.* no changes were applied$|.* was not reloaded$|invalid value for parameter |parameter .* requires a |.* is outside the valid range for parameter )/.test(
      line,
    );
  let lines = await loggedSince(system, id, since, mark);
  for (let pauses = 0, retries = 0; pauses < RETRY_PAUSES && !lines.some(isRefusal); pauses++) {
    if (lines.filter(isRetry).length === retries) break;
    retries = lines.filter(isRetry).length;
    await sleep(RETRY_PAUSE_MS, undefined, { signal: system.signal });
    lines = await loggedSince(system, id, since, mark);
  }
  if (lines.some(isRefusal)) {
    const own = lines.filter((line) => isRefusal(line) || isRetry(line) || line.includes(`[${mark.pid}]`));
    const log = lastLines(own.join("\n"), LOG_LINES);
    throw new Error(
      `${id} refused its new configuration, and runs with the old one\nThe log of ${id}:\n${log}`,
    );
  }
  return lines.flatMap(
    (line) => /\bLOG: {2}(parameter .* cannot be changed without restarting.*)/.exec(line)?.[1] ?? [],
  );
}

/** sshd carries on as long as it has one of its addresses. */
export async function failedBinds(system: System, id: string, since: number): Promise<string[]> {
  return (await unitLog(system, id, since, 1000)).match(/(?<=^error: )Bind to port .* failed: .*/gm) ?? [];
}
