import { shellQuote } from "../processes.ts";

export type Variables = Record<string, string>;

/** What cron itself reads, so that it must be a line of the crontab. Such a line holds for all the jobs below it. */
const SETTINGS: Record<string, { pattern: RegExp; wanted: string; usual(user: string): string }> = {
  MAILTO: {
    pattern: /^(\w[\w@.+,%=-]*)?$/,
    wanted: 'addresses joined by commas, or "" for no mail',
    usual: (user) => user,
  },
  SHELL: { pattern: /^\/[\w./+-]+$/, wanted: 'a full path, such as "/bin/bash"', usual: () => "/bin/sh" },
};
/** Cron reads these too, but not every cron, and no line sets them back for the jobs below. */
const UNSUPPORTED = ["CRON_TZ", "MAILFROM", "RANDOM_DELAY", "CONTENT_TYPE", "CONTENT_TRANSFER_ENCODING"];

const settingOf = (name: string): (typeof SETTINGS)[string] | undefined =>
  Object.hasOwn(SETTINGS, name) ? SETTINGS[name] : undefined;

/** In any order they are the same variables. */
const sorted = (env: Variables): [string, string][] =>
  Object.entries(env).sort(([a], [b]) => (a < b ? -1 : 1));

/** What is wrong with a job's variables, continuing a sentence. */
export function variablesProblem(env: Variables): string | undefined {
  for (const [name, value] of sorted(env)) {
    if (!/^[A-Za-z_]\w*$/.test(name))
      return `has the name ${JSON.stringify(name)}. Use letters, digits and _, and no digit first`;
    if (UNSUPPORTED.includes(name))
      return `cannot set ${name} for one job, as cron would apply it to others. Write a file in /etc/cron.d`;
    const setting = settingOf(name);
    if (setting && !setting.pattern.test(value)) return `must have as ${name} ${setting.wanted}`;
  }
  return undefined;
}

/** The command with its variables, which no other job gets. */
export function withExports(command: string, env: Variables): string {
  const words = sorted(env).flatMap(([name, value]) =>
    settingOf(name) ? [] : `${name}=${shellQuote(value)}`,
  );
  return words.length > 0 ? `export ${words.join(" ")}; ${command}` : command;
}

/** A job's line between cron's own settings for it, and the lines that put back what held in the text `above`. */
export function withSettings(entry: string, env: Variables, above: string, user: string): string {
  const own = sorted(env).filter(([name]) => settingOf(name));
  const earlier = (name: string): string =>
    above.match(new RegExp(`^[ \\t]*${name}[ \\t]*=.*`, "gm"))?.at(-1) ??
    `${name}=${settingOf(name)?.usual(user)}`;
  return [
    ...own.map(([name, value]) => `${name}="${value}"`),
    entry,
    ...own.map(([name]) => earlier(name)),
  ].join("\n");
}
