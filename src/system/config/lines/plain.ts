import type { Format } from "../format.ts";
import { POSTFIX_FILE, POSTGRES_FILE, SYSCTL_FILE } from "../formats.ts";
import { type Dialect, lowerCase, truthOf, UNKNOWN_PROGRAM } from "./dialect.ts";
import { LineEditor } from "./editor.ts";

const PLAIN: Dialect = {
  ...UNKNOWN_PROGRAM,
  name: /([^\s=[][^\s=]*)([ \t]*=[ \t]*|[ \t]+(?=\S))?/y,
  expected: "name value, name = value or a comment",
  separator: " ",
  booleans: ["yes", "no"],
  write(value, old) {
    const written = UNKNOWN_PROGRAM.write(value, old);
    if (written.startsWith("="))
      throw new Error('"value" starts with "=", which would be read as the separator');
    return written || '""';
  },
};

const SYSCTL: Dialect = {
  ...PLAIN,
  separator: " = ",
  booleans: ["1", "0"],
  canonical: (name) => name.replace(/^-/, "").replaceAll("/", "."),
  winner: () => "last",
  write: UNKNOWN_PROGRAM.write,
  meaning: (value) => value.replace(/\s+/g, " "),
};

const BYTES: Record<string, number> = { B: 1, kB: 2 ** 10, MB: 2 ** 20, GB: 2 ** 30, TB: 2 ** 40 };
const MICROSECONDS: Record<string, number> = { us: 1, ms: 1e3, s: 1e6, min: 6e7, h: 36e8, d: 864e8 };
const ESCAPES: Record<string, string> = { b: "\b", f: "\f", n: "\n", r: "\r", t: "\t" };

const POSTGRES: Dialect = {
  ignored: /^#/,
  name: /([A-Za-z_][\w.]*)([ \t]*=[ \t]*|[ \t]+(?=\S))/y,
  value: () => /'(?:''|\\.|[^'\\\n])*'|[^\s#']*/y,
  trailer: /#.*/y,
  expected: "name = value or a comment, or its quotes are missing or not closed",
  separator: " = ",
  booleans: ["on", "off"],
  canonical: lowerCase,
  winner: (name) => (name.startsWith("include") ? undefined : "last"),
  read: (written) =>
    written
      .replace(/^'(.*)'$/s, "$1")
      .replace(/''|\\([0-7]{1,3})|\\(.)/g, (_, octal?: string, c = "'") =>
        octal ? String.fromCharCode(Number.parseInt(octal, 8)) : (ESCAPES[c] ?? c),
      ),
  write(value, old) {
    if (/^(-?\d+(\.\d+|[a-zA-Z]*)|[A-Za-z_]\w*)$/.test(value) && !old.startsWith("'")) return value;
    return `'${value.replace(/['\\]/g, "$&$&").replaceAll("\n", "\\n").replaceAll("\r", "\\r")}'`;
  },
  meaning(value) {
    const [, amount, unit = ""] = /^([1-9]\d*) *([a-zA-Z]+)$/.exec(value) ?? [];
    if (Object.hasOwn(BYTES, unit)) return `${Number(amount) * Number(BYTES[unit])}B`;
    if (Object.hasOwn(MICROSECONDS, unit)) return `${Number(amount) * Number(MICROSECONDS[unit])}us`;
    return String(truthOf(value) ?? value);
  },
};

function dialectOf(path: string): Dialect {
  if (POSTGRES_FILE.test(path)) return POSTGRES;
  return SYSCTL_FILE.test(path) ? SYSCTL : { ...PLAIN, hasHangingLines: POSTFIX_FILE.test(path) };
}

export const editorFor: Format["editorFor"] = ({ path }) => new LineEditor(dialectOf(path));
