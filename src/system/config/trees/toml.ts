import { type AST, ParseError, parseTOML } from "toml-eslint-parser";
import type { Json } from "../../ledger.ts";
import { lineAround } from "../../text/lines.ts";
import {
  aboveComments,
  appendSection,
  type Format,
  indentAt,
  insertLines,
  type KeyPath,
  splice,
  unreadable,
} from "../format.ts";
import { addMember, cutMember } from "./brackets.ts";
import { type Tree, TreeEditor } from "./editor.ts";

/** A node and the whole key that leads to it. */
interface Entry {
  path: KeyPath;
  node: AST.TOMLTable | AST.TOMLContentNode;
}

const DATE = /^\d{4}-\d\d-\d\d([T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?)?$|^\d\d:\d\d:\d\d(\.\d+)?$/;

const startsWith = (path: KeyPath, prefix: KeyPath): boolean =>
  prefix.length <= path.length && prefix.every((part, index) => String(part) === String(path[index]));
const namesOf = ({ key }: AST.TOMLKeyValue): string[] =>
  key.keys.map((part) => (part.type === "TOMLBare" ? part.name : part.value));
const quoted = (text: string): string => JSON.stringify(text).replaceAll("\x7f", "\\u007f");
const spellKey = (key: KeyPath): string =>
  key.map((part) => (/^[\w-]+$/.test(String(part)) ? part : quoted(String(part)))).join(".");

/** A float stays a float and a date a date, as programs tell them from integers and text. */
function spell(value: Json, old?: Entry["node"]): string {
  const was = old?.type === "TOMLValue" ? old : undefined;
  if (value === null) throw new Error('"value" is or holds null, which TOML does not have');
  if (typeof value === "string") {
    if (was && "datetime" in was && DATE.test(value)) return value;
    return was?.kind === "string" && was.style === "literal" && !/['\p{Cc}]/u.test(value)
      ? `'${value}'`
      : quoted(value);
  }
  if (Array.isArray(value)) return `[${value.map((item) => spell(item)).join(", ")}]`;
  if (typeof value !== "object")
    return String(value).replace(/^-?\d+$/, was?.kind === "float" ? "$&.0" : "$&");
  const members = Object.entries(value).map(([name, inner]) => `${spellKey([name])} = ${spell(inner)}`);
  return members.length > 0 ? `{ ${members.join(", ")} }` : "{}";
}

function* entriesIn(path: KeyPath, node: Entry["node"] | AST.TOMLTopLevelTable): Generator<Entry> {
  if (node.type !== "TOMLTopLevelTable") yield { path, node };
  if (node.type === "TOMLArray") {
    for (const [index, item] of node.elements.entries()) yield* entriesIn([...path, index], item);
  } else if (node.type !== "TOMLValue") {
    for (const each of node.body) {
      yield* each.type === "TOMLTable"
        ? entriesIn(each.resolvedKey, each)
        : entriesIn([...path, ...namesOf(each)], each.value);
    }
  }
}

function dataOf(entries: Entry[]): unknown {
  type Table = Record<string | number, unknown>;
  const root: Table = Object.create(null);
  for (const { path, node } of entries) {
    let parent = root;
    for (const [index, part] of path.entries()) {
      const next = path[index + 1];
      if (next === undefined && node.type === "TOMLValue")
        parent[part] = "datetime" in node ? node.datetime : node.value;
      else
        parent[part] ??=
          typeof next === "number" || (next === undefined && node.type === "TOMLArray")
            ? []
            : Object.create(null);
      parent = parent[part] as Table;
    }
  }
  return root;
}

function programOf(text: string): AST.TOMLProgram {
  try {
    return parseTOML(text, { tomlVersion: "1.1" });
  } catch (error) {
    throw error instanceof ParseError ? unreadable(text, error.index, `${error.message}, as TOML`) : error;
  }
}

function parse(text: string): Tree {
  const { body, comments } = programOf(text);
  const entries = [...entriesIn([], body[0])];
  const tables = body[0].body.filter((node) => node.type === "TOMLTable");
  const lineAfter = (at: number): number => lineAround(text, at).next;

  function add(key: KeyPath, value: Json): string {
    const [home] = entries
      .filter(({ path, node }) => "body" in node && startsWith(key, path))
      .sort((a, b) => b.path.length - a.path.length);
    const table = (home?.node ?? body[0]) as AST.TOMLTable | AST.TOMLInlineTable | AST.TOMLTopLevelTable;
    const rest = key.slice(home?.path.length);
    const members: AST.TOMLNode[] = table.body;
    const pairs = members.filter((node) => node.type === "TOMLKeyValue");
    const line = `${spellKey(rest)} = ${spell(value)}`;
    if (table.type === "TOMLInlineTable") {
      const last = pairs.at(-1);
      return last
        ? addMember(text, last.range, () => line)
        : splice(text, table.range[0] + 1, table.range[0] + 1, ` ${line} `);
    }
    const dotted = pairs.findLast((pair) => namesOf(pair)[0] === rest[0]);
    if (rest.length > 1 && !dotted && !home?.path.some((part) => typeof part === "number"))
      return appendSection(text, [
        `[${spellKey(key.slice(0, -1))}]`,
        `${spellKey(key.slice(-1))} = ${spell(value)}`,
      ]);

    const from = table.type === "TOMLTable" ? table.key.range[1] : 0;
    const next = tables.find(({ range }) => range[0] >= from)?.range[0];
    const commented = comments.find(
      ({ range: [at], value: words }) =>
        at >= from &&
        at < (next ?? text.length) &&
        words.split("=")[0]?.trim() === spellKey(rest) &&
        !pairs.some(({ range }) => range[0] < at && at < range[1]),
    );
    const above = commented ?? dotted ?? pairs.at(-1);
    if (above) return insertLines(text, lineAfter(above.range[1]), [indentAt(text, above.range[0]) + line]);
    return insertLines(
      text,
      home ? lineAfter(from) : next === undefined ? text.length : aboveComments(text, next),
      [line],
    );
  }

  /** A table may be spread over the file, so its parts go one at a time. */
  function cut(key: KeyPath): string {
    const parts = entries.filter(({ path }) => startsWith(path, key));
    const node = parts[0]?.node;
    if (!node) return text;
    const whole = node.type === "TOMLTable" ? node : node.parent;
    const siblings = whole.parent.type === "TOMLInlineTable" ? whole.parent.body : undefined;
    const edited = siblings
      ? cutMember(
          text,
          siblings.map(({ range }) => range),
          siblings.indexOf(whole as AST.TOMLKeyValue),
        )
      : splice(text, lineAround(text, whole.range[0]).start, lineAfter(whole.range[1]));
    return parts.length > 1 ? parse(edited).cut(key) : edited;
  }

  function put(key: KeyPath, depth: number, value: Json): string {
    if (depth < key.length) return add(key, value);
    const old = entries.find(({ path }) => path.length === key.length && startsWith(path, key))?.node;
    if (old && old.type !== "TOMLTable") return splice(text, ...old.range, spell(value, old));
    if (typeof key.at(-1) === "number")
      throw new Error("It is a [[table]], which can only be set to an object with keys");
    return parse(cut(key)).put(key, 0, value);
  }

  return { data: dataOf(entries), put, cut };
}

export const editorFor: Format["editorFor"] = () => new TreeEditor(parse);
