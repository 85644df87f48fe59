import { shellQuote } from "../../system/processes.ts";
import { type Helper, textOf } from "./helper.ts";

/** `sh` would take these for an assignment or a keyword where a command starts. */
const SPECIAL_WORD =
  /^(\w+=|(case|do|done|elif|else|esac|fi|for|if|in|then|until|while|time|select|function)$)/;

const SHORTEST_SLICE = 8;
const MOST_SLICES = 512;

function quoted(word: unknown): string {
  const text = textOf(word);
  if (text.includes("\0")) throw new Error("cannot quote a NUL character, which no shell word can hold");
  const result = shellQuote(text);
  return result === text && SPECIAL_WORD.test(text) ? `'${text}'` : result;
}

/** Only what JavaScript, PCRE and `grep -E` all let be escaped. */
const escaped = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");

const encoded = (text: string): string => Buffer.from(text).toString("base64");

function decoded(value: unknown): string {
  const text = textOf(value).replace(/\s/g, "");
  if (!/^[\w+/-]*={0,2}$/.test(text) || text.replaceAll("=", "").length % 4 === 1)
    throw new Error("was given text that is not base64");
  const bytes = Buffer.from(text, "base64");
  if (!process.getBuiltinModule("node:buffer").isUtf8(bytes))
    throw new Error("was given bytes that are not UTF-8 text. Upload a binary file with FileUploaded");
  return bytes.toString();
}

function indented(text: string, by: unknown = 2): string {
  const isWidth = typeof by === "number" && Number.isInteger(by) && by >= 0 && by <= 1000;
  if (!isWidth && typeof by !== "string") throw new Error("indents by 0 to 1000 spaces, or by a text");
  const prefix = isWidth ? " ".repeat(by) : String(by);
  return text.replace(/(?<=^|\n)(?!\r?\n|$)/g, () => prefix);
}

/** Overlapping pieces, so that a part of the text, such as one line of it when it is wrapped, is masked too. */
function slices(text: string): string[] {
  const step = Math.ceil(text.length / MOST_SLICES);
  const width = Math.max(SHORTEST_SLICE, step);
  const found = [text];
  for (let at = 0; at + width <= text.length; at += step) found.push(text.slice(at, at + width));
  for (let length = 4; length < SHORTEST_SLICE; length++)
    found.push(text.slice(0, length), text.slice(-length));
  return found;
}

/** The characters of the base64 text that hold any bit of the secret, wherever it occurs. */
function encodedParts(secret: string, whole: string, result: string): string[] {
  const [bytes, own] = [Buffer.from(whole), Buffer.from(secret)];
  const parts = new Set<string>();
  for (let at = bytes.indexOf(own); at >= 0; at = bytes.indexOf(own, at + own.length))
    parts.add(result.slice(Math.floor(at / 3) * 4, Math.ceil((at + own.length) / 3) * 4));
  return [...parts].flatMap(slices);
}

function lines(text: string): string[] {
  const all = text.split(/\r?\n/);
  return all.slice(0, all.findLastIndex(Boolean) + 1);
}

/** By quotes and backslashes alone. `$`, `|` and the like are plain characters. */
function words(text: string): string[] {
  return (text.match(/(?:'[^']*'|"(?:\\.|[^"\\])*"|\\.|[^ \t\r\n])+/gs) ?? []).map((word) =>
    word.replace(/'([^']*)'|"((?:\\.|[^"\\])*)"|\\(.)|['"\\]/gs, (mark, single, double, plain) => {
      const inside = single ?? double?.replace(/\\(["\\])/g, "$1") ?? plain;
      if (inside === undefined) throw new Error(`has a ${mark} that is not closed`);
      return inside;
    }),
  );
}

export const text = {
  lines: { call: (value) => lines(textOf(value)), spell: lines },
  words: {
    call: (value) => words(textOf(value)),
    spell: (secret) => [
      secret.replace(/['"\\]/g, ""),
      ...secret.split(/[\s'"\\]+/).filter((part) => part.length > 3),
    ],
  },
  quote: {
    call: (words) => (Array.isArray(words) ? words.map(quoted).join(" ") : quoted(words)),
    spell: (secret) => [secret.replaceAll("'", "'\\''")],
  },
  escapeRegex: { call: (value) => escaped(textOf(value)), spell: (secret) => [escaped(secret)] },
  base64: {
    call: (value) => encoded(textOf(value)),
    spell: (secret, [value], result) => encodedParts(secret, textOf(value), String(result)),
  },
  fromBase64: { call: decoded },
  sha256: {
    call: (value) =>
      process.getBuiltinModule("node:crypto").createHash("sha256").update(textOf(value)).digest("hex"),
  },
  indent: {
    call: (value, by) => indented(textOf(value), by),
    spell: (secret, [, by]) => [indented(secret, by).slice(indented("x", by).length - 1)],
  },
} satisfies Record<string, Helper>;
