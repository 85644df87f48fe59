import { COMMANDS, type Command } from "../commands.ts";
import type { OptionSpec } from "../option-spec.ts";
import { GENERAL_OPTIONS } from "../options.ts";
import { kebabCase } from "../parse.ts";

/** What to offer for a value: some words, or what the shell itself can list. */
export type Offer = readonly string[] | "files" | "directories" | "hosts";

export interface Flag {
  name: string;
  short: string | undefined;
  /** All that the command line takes, with their dashes. */
  spellings: string[];
  description: string;
  repeats: boolean;
  /** Undefined for a switch. */
  value: Offer | undefined;
}

export interface Verb {
  /** Empty for the command that has none. */
  name: string;
  description: string;
  flags: Flag[];
  args: Offer[];
}

function offerFor(placeholder: string): Offer {
  if (/^(script|playbook|path)$/.test(placeholder) || /\bfile\b/.test(placeholder)) return "files";
  if (placeholder === "dir") return "directories";
  if (placeholder === "host" || placeholder === "hosts") return "hosts";
  return /^\w+(\|\w+){2,}$/.test(placeholder) ? placeholder.split("|") : [];
}

function flagOf([name, { short, description, repeats, value, choices }]: [string, OptionSpec]): Flag {
  return {
    name,
    short,
    spellings: [...new Set([`--${name}`, `--${kebabCase(name)}`]), ...(short ? [`-${short}`] : [])],
    description,
    repeats: repeats === true,
    value: value === undefined ? undefined : (choices ?? offerFor(value)),
  };
}

function verbOf({ usage, description, options }: Command, asserters: string[]): Verb {
  const name = /^\w*/.exec(usage)?.[0] ?? "";
  const placeholders = Array.from(usage.matchAll(/[<[](.+?)[>\]]/g), ([, placeholder = ""]) => placeholder);
  return {
    name,
    description,
    flags: Object.entries<OptionSpec>({ ...options, ...GENERAL_OPTIONS }).map(flagOf),
    args: name === "asserters" ? [asserters] : placeholders.map(offerFor),
  };
}

export const vocabulary = (asserters: string[]): Verb[] =>
  COMMANDS.map((command) => verbOf(command, asserters));

/** The options that take a value, each once. */
export function valueFlags(verbs: Verb[]): (Flag & { value: Offer })[] {
  const byName = new Map(verbs.flatMap(({ flags }) => flags).map((flag) => [flag.name, flag]));
  return [...byName.values()].flatMap(({ value, ...flag }) => (value ? [{ ...flag, value }] : []));
}

export const namesOf = (verbs: Verb[]): string[] => verbs.map(({ name }) => name).filter(Boolean);
