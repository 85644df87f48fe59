import type { Format } from "../format.ts";
import { SYSTEMD_FILE } from "../formats.ts";
import {
  booleanOrSize,
  type Dialect,
  lowerCase,
  needNoPadding,
  needOneLine,
  type Sections,
  UNKNOWN_PROGRAM,
} from "./dialect.ts";
import { LineEditor } from "./editor.ts";

const SECTIONS: Sections = {
  find: (line) => (/^\[([^\]]+)\]\s*[#;]/.exec(line) ?? /^\[(.+)\]$/.exec(line))?.[1]?.trim(),
  heading: (name) => `[${name}]`,
};

const INI: Dialect = {
  ...UNKNOWN_PROGRAM,
  // `name: value`, `name = value`, or a name alone.
  name: /([\w.-]+(?=[ \t]*:(?:\s|$))|[^\s=[](?:[^=\n]*[^\s=])?(?=[ \t]*=)|[\w.-]+)([ \t]*[=:][ \t]*)?/y,
  expected: "[section], name = value or a comment",
  separator: " = ",
  sections: SECTIONS,
  hasHangingLines: true,
};

const STRICT: Dialect = {
  ...INI,
  name: /([^\s=[#;](?:[^=\n#;]*[^\s=#;])?)([ \t]*=[ \t]*)?/y,
  expected: "[section], name = value or a comment, or a quote is not closed",
  hasHangingLines: false,
};

const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", b: "\b", s: " " };
const doubleQuoted = (value: string): string =>
  `"${value.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`;

const MYSQL: Dialect = {
  ...STRICT,
  ignored: /^[#;!]/,
  value: () => /(?:"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|[^\s#]|[ \t]+(?=[^\s#]))*/y,
  trailer: /#.*/y,
  sections: { ...SECTIONS, canonical: lowerCase, isRequired: true },
  booleans: ["ON", "OFF"],
  canonical: (name) => name.replaceAll("-", "_").replace(/^loose_/, ""),
  winner: (name) => (/^(replicate_|binlog_(do|ignore)_db|plugin_load_add)/.test(name) ? undefined : "last"),
  read: (written) =>
    written.replace(/^(["'])(.*)\1$/, "$2").replace(/\\([nrtbs"'\\])/g, (_, c: string) => ESCAPES[c] ?? c),
  write: (value, old) =>
    /^[\w.,:/@%*+=-]*$/.test(value) && !/^["']/.test(old)
      ? value
      : doubleQuoted(value).replaceAll("\r", "\\r"),
  meaning: booleanOrSize,
};

/** Such as `E_ALL & ~E_NOTICE`, which PHP works out only when it has no quotes. */
const PHP_LEVELS = /^[~(]*E_[A-Z_]+\)*( *[&|^] *[~(]*E_[A-Z_]+\)*)*$/;
const PHP_PART = /"((?:\\.|[^"\\])*)"|'([^']*)'/gs;

const PHP_POOL: Dialect = {
  ...STRICT,
  value: () => /(?:"(?:\\[\s\S]|[^"\\])*"|'[^']*'|[^\s;"']|[ \t]+(?=[^\s;]))*/y,
  trailer: /;.*/y,
  hasFlags: false,
  booleans: ["On", "Off"],
  winner: (name) => (/^(zend_)?extension$|^include$|\[\]$/.test(name) ? undefined : "last"),
  read(written) {
    if (/^(none|null)$/i.test(written)) return "";
    if (/(?<!\\)\$\{/.test(written.replace(/^'[^']*'$/, ""))) return undefined;
    return written.replace(
      PHP_PART,
      (_, double?: string, single = "") => double?.replace(/\\(["\\$])/g, "$1") ?? single,
    );
  },
  write(value, old) {
    needOneLine(value);
    const isWord = /^[\w.,:/@%*+-]*$/.test(value) && !/^(none|null)$/i.test(value);
    if (PHP_LEVELS.test(value) || (isWord && !/^["']/.test(old))) return value;
    return /^[^']*["\\$][^']*$/.test(value) ? `'${value}'` : `"${value.replace(/["\\$]/g, "\\$&")}"`;
  },
  meaning: (value) => (PHP_LEVELS.test(value) ? value.replaceAll(" ", "") : booleanOrSize(value)),
};

/** In php.ini a heading is only decoration, unless it names a path or a host. */
const PHP: Dialect = {
  ...PHP_POOL,
  sections: { ...SECTIONS, canonical: (name) => (/^(PATH|HOST)=/i.test(name) ? name : "") },
};

/** The value is the rest of the line, and a backslash continues it. */
const SYSTEMD: Dialect = {
  ...STRICT,
  value: () => /(?:\\\r?\n(?:[ \t]*[#;].*\r?\n)*|\S|[ \t]+(?=\S))*/y,
  expected: INI.expected,
  separator: "=",
  sections: { ...SECTIONS, isRequired: true },
  hasFlags: false,
  booleans: ["yes", "no"],
  read: (written) => written.replace(/[ \t]*\\\r?\n(?:[ \t]*[#;].*\r?\n)*[ \t]*/g, " "),
  write(value) {
    needOneLine(value);
    needNoPadding(value);
    if (value.endsWith("\\"))
      throw new Error('"value" ends in a backslash, which would join the next line to it');
    return value;
  },
};

const SAMBA: Dialect = {
  ...SYSTEMD,
  separator: " = ",
  sections: { ...SECTIONS, canonical: lowerCase, isRequired: true },
  canonical: (name) => name.toLowerCase().replace(/\s/g, ""),
  winner: (name) => (name === "include" ? undefined : "last"),
};

const GIT: Dialect = {
  ...STRICT,
  value: () => /(?:"(?:\\[\s\S]|[^"\\\n])*"|\\[\s\S]|[^\s#;"\\]|[ \t]+(?=[^\s#;]))*/y,
  sections: {
    ...SECTIONS,
    canonical: (name) => name.replace(/^\S+/, lowerCase),
    indent: "\t",
    isRequired: true,
  },
  canonical: lowerCase,
  read: (written) => written.replace(/\\(.)|"/gs, (_, c = "") => (c === "\n" ? "" : (ESCAPES[c] ?? c))),
  write: (value) => (/^ | $|[#;"\\\t\r\n]/.test(value) ? doubleQuoted(value) : value),
};

const BY_NAME: [RegExp, Dialect][] = [
  [/(?<!ssl[^/]*)\.cnf$|\/my\.ini$/, MYSQL],
  [/\/php[^/]*\.ini$|\/php(\d[^/]*|\.d)?\/.*\.ini$|\/\.user\.ini$/, PHP],
  [/\/php[^/]*\/.*\.conf$/, PHP_POOL],
  [SYSTEMD_FILE, SYSTEMD],
  [/\.desktop$/, { ...SYSTEMD, booleans: ["true", "false"] }],
  [/\/smb\.conf$/, SAMBA],
  [/[/.]gitconfig$|\/\.?git\/config$/, GIT],
];

export const editorFor: Format["editorFor"] = ({ path }) =>
  new LineEditor(BY_NAME.find(([pattern]) => pattern.test(path))?.[1] ?? INI);
