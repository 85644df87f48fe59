import { setOwn } from "../../sdk/node.ts";
import { isRecord } from "../../sdk/shape.ts";
import type { Json } from "../../system/ledger.ts";

type Table = Record<string, Json>;

const ENV_NAME = /^[A-Za-z_]\w*$/;
const ENV_WORD = String.raw`'[^']*'|"(?:\\[^]|[^"\\])*"|\\[^]`;
const ENV_LINE = new RegExp(
  String.raw`[ \t]*(?:(?:export[ \t]+)?([A-Za-z_]\w*)[ \t]*=(?:[ \t]+(?=[^\s#]))?((?:${ENV_WORD}|[^\s'"\\]|[ \t]+(?=[^\s#]))*))?[ \t]*(?:#.*)?(?:\n|$)`,
  "y",
);

export function entriesOf(value: unknown): [string, unknown][] {
  if (!isRecord(value)) throw new Error("takes an object of names and values");
  return Object.entries(value);
}

function scalar(key: string, value: unknown): string {
  if (typeof value === "object")
    throw new Error(`cannot write "${key}": it is not text, a number or a boolean`);
  return String(value);
}

/** Within double quotes, as both `sh` and systemd read them. */
export const escapeEnv = (text: string): string => text.replace(/["\\$`]/g, "\\$&");

export function formatEnv(value: unknown): string {
  const lines = entriesOf(value).map(([name, part]) => {
    if (!ENV_NAME.test(name))
      throw new Error(`cannot write "${name}": a name has only letters, digits and "_"`);
    if (part === null) return "";
    const text = scalar(name, part);
    if (/[\0\r]/.test(text)) throw new Error(`cannot write "${name}": it holds a NUL or a carriage return`);
    return `${name}=${/^[\w@%+=:,./-]*$/.test(text) ? text : `"${escapeEnv(text)}"`}\n`;
  });
  return lines.join("");
}

function unquoteEnv(word: string): string {
  if (word[0] === "'") return word.slice(1, -1);
  const [body, escapes] = word[0] === '"' ? [word.slice(1, -1), /\\(["\\$`\n])/g] : [word, /\\(.)/gs];
  return body.replace(escapes, (_, character: string) => (character === "\n" ? "" : character));
}

/** Nothing is expanded: `$HOME` stays as it is written. */
export function parseEnv(text: string): Table {
  const table: Table = {};
  for (let at = 0; at < text.length; at = ENV_LINE.lastIndex) {
    ENV_LINE.lastIndex = at;
    const [line, name, value = ""] = ENV_LINE.exec(text) ?? [];
    if (!line) {
      const number = text.slice(0, at).split("\n").length;
      throw new Error(`cannot read line ${number}: it is not NAME=value, or a quote is not closed`);
    }
    if (name) setOwn<Json>(table, name, value.replace(new RegExp(ENV_WORD, "g"), unquoteEnv));
  }
  return table;
}

/** Programs do not agree on quotes and escapes in INI files, so a value is written as it is, or not at all. */
function iniLines([key, value]: [string, unknown]): string[] {
  if (!/^[^\s=;#[](?:[^=\r\n]*[^\s=])?$/.test(key))
    throw new Error(`cannot write the key ${JSON.stringify(key)}`);
  if (value === null) return [`${key}\n`];
  return [value].flat().map((part) => {
    const text = scalar(key, part);
    if (/[\r\n]/.test(text) || text !== text.trim())
      throw new Error(`cannot write "${key}": a value has no line break, and no space at either end`);
    return `${key}=${text}\n`;
  });
}

export function formatIni(value: unknown): string {
  const entries = entriesOf(value);
  const sections = entries
    .filter(([, part]) => isRecord(part))
    .map(([name, part]) => {
      if (!/^\S([^\r\n]*\S)?$/.test(name))
        throw new Error(`cannot write the section ${JSON.stringify(name)}`);
      return [`[${name}]\n`, ...entriesOf(part).flatMap(iniLines)];
    });
  return [entries.filter(([, part]) => !isRecord(part)).flatMap(iniLines), ...sections]
    .map((lines) => lines.join(""))
    .filter(Boolean)
    .join("\n");
}

export function parseIni(text: string): Table {
  const root: Table = {};
  let section = root;
  for (const [index, line] of text
    .split("\n")
    .map((each) => each.trim())
    .entries()) {
    if (/^([;#]|$)/.test(line)) continue;
    const heading = (/^\[(.+)\]$/s.exec(line) ?? /^\[([^\]]+)\]\s*[;#]/.exec(line))?.[1]?.trim();
    const [key = "", value] = heading ? [heading] : line.split(/=(.*)/s).map((part) => part.trim());
    const table = heading ? root : section;
    const earlier = Object.hasOwn(table, key) ? table[key] : undefined;
    if (!heading && /^(\[|$)/.test(key))
      throw new Error(`cannot read line ${index + 1}: it is neither [section] nor key=value`);
    if (heading && earlier !== undefined && !isRecord(earlier))
      throw new Error(`cannot read line ${index + 1}: a key above has the name of this section`);
    if (heading) section = (earlier ?? {}) as Table;
    const repeated = earlier === undefined ? (value ?? null) : [earlier, value ?? null].flat();
    setOwn<Json>(table, key, heading ? section : repeated);
  }
  return root;
}
