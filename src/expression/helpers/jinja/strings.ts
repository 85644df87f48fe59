import type { Json } from "../../../system/ledger.ts";
import { fixed, remainder } from "./numbers.ts";
import { asDict, asNumber, asText, isDict, list, repr, str } from "./python.ts";
import { escapeRegex } from "./regex.ts";

/** What `{{ }}` prints. */
export const text = (value: Json): string => (value === null ? "" : str(value));

/** Ansible ends a rendered text with at least as many line ends as its source has. */
export function endLine(value: Json, count = 1): Json {
  if (typeof value === "boolean" || (typeof value === "object" && value !== null)) return value;
  return text(value).replace(new RegExp(`\\n{0,${count}}$`), "\n".repeat(count));
}

export function splitlines(value: Json): string[] {
  const lines = asText(value).split(/\r\n|[\n\r\v\f\x1c-\x1e\x85\u2028\u2029]/);
  return lines.at(-1) === "" ? lines.slice(0, -1) : lines;
}

export function split(
  value: Json,
  { sep = null, maxsplit = -1 }: { sep?: Json; maxsplit?: number } = {},
): string[] {
  if (sep === "") throw new Error("cannot split at an empty text");
  let rest = sep === null ? asText(value).trimStart() : asText(value);
  const between = new RegExp(sep === null ? "\\s+" : escapeRegex(asText(sep)));
  const parts: string[] = [];
  for (let found = between.exec(rest); found && parts.length !== maxsplit; found = between.exec(rest)) {
    parts.push(rest.slice(0, found.index));
    rest = rest.slice(found.index + found[0].length);
  }
  return sep === null && rest === "" ? parts : [...parts, rest];
}

export function rsplit(
  value: Json,
  { sep = null, maxsplit = -1 }: { sep?: Json; maxsplit?: number } = {},
): string[] {
  const backwards = (part: Json): string => [...asText(part)].reverse().join("");
  return split(backwards(value), { sep: sep && backwards(sep), maxsplit })
    .map(backwards)
    .reverse();
}

export function replace(value: Json, old: Json, by: Json, { count }: { count?: number | null } = {}): string {
  const most = (count ?? -1) < 0 ? Infinity : Number(count);
  let done = 0;
  return str(value).replace(new RegExp(escapeRegex(str(old)), "gu"), (found) =>
    done++ < most ? str(by) : found,
  );
}

export function strip(value: Json, characters: Json, side?: "start" | "end"): string {
  const letters = [...str(value)];
  const isKept = (letter: string): boolean =>
    characters === null ? letter.trim() !== "" : !asText(characters).includes(letter);
  const start = side === "end" ? 0 : letters.findIndex(isKept);
  return start < 0
    ? ""
    : letters.slice(start, side === "start" ? undefined : letters.findLastIndex(isKept) + 1).join("");
}

export function capitalize(value: Json): string {
  const [first = "", ...rest] = str(value);
  return first.toUpperCase() + rest.join("").toLowerCase();
}

export const title = (value: Json): string => str(value).replace(/[^-\s({[<]+/g, capitalize);

export function indent(value: Json, { width = 4, first, blank }: Record<string, Json> = {}): string {
  const margin = typeof width === "string" ? width : " ".repeat(Math.max(0, asNumber(width)));
  return splitlines(`${asText(value)}\n`)
    .map((line, at) => ((at === 0 ? first : line || blank) ? margin + line : line))
    .join("\n");
}

export function truncate(
  value: Json,
  { length = 255, killwords = false, end = "...", leeway = 5 } = {},
): string {
  const letters = [...asText(value)];
  if (letters.length <= length + leeway) return asText(value);
  const kept = letters.slice(0, length - [...end].length).join("");
  return (killwords ? kept : kept.replace(/ [^ ]*$/, "")) + end;
}

const COMMENT_STYLES: Record<string, { decoration: string; beginning?: string; end?: string }> = {
  plain: { decoration: "# " },
  erlang: { decoration: "% " },
  c: { decoration: "// " },
  cblock: { beginning: "/*", decoration: " * ", end: " */" },
  xml: { beginning: "<!--", decoration: " - ", end: "-->" },
};

export function comment(value: Json, options: Record<string, Json> = {}): string {
  const style = COMMENT_STYLES[str(options.style ?? "plain")];
  if (!style) throw new Error(`has the styles ${Object.keys(COMMENT_STYLES).join(", ")}`);
  const setting = (name: string, fallback = ""): string => asText(options[name] ?? fallback);
  const [newline, decoration] = [setting("newline", "\n"), setting("decoration", style.decoration)];
  const [beginning, end] = [setting("beginning", style.beginning), setting("end", style.end)];
  const prefix = setting("prefix", decoration.trimEnd());
  const body = (
    decoration +
    asText(value)
      .split(newline)
      .join(newline + decoration)
  )
    .split(decoration + newline)
    .join(decoration.trimEnd() + newline);
  return [
    beginning && beginning + newline,
    prefix && (prefix === newline ? newline : prefix + newline).repeat(asNumber(options.prefix_count ?? 1)),
    body,
    (newline + setting("postfix", decoration.trimEnd())).repeat(asNumber(options.postfix_count ?? 1)),
    end && newline + end,
  ].join("");
}

export function quote(value: Json): string {
  const word = text(value);
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`;
}

function converted(value: Json, letter: string, precision: number | undefined): string {
  if (letter === "s" || letter === "r")
    return [...(letter === "s" ? str : repr)(value)].slice(0, precision).join("");
  if (letter === "f") return fixed(asNumber(value), precision ?? 6);
  const base = { d: 10, i: 10, o: 8, x: 16, X: 16 }[letter];
  if (!base || precision !== undefined) throw new Error(`cannot follow this use of %${letter}`);
  const digits = Math.trunc(asNumber(value)).toString(base);
  return letter === "X" ? digits.toUpperCase() : digits;
}

/** Python's `%` on a text. `values` is a list, or an object for `%(name)s`. */
export function format(pattern: Json, values: Json): string {
  const left = isDict(values) ? [values] : [...list(values)];
  const result = str(pattern).replace(
    /%(?:\((\w+)\))?([-+0]*)(\d*)(?:\.(\d+))?(.?)/gs,
    (all, name, flags, width, precision, letter) => {
      if (all === "%%") return "%";
      const value = name ? asDict(values)[name] : left.shift();
      if (value === undefined) throw new Error(`has no value for ${all}`);
      const isNumber = !"sr".includes(letter);
      let shown = converted(value, letter, precision === undefined ? undefined : Number(precision));
      if (isNumber && flags.includes("+") && shown[0] !== "-") shown = `+${shown}`;
      const room = Math.max(0, Number(width) - [...shown].length);
      if (flags.includes("-")) return shown + " ".repeat(room);
      return isNumber && flags.includes("0")
        ? shown.replace(/^[+-]?/, `$&${"0".repeat(room)}`)
        : " ".repeat(room) + shown;
    },
  );
  if (left.length > 0 && !isDict(values)) throw new Error("was given more values than its text takes");
  return result;
}

export const modulo = (a: Json, b: Json): Json =>
  typeof a === "string" ? format(a, isDict(b) ? b : [b]) : remainder(a, b);

export const basename = (path: Json): string => asText(path).slice(asText(path).lastIndexOf("/") + 1);

export function dirname(path: Json): string {
  const head = asText(path).slice(0, asText(path).lastIndexOf("/") + 1);
  return strip(head, "/", "end") || head;
}

export function splitext(path: Json): string[] {
  const extension = /(?<=[^.].*)\.[^.]*$/s.exec(basename(path))?.[0] ?? "";
  return [asText(path).slice(0, asText(path).length - extension.length), extension];
}

export const pathJoin = (parts: Json): string =>
  (typeof parts === "string" ? [parts] : list(parts))
    .map(asText)
    .reduce((path, part) =>
      part.startsWith("/") ? part : /(^|\/)$/.test(path) ? path + part : `${path}/${part}`,
    );

export function urlencode(value: Json): string {
  const encoded = (part: Json): string =>
    encodeURIComponent(str(part)).replace(
      /[!'()*]/g,
      (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
    );
  if (typeof value !== "object" || value === null) return encoded(value).replaceAll("%2F", "/");
  const pairs: Json[] = isDict(value) ? Object.entries(value) : value;
  return pairs.map((pair) => list(pair).map(encoded).join("=").replaceAll("%20", "+")).join("&");
}

export const hash = (value: Json, kind: Json = "sha1"): string =>
  process.getBuiltinModule("node:crypto").createHash(asText(kind)).update(str(value)).digest("hex");
