import { Splices } from "./splices.ts";

const REFERENCE = /\$([$&1-9]|<\w+>)/;

/** Fills in `$1` to `$9`, `$<name>`, `$&` and `$$`. A group that took no part in the match is empty. */
export function expander(template: string): (match: RegExpExecArray) => string {
  const parts = template.split(REFERENCE);
  const named = (name: string, match: RegExpExecArray): string | undefined => {
    if (name === "$") return name;
    return name.startsWith("<") ? match.groups?.[name.slice(1, -1)] : match[name === "&" ? 0 : Number(name)];
  };
  return (match) => parts.reduce((all, part, at) => all + (at % 2 ? (named(part, match) ?? "") : part), "");
}

/** What is wrong with the groups that an argument names. It continues a sentence about the asserter. */
export function groupsFlaw(argument: string, template: string, regex: RegExp): string | undefined {
  const { length, groups = {} } = new RegExp(`|${regex.source}`).exec("") as RegExpExecArray;
  const names = template.split(REFERENCE).filter((_, at) => at % 2);
  const unknown = names.find((name) =>
    name.startsWith("<") ? !(name.slice(1, -1) in groups) : Number(name) >= length,
  );
  if (unknown)
    return `has $${unknown} in "${argument}", and "regex" has no such group. For a plain $, write $$`;
  if (length > 1 && names.length === 0 && /\\([1-9]|g<)/.test(template))
    return `names a group with a backslash in "${argument}". Write $1 or $<name>`;
  return undefined;
}

/** Calls `found` for each match that the replacement changes, until it gives true. */
function changes(
  text: string,
  source: string,
  replacement: string,
  found: (start: number, end: number, by: string) => boolean,
): boolean {
  const [regex, expand] = [new RegExp(source, "gm"), expander(replacement)];
  for (let match = regex.exec(text); match; match = regex.exec(text)) {
    const [start, end] = [match.index, regex.lastIndex];
    if (start === end) {
      regex.lastIndex += (text.codePointAt(start) ?? 0) > 0xffff ? 2 : 1;
      // No line starts after the last line end, or inside a CRLF.
      if (start === text.length ? text.endsWith("\n") : start > 0 && text.startsWith("\r\n", start - 1))
        continue;
    }
    const by = expand(match);
    if (by !== match[0] && found(start, end, by)) return true;
  }
  return false;
}

export const isReplaced = (text: string, source: string, replacement: string): boolean =>
  !changes(text, source, replacement, () => true);

export function replaced(text: string, source: string, replacement: string): string {
  const splices = new Splices(text);
  changes(text, source, replacement, (start, end, by) => {
    splices.replace(start, end, by);
    return false;
  });
  const { result } = splices;
  if (result === text || isReplaced(result, source, replacement)) return result;
  throw new Error(
    '"regex" matches the result too, and the next run would change it again. Make it match only what is still to change',
  );
}
