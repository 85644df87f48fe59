import type { Json } from "../../../system/ledger.ts";
import { LETTER_ESCAPES } from "./literals.ts";
import { asText, str } from "./python.ts";

export interface RegexOptions {
  ignorecase?: Json;
  multiline?: Json;
}

/** What Python's classes hold, for text of any language. */
const CLASSES: Record<string, string> = {
  d: "\\p{Nd}",
  w: "\\p{L}\\p{N}_",
  s: "\\p{White_Space}\\x1c-\\x1f",
};
const WORD = `[${CLASSES.w}]`;
const BOUNDARY = `(?:(?<=${WORD})(?!${WORD})|(?<!${WORD})(?=${WORD}))`;
const PIECE =
  /\\(?:x[\da-fA-F]{2}|u[\da-fA-F]{4}|0[0-7]{0,2}|[0-7]{3}|\d\d?|.)|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?(?:P<\w+>|P=\w+\)|#[^)]*\)|<?[=!]|.)|(?:\{(?:\d+|\d*,\d*)\}|[*+?])[?+]?|./gsu;
const MEMBER = /\\(?:x[\da-fA-F]{2}|u[\da-fA-F]{4}|[0-7]{1,3}|.)|./gsu;

export const escapeRegex = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");

/** One character that stands for itself, in a form that holds with and without the `u` flag. */
function plain(piece: string, isInClass: boolean): string {
  if (/^\\([fnrtv]$|[xu].)/.test(piece)) return piece;
  if (/^\\[0-7]/.test(piece)) return `\\u${Number.parseInt(piece.slice(1), 8).toString(16).padStart(4, "0")}`;
  if (piece === "\\a" || piece === "\\b") return piece === "\\a" ? "\\x07" : "\\x08";
  if (/^\\([a-z\d]|$)/i.test(piece)) throw new Error(`has no escape ${piece} in a pattern`);
  const character = piece.replace(/^\\/, "");
  if (isInClass && piece === "\\-") return piece;
  return isInClass && !"\\]^[".includes(character) ? character : escapeRegex(character);
}

interface Mode {
  /** It is for one line at a time, where JavaScript's `.`, `$` and classes will do, and it gets no flags. */
  forLines: boolean;
  flags: string;
}

const bothCases = (text: string): string => text.toLowerCase() + text.toUpperCase();

function characterClass(piece: string, { forLines, flags }: Mode): string {
  const isNegated = piece[1] === "^";
  const outside: string[] = [];
  const members = (piece.slice(isNegated ? 2 : 1, -1).match(MEMBER) ?? []).map((member, at, all) => {
    if (member === "-") return /^\\[dws]/i.test(all[at - 1] ?? "") && at < all.length - 1 ? "\\-" : member;
    if (!/^\\[dws]$/i.test(member)) return plain(member, true);
    const own = CLASSES[member.charAt(1)];
    if (forLines || own) return forLines ? member : own;
    outside.push(`[^${CLASSES[member.charAt(1).toLowerCase()]}]`);
    return "";
  });
  let inside = members.join("");
  if (forLines && flags.includes("i"))
    inside = inside.replace(/\\(?:x..|u....|.)|[a-z](?:-[a-z])?/gi, (part) =>
      part[0] === "\\" ? part : bothCases(part),
    );
  if (outside.length === 0) return `[${isNegated ? "^" : ""}${inside}]`;
  const any = `(?:[${inside}]|${outside.join("|")})`;
  return isNegated ? `(?:(?!${any})[^])` : any;
}

function converted(piece: string, mode: Mode): string {
  const { forLines, flags } = mode;
  const isMultiline = flags.includes("m") && !forLines;
  if (piece === ".") return forLines ? piece : flags.includes("s") ? "[^]" : "[^\\n]";
  if (piece === "^") return isMultiline ? "(?<![^\\n])" : piece;
  if (piece === "$") return forLines ? piece : isMultiline ? "(?![^\\n])" : "(?=\\n?$)";
  if (piece === "\\A" || piece === "\\Z") return piece === "\\A" ? "^" : "$";
  if (/^\\[bB]$/.test(piece)) return forLines ? piece : piece === "\\b" ? BOUNDARY : `(?!${BOUNDARY})`;
  if (/^\\[dws]$/i.test(piece))
    return forLines ? piece : `[${/[DWS]/.test(piece) ? "^" : ""}${CLASSES[piece.charAt(1).toLowerCase()]}]`;
  if (/^\\[1-9]\d?$|^([()|]|\(\?(:|<?[=!]))$/.test(piece)) return piece;
  if (piece === "[") throw new Error("was given a pattern with no closing ]");
  if (piece[0] === "[") return characterClass(piece, mode);
  if (piece.startsWith("(?P"))
    return piece[3] === "<" ? piece.replace("P", "") : `\\k<${piece.slice(4, -1)}>`;
  if (piece.startsWith("(?#")) return "";
  if (/^\(\?|^[{*+?].*\+$/.test(piece)) throw new Error(`cannot follow ${piece} in a pattern`);
  if (/^([*+?]|\{.)/.test(piece)) return piece.replace("{,", "{0,");
  return forLines && flags.includes("i") && /^[a-z]$/i.test(piece)
    ? `[${bothCases(piece)}]`
    : plain(piece, false);
}

/** The JavaScript pattern that matches what this one of Python's does. */
export function pythonRegex(
  pattern: string,
  options: RegexOptions & { forLines?: boolean } = {},
): { source: string; flags: string } {
  const [head = "", inline = ""] = /^\(\?([imsu]+)\)/.exec(pattern) ?? [];
  const flags = inline + (options.ignorecase ? "i" : "") + (options.multiline ? "m" : "");
  const mode = { forLines: options.forLines === true, flags };
  const source = (pattern.slice(head.length).match(PIECE) ?? [])
    .map((piece) => converted(piece, mode))
    .join("");
  const own = mode.forLines ? "" : flags.includes("i") ? "iu" : "u";
  try {
    new RegExp(source, own);
  } catch (error) {
    throw new Error(
      `was given a broken pattern: ${(error as Error).message.replace(/^.*: /s, "").toLowerCase()}`,
    );
  }
  return { source, flags: own };
}

/** The replacement of `re.sub`, in JavaScript's spelling. */
export function pythonReplacement(replacement: string): string {
  return replacement.replace(
    /\$|\\(?:g<(\w+)>|(0[0-7]{0,2}|[0-7]{3})|(\d\d?)|(.?))/gs,
    (all, name, octal, number, other, at: number) => {
      if (all === "$") return "$$";
      if (octal) return String.fromCharCode(Number.parseInt(octal, 8)).replace("$", "$$$$");
      const group: string | undefined = name ?? number;
      if (group === "0") return "$&";
      if (group && !/^\d+$/.test(group)) return `$<${group}>`;
      if (group) return `$${/\d/.test(replacement.charAt(at + all.length)) ? group.padStart(2, "0") : group}`;
      if (!LETTER_ESCAPES[other] && /^[a-z]?$/i.test(other))
        throw new Error(`has no escape ${all} in a replacement`);
      return LETTER_ESCAPES[other] ?? all.replace("$", "$$$$");
    },
  );
}

function compiled(pattern: Json, options: RegexOptions | undefined, more = ""): RegExp {
  const { source, flags } = pythonRegex(asText(pattern), options);
  return new RegExp(source, flags + more);
}

export const regexReplace = (
  value: Json,
  pattern: Json,
  replacement: Json = "",
  options?: RegexOptions,
): string => str(value).replace(compiled(pattern, options, "g"), pythonReplacement(asText(replacement)));

export function regexSearch(
  value: Json,
  pattern: Json,
  options: RegexOptions & { groups?: string[] } = {},
): Json {
  const found = compiled(pattern, options).exec(str(value));
  if (!found || !options.groups) return found?.[0] ?? null;
  return options.groups.map((group) => {
    const name = group.replace(/^\\(g<)?|>$/g, "");
    return (/^\d+$/.test(name) ? found[Number(name)] : found.groups?.[name]) ?? null;
  });
}

export const regexFindall = (value: Json, pattern: Json, options?: RegexOptions): Json[] =>
  Array.from(str(value).matchAll(compiled(pattern, options, "g")), ([all, ...groups]) =>
    groups.length > 1 ? groups.map((group) => group ?? "") : groups.length === 1 ? (groups[0] ?? "") : all,
  );

export const regexEscape = (value: Json): string =>
  str(value).replace(/[()[\]{}?*+\-|^$\\.&~# \t\n\r\v\f]/g, "\\$&");
export const match = (value: Json, pattern: Json, options?: RegexOptions): boolean =>
  compiled(pattern, options, "y").test(str(value));
export const search = (value: Json, pattern: Json, options?: RegexOptions): boolean =>
  compiled(pattern, options).test(str(value));
