import { lineAround } from "../../text/lines.ts";
import { matchAt, unreadable } from "../format.ts";
import type { Dialect } from "./dialect.ts";

export interface Setting {
  /** Canonical, as `name` is. */
  section: string;
  name: string;
  indent: string;
  /** What stands before the name, such as `export `. */
  lead: string;
  /** Undefined for a name that stands alone. */
  separator: string | undefined;
  /** The value as it is written, and where it starts. */
  written: string;
  at: number;
  /** The start of its first line, and of the line after its last. */
  start: number;
  next: number;
}

export interface Heading {
  section: string;
  title: string;
  start: number;
  next: number;
}

export interface Sheet {
  settings: Setting[];
  /** Comments that read like a setting, such as `#Port 22`. */
  defaults: Setting[];
  headings: Heading[];
}

const SPACES = /[ \t]*/y;
const LINE_END = /[ \t\r]*(?:\n|$)/y;
/** The next line that is neither empty nor a comment. */
const NEXT_LINE = /(?:[ \t\r]*(?:[#;].*\r*)?\n)*([ \t]*)([^\s#;](?:.*\S)?)/y;

const skip = (pattern: RegExp, text: string, at: number): number =>
  at + (matchAt(pattern, text, at)?.[0].length ?? 0);

type Line = Pick<Setting, "section" | "indent" | "start">;

function settingAt(dialect: Dialect, text: string, from: number, line: Line): Setting | undefined {
  const [head, spelt, separator] = matchAt(dialect.name, text, from) ?? [];
  if (!head || !spelt || (separator === undefined && !dialect.hasFlags)) return undefined;
  const name = dialect.canonical?.(spelt) ?? spelt;
  const at = from + head.length;
  const end = separator === undefined ? at : skip(dialect.value(name), text, at);
  const rest = skip(dialect.trailer, text, skip(SPACES, text, end));
  const lineEnd = matchAt(LINE_END, text, rest);
  if (!lineEnd) return undefined;
  const lead = head.slice(0, -(spelt + (separator ?? "")).length);
  return { ...line, lead, name, separator, written: text.slice(at, end), at, next: rest + lineEnd[0].length };
}

/** A further indented line that could be a setting is one, unless the value above is plainly unfinished. */
function takeHangingLines(text: string, setting: Setting): void {
  for (;;) {
    const [all, indent = "", line = ""] = matchAt(NEXT_LINE, text, setting.next) ?? [];
    if (!all || indent.length <= setting.indent.length) return;
    if (/^[\w. -]+=/.test(line) && !/^$|\n|\\$/.test(setting.written)) return;
    const end = setting.next + all.length;
    setting.written = text.slice(setting.at, end);
    setting.next = lineAround(text, end).next;
  }
}

function defaultIn(dialect: Dialect, comment: string, line: Line, next: number): Setting | undefined {
  const [mark, gap] = /^[#;]+([ \t]*)/.exec(comment) ?? [];
  const setting = mark ? settingAt(dialect, comment, mark.length, line) : undefined;
  if (setting?.separator === undefined) return undefined;
  const isProse = gap && !setting.separator.includes("=") && /\s/.test(setting.written);
  return isProse ? undefined : { ...setting, next };
}

export function scan(dialect: Dialect, text: string): Sheet {
  const sheet: Sheet = { settings: [], defaults: [], headings: [] };
  let section = "";
  for (let start = 0; start < text.length; ) {
    let { end, next } = lineAround(text, start);
    const from = skip(SPACES, text, start);
    const content = text.slice(from, end).trimEnd();
    const line = { section, start, indent: text.slice(start, from) };
    const title = dialect.sections?.find(content);
    if (title !== undefined) {
      section = dialect.sections?.canonical?.(title) ?? title;
      sheet.headings.push({ section, title, start, next });
    } else if (content === "" || dialect.ignored.test(content)) {
      const commented = defaultIn(dialect, content, line, next);
      if (commented) sheet.defaults.push(commented);
    } else {
      const setting = settingAt(dialect, text, from, line);
      if (!setting) throw unreadable(text, start, `it is not ${dialect.expected}`);
      if (dialect.hasHangingLines && setting.separator) takeHangingLines(text, setting);
      sheet.settings.push(setting);
      next = setting.next;
    }
    start = next;
  }
  return sheet;
}
