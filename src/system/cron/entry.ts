/** Debian's cron reads no more of a command. */
export const LONGEST_COMMAND = 998;

const NICKNAMES: Record<string, string> = {
  reboot: "",
  yearly: "0 0 1 1 *",
  annually: "0 0 1 1 *",
  monthly: "0 0 1 * *",
  weekly: "0 0 * * 0",
  daily: "0 0 * * *",
  midnight: "0 0 * * *",
  hourly: "0 * * * *",
};
const FIELDS = [
  { name: "minute", min: 0, max: 59, words: "" },
  { name: "hour", min: 0, max: 23, words: "" },
  { name: "day of the month", min: 1, max: 31, words: "" },
  { name: "month", min: 1, max: 12, words: "jan feb mar apr may jun jul aug sep oct nov dec" },
  { name: "day of the week", min: 0, max: 7, words: "sun mon tue wed thu fri sat" },
];

/** The numbers that a range stands for. None if it is not valid. */
function numbersIn(range: string, { min, max, words }: (typeof FIELDS)[number]): number[] {
  const match = /^(?:(\w+)|(?:\*|(\w+)-(\w+))(?:\/(\d+))?)$/.exec(range);
  if (!match) return [];
  const [, single, from = single ?? String(min), to = single ?? String(max), every = "1"] = match;
  const numberOf = (word: string): number =>
    /^\d+$/.test(word) ? Number(word) : min + words.split(" ").indexOf(word.toLowerCase());
  const [first, last, step] = [numberOf(from), numberOf(to), Number(every)];
  if (!(min <= first && first <= last && last <= max && step >= 1 && step <= max + 1)) return [];
  return Array.from({ length: Math.floor((last - first) / step) + 1 }, (_, index) => first + index * step);
}

/** The same text for all spellings of a valid schedule. */
function meaningOf(schedule: string): string {
  if (schedule === "@reboot") return schedule;
  const parts = (NICKNAMES[schedule.slice(1)] ?? schedule).split(/[ \t]+/);
  return FIELDS.map((field, index) => {
    const part = parts[index] ?? "";
    const numbers = part.split(",").flatMap((range) => numbersIn(range, field));
    const distinct = new Set(numbers.map((number) => (field.max === 7 ? number % 7 : number)));
    // A leading star changes how cron joins the two kinds of day, and what it does when the clock changes.
    return `${part.startsWith("*") && field.name !== "month" ? "*" : ""}${[...distinct].sort().join()}`;
  }).join(" ");
}

/** What is wrong with a schedule, continuing a sentence. One bad line makes cron ignore a whole crontab. */
export function scheduleProblem(schedule: string): string | undefined {
  const nicknames = Object.keys(NICKNAMES);
  if (nicknames.some((nickname) => schedule === `@${nickname}`)) return undefined;
  const parts = schedule.split(/[ \t]+/);
  if (parts.length !== FIELDS.length)
    return `must be five fields such as "30 2 * * 1-5", or one of @${nicknames.join(", @")}`;
  for (const [index, field] of FIELDS.entries()) {
    const bad = parts[index]?.split(",").find((range) => numbersIn(range, field).length === 0);
    if (bad !== undefined) {
      const { name, min, max } = field;
      return `has "${bad}" as its ${name}. Write a number from ${min} to ${max}, a rising range, * or a step such as */2`;
    }
  }
  return undefined;
}

/** Whether two lines of a crontab run the same command at the same times. */
export function isSameEntry(first: string, second: string): boolean {
  const [a, b] = [first, second].map((line) => {
    const [, schedule = "", command] = /^(@\w+|(?:\S+[ \t]+){4}\S+)[ \t]+(.*)/s.exec(line) ?? [];
    return scheduleProblem(schedule) ? line : `${meaningOf(schedule)} ${command}`;
  });
  return a === b;
}

/** A command as a crontab must hold it for the shell to get it as typed. */
export function escapeCommand(command: string): string {
  if (!/\\[\\%]|^[-*]/.test(command)) return command.replaceAll("%", "\\%");
  // Crons disagree on a doubled backslash and on what may come first, but all pass octal escapes on.
  const octal = (character: string): string => `\\${character.charCodeAt(0).toString(8).padStart(3, "0")}`;
  return `eval "$(printf ' ${command.replace(/[\\%']/g, octal)}')"`;
}
