/** Debian's cron reads no more of a command. */
export const LONGEST_COMMAND = 998;

const NICKNAMES = ["reboot", "yearly", "annually", "monthly", "weekly", "daily", "midnight", "hourly"];
const FIELDS = [
  { name: "minute", min: 0, max: 59, words: "" },
  { name: "hour", min: 0, max: 23, words: "" },
  { name: "day of the month", min: 1, max: 31, words: "" },
  { name: "month", min: 1, max: 12, words: "jan feb mar apr may jun jul aug sep oct nov dec" },
  { name: "day of the week", min: 0, max: 7, words: "sun mon tue wed thu fri sat" },
];

function isValidRange(range: string, { min, max, words }: (typeof FIELDS)[number]): boolean {
  const match = /^(?:(\w+)|(?:\*|(\w+)-(\w+))(?:\/(\d+))?)$/.exec(range);
  if (!match) return false;
  const [, single, from = single ?? String(min), to = single ?? String(max), step = "1"] = match;
  const numberOf = (word: string): number =>
    /^\d+$/.test(word) ? Number(word) : min + words.split(" ").indexOf(word.toLowerCase());
  const [first, last] = [numberOf(from), numberOf(to)];
  return min <= first && first <= last && last <= max && Number(step) >= 1 && Number(step) <= max + 1;
}

/** What is wrong with a schedule, continuing a sentence. One bad line makes cron ignore a whole crontab. */
export function scheduleProblem(schedule: string): string | undefined {
  if (NICKNAMES.some((nickname) => schedule === `@${nickname}`)) return undefined;
  const parts = schedule.split(/[ \t]+/);
  if (parts.length !== FIELDS.length)
    return `must be five fields such as "30 2 * * 1-5", or one of @${NICKNAMES.join(", @")}`;
  for (const [index, field] of FIELDS.entries()) {
    const bad = parts[index]?.split(",").find((range) => !isValidRange(range, field));
    if (bad !== undefined) {
      const { name, min, max } = field;
      return `has "${bad}" as its ${name}. Write a number from ${min} to ${max}, a rising range, * or a step such as */2`;
    }
  }
  return undefined;
}

/** A command as a crontab must hold it for the shell to get it as typed. */
export function escapeCommand(command: string): string {
  if (!/\\[\\%]|^[-*]/.test(command)) return command.replaceAll("%", "\\%");
  // Crons disagree on a doubled backslash and on what may come first, but all pass octal escapes on.
  const octal = (character: string): string => `\\${character.charCodeAt(0).toString(8).padStart(3, "0")}`;
  return `eval "$(printf ' ${command.replace(/[\\%']/g, octal)}')"`;
}
