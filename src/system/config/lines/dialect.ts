/** How one program reads a file that has a setting on each line. Patterns that find things are sticky. */
export interface Dialect {
  /** A whole line that sets nothing, tried without its indent. */
  ignored: RegExp;
  /** A name, and what separates it from its value. A name that stands alone has no second group. */
  name: RegExp;
  /** The value as it is written, without the spaces or the comment after it. */
  value(name: string): RegExp;
  /** What may follow a value on its line, after any spaces. */
  trailer: RegExp;
  /** What a line should have been, for an error. */
  expected: string;
  /** For a file that has no setting to copy it from. */
  separator: string;
  sections?: Sections;
  /** A line that is indented further than a setting may continue its value. */
  hasHangingLines?: boolean;
  /** A name may stand without a value. */
  hasFlags?: boolean;
  /** It is not known whether `Port` and `port` are one name. */
  mayIgnoreCase?: boolean;
  /** How true and false are written. Without it they are text like any other. */
  booleans?: [string, string];
  /** The same text for all spellings of a name. */
  canonical?(name: string): string;
  /** Which of several lines with one name counts. Undefined if they may all count. */
  winner?(name: string): "first" | "last" | undefined;
  /** The value that the program gets. Undefined if that depends on more than the text. */
  read(written: string, name: string): string | undefined;
  /** Spells a value, in the style of the old one where it can. Throws if it cannot be spelt. */
  write(value: string, old: string, name: string): string;
  /** The same text for all values that mean the same. */
  meaning?(value: string): string;
}

export interface Sections {
  /** The name in a heading, if the line is one. */
  find(line: string): string | undefined;
  heading(name: string): string;
  /** The same text for all sections that are read as one. The lines before any heading are in "". */
  canonical?(name: string): string;
  /** For the settings of a section that has none yet. */
  indent?: string;
  isRequired?: boolean;
}

const BOOLEANS = [
  ["true", "false"],
  ["yes", "no"],
  ["on", "off"],
  ["1", "0"],
];

export const lowerCase = (text: string): string => text.toLowerCase();

export function truthOf(word: string): boolean | undefined {
  const pair = BOOLEANS.find((words) => words.includes(word.toLowerCase()));
  return pair && pair[0] === word.toLowerCase();
}

/** A boolean in the words of `model`, if that is one: `Off` gives `On`. */
export function booleanLike(model: string, value: boolean): string | undefined {
  const word = BOOLEANS.find((words) => words.includes(model.toLowerCase()))?.[value ? 0 : 1];
  if (!word || model === model.toLowerCase()) return word;
  return model === model.toUpperCase() ? word.toUpperCase() : word.replace(/^./, (c) => c.toUpperCase());
}

/** For a program that takes every word for true and false, and sizes such as `1G`. */
export function booleanOrSize(value: string): string {
  const [, digits, unit = ""] = /^([1-9]\d*)([kmg])$/i.exec(value) ?? [];
  if (digits) return String(BigInt(digits) * 1024n ** BigInt(" kmg".indexOf(unit.toLowerCase())));
  return String(truthOf(value) ?? value);
}

export function needOneLine(value: string): void {
  if (/[\r\n]/.test(value)) throw new Error('"value" has a line break, which this file cannot hold');
}

export function needNoPadding(value: string): void {
  if (value !== value.trim()) throw new Error('"value" starts or ends with a space, which would be lost');
}

/** For a file whose program is not known. Programs differ on escapes and comments, so neither is relied on. */
export const UNKNOWN_PROGRAM = {
  ignored: /^[#;]/,
  value: () => /(?![#;](?:\s|$))(?:(?:"[^"\n]*"|'[^'\n]*'|\S)(?:\S|[ \t]+(?=[^\s#;]))*)|/y,
  trailer: /[#;].*/y,
  hasFlags: true,
  mayIgnoreCase: true,
  booleans: ["true", "false"],
  read: (written) => /^"([^"\\]*)"$|^'([^'\\]*)'$/.exec(written)?.slice(1).join("") ?? written,
  write(value, old) {
    needOneLine(value);
    const quote = /^(["']).*\1$/.exec(old)?.[1];
    if (quote && !/["'\\]/.test(value)) return quote + value + quote;
    if (/^"[^"\\]*"$|^'[^'\\]*'$/.test(value)) return value;
    needNoPadding(value);
    if (/(^|\s)[#;]|\\$/.test(value)) {
      throw new Error(
        '"value" has a word that starts with "#" or ";", or ends in a backslash, which many programs would not ' +
          "read as part of it. If this one takes quotes, put them in the value",
      );
    }
    return value;
  },
} satisfies Partial<Dialect>;
