import type { Counts, StepRecord } from "../engine/records.ts";
import type { Ending } from "../engine/request.ts";
import type { Host } from "../fleet/hosts.ts";
import { shellQuote } from "../system/processes.ts";
import { innermost } from "./error-text.ts";
import { summaryText } from "./pretty.ts";
import { ROLLBACK_LOOKS } from "./rollback.ts";
import type { Colors } from "./terminal.ts";
import { printable } from "./text.ts";

const MOST_NAMES = 10;
const MOST_KINDS_OF_SUCCESS = 10;
const MOST_CAUSE_LINES = 6;
const LONGEST_CAUSE = 1000;

/** How it went with one host. */
export interface Verdict {
  host: Host;
  ending: Ending;
  counts: Counts;
  failure: StepRecord | undefined;
  /** Why, if it never was. */
  notStarted: string | undefined;
  /** Why it has had only some of its stages. */
  notFinished?: string;
  /** Set if a rollback had changes to take back on it. */
  rollback?: "done" | "failed";
  /** The rollback has left changes, such as those of commands. */
  hasLeftovers?: boolean;
}

export const hostCount = (count: number): string => `${count} ${count === 1 ? "host" : "hosts"}`;

export function nameList(names: string[], most = MOST_NAMES): string {
  const shown = printable(names.slice(0, most).join(", "));
  return names.length > most ? `${shown} and ${names.length - most} more` : shown;
}

function causeOf({ name, error }: StepRecord): string {
  const { message, file, line } = error ? innermost(error) : {};
  const where = file === undefined ? "" : ` at ${file}:${line}`;
  return printable(`${name}${where}: ${message}`.slice(0, LONGEST_CAUSE));
}

/** The same for failures that differ only in which host they speak of. */
export function likeness(failure: StepRecord, names: string[]): string {
  const cause = causeOf(failure)
    .replace(/SHA256:[\w+/]+/g, "<key>")
    .replace(/(connect to (?:host )?)\S+ port \d+/, "$1<host>")
    .replace(/@\S+(?=: Permission denied)/, "@<host>");
  const anonymous = (word: string): string => {
    const [, before, name = "", after] = /^(\W*)(.*?)(\W*)$/s.exec(word) ?? [];
    return names.includes(word) ? "<host>" : names.includes(name) ? `${before}<host>${after}` : word;
  };
  return failure.name === "connect"
    ? cause.replace(/(host key of )\S+/, "$1<host>")
    : cause.replace(/\S{1,300}/g, anonymous);
}

/** The shorter of naming the hosts to retry, and naming the others to leave out. */
function retryLimit(names: string[], everyHost: Host[]): string {
  const again = new Set(names);
  const others = everyHost.map(({ name }) => name).filter((name) => !again.has(name));
  // Leaving out a host that is named like a group would leave out the group.
  const groups = new Set(everyHost.flatMap((host) => host.groups));
  if (Math.max(others.length, 1) * 2 >= names.length || others.some((name) => groups.has(name)))
    return shellQuote(names.join(","));
  return shellQuote(others.map((name) => `!${name}`).join(",") || "*");
}

/** The end of a run on several hosts: those that fared alike together, the worst last, and how to retry. */
export function recapLines(
  verdicts: Verdict[],
  everyHost: Host[] | undefined,
  seconds: number,
  colors: Colors,
): string[] {
  const names = (group: Verdict[]): string[] => group.map(({ host }) => host.name);
  const {
    done = [],
    failed = [],
    interrupted = [],
    notStarted = [],
    notFinished = [],
    rolledBack = [],
  } = Object.groupBy(verdicts, (verdict) => {
    if (verdict.rollback === "done" && !verdict.failure) return "rolledBack";
    if (verdict.ending === "done") return "done";
    if (verdict.notFinished && !verdict.failure) return "notFinished";
    return verdict.failure ? "failed" : verdict.notStarted ? "notStarted" : "interrupted";
  });
  const lines = [""];

  const tally = ({ counts }: Verdict): string =>
    Object.values(counts).some(Boolean) ? summaryText(counts, colors) : "done";
  const successes = [...Map.groupBy(done, tally)].sort(([, a], [, b]) => b.length - a.length);
  for (const [text, group] of successes.slice(0, MOST_KINDS_OF_SUCCESS))
    lines.push(`${colors.green("✓")} ${nameList(names(group), 5)}: ${text}`);
  const rest = successes.slice(MOST_KINDS_OF_SUCCESS).flatMap(([, group]) => group);
  if (rest.length > 0)
    lines.push(`${colors.green("✓")} ${nameList(names(rest), 5)}: done, with other counts`);

  if (interrupted.length > 0)
    lines.push(`${colors.yellow("! Interrupted:")} ${nameList(names(interrupted))}`);
  if (notStarted.length > 0)
    lines.push(
      `${colors.yellow(`- Not started, because ${notStarted[0]?.notStarted}:`)} ${nameList(names(notStarted))}`,
    );
  if (notFinished.length > 0)
    lines.push(
      `${colors.yellow(`- Not finished, because ${notFinished[0]?.notFinished}:`)} ${nameList(names(notFinished))}`,
    );
  for (const [ending, { text, color }] of Object.entries(ROLLBACK_LOOKS)) {
    const group = verdicts.filter(({ rollback }) => rollback === ending);
    if (group.length > 0) lines.push(`${colors[color](`${text}:`)} ${nameList(names(group))}`);
  }
  const withLeftovers = names(verdicts.filter(({ hasLeftovers }) => hasLeftovers));
  if (withLeftovers.length > 0) lines.push(`  What the rollback skipped stays on ${nameList(withLeftovers)}`);
  for (const [like = "", group] of Map.groupBy(
    failed,
    ({ failure, host }) => failure && likeness(failure, [host.name, host.host]),
  )) {
    const causes = new Set(group.map(({ failure }) => failure && causeOf(failure)));
    const [cause = like] = causes.size === 1 ? causes : [];
    lines.push(`${colors.red("✗")} ${colors.bold(nameList(names(group)))}`);
    lines.push(
      ...cause
        .split("\n")
        .slice(0, MOST_CAUSE_LINES)
        .map((line) => `    ${line}`),
    );
  }

  const totals = Object.entries({
    done,
    failed,
    interrupted,
    "rolled back": rolledBack,
    "not finished": notFinished,
    "not started": notStarted,
  })
    .filter(([, group]) => group.length > 0)
    .map(([word, group]) => `${group.length} ${word}`);
  lines.push(
    "",
    `${colors.bold(`${hostCount(verdicts.length)}: ${totals.join(", ")}`)} ${colors.dim(`in ${seconds.toFixed(1)} s`)}`,
  );
  const unfinished = names(verdicts.filter(({ ending }) => ending !== "done"));
  if (everyHost && unfinished.length > 0)
    lines.push(`Retry with: --limit ${retryLimit(unfinished, everyHost)}`);
  return lines;
}
