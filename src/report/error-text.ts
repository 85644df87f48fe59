import path from "node:path";
import type { ErrorReport } from "../engine/records.ts";
import { sourceTexts } from "../script/document.ts";
import type { Colors } from "./terminal.ts";
import { printable, wrap } from "./text.ts";

const WIDEST_EXCERPT = 110;
const splitSources = new Map<string, { text: string; lines: string[] }>();
let mask = (text: string): string => text;

/** For what no host's report masks: source lines, and errors before or outside a run. */
export function maskErrorsWith(masker: (text: string) => string): void {
  mask = masker;
}

/** Only files that were read for this run can be shown, whatever name a host sends. */
function sourceLine(file: string, line: number): string | undefined {
  const text = sourceTexts.get(file) ?? sourceTexts.get(path.resolve(file));
  if (text === undefined) return undefined;
  if (splitSources.get(file)?.text !== text) splitSources.set(file, { text, lines: text.split("\n") });
  return splitSources.get(file)?.lines[line - 1];
}

/** Keeps the length, so that the caret stays in place. */
function withoutLogins(source: string): string {
  return source.replace(/(?<=:\/\/)[^\s"'/:]*(:[^\s"']*)?(?=@)/g, (login) => "*".repeat(login.length));
}

/** Hides what is written after a key such as `password` or `dbPassword`, unless it is an expression. */
function withoutPasswords(source: string): string {
  const value = /(pass?word["']?\s*:\s*)("(?:\\.|[^"\\])*"?|'(?:\\.|[^'\\])*'?|[^\s,{}[\]]+)/gi;
  return source.replace(value, (all, key: string, text: string) =>
    /^.\{.*\}.$/.test(text) ? all : key + "*".repeat(text.length),
  );
}

/** As many spaces as a terminal gives the character: none for an accent, two for East Asian text and emoji. */
function blankFor(character: string): string {
  if (/[\p{Mn}\p{Cf}]/u.test(character)) return "";
  const wide =
    /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff01-\uff60\u{20000}-\u{3fffd}\p{Emoji_Presentation}]/u;
  return wide.test(character) ? "  " : " ";
}

function excerpt(written: string, line: number, column: number, colors: Colors, width: number): string[] {
  const source = withoutPasswords(withoutLogins(written));
  const gutter = " ".repeat(String(line).length);
  // A line that the terminal broke would leave the caret under the wrong word.
  const room = Math.max(30, Math.min(WIDEST_EXCERPT, width - gutter.length - 5));
  const start = source.length > room && column > room - 20 ? column - Math.floor(room / 3) : 0;
  const lead = start > 0 ? "…" : "";
  const shown = lead + source.slice(start, start + room) + (source.length > start + room ? "…" : "");
  const padding = (lead + source.slice(start, column - 1)).replace(/[^\t]/gu, blankFor);
  return [
    `${colors.dim(`${line} |`)} ${printable(shown)}`,
    `${colors.dim(`${gutter} |`)} ${padding}${colors.red("^")}`,
  ];
}

/** `file:line:column: message`, then the source line with a caret. What a module threw is shown at its own line. */
export function errorLines(
  error: ErrorReport,
  colors: Colors,
  showSource = true,
  width = Number.POSITIVE_INFINITY,
): string[] {
  const { message, stack } = error;
  const { file, line = 1, column = 1, usedAt = [] } = innermost(error);
  const place = file === undefined ? "" : `${colors.bold(printable(`${file}:${line}:${column}:`))} `;
  const source = file !== undefined && showSource ? sourceLine(file, line) : undefined;
  const caret = mask(source?.slice(0, column - 1) ?? "").length + 1;
  const shown = source === undefined ? [] : excerpt(mask(source), line, caret, colors, width - 2);
  return [
    ...wrap(`${place}${printable(mask(String(message)))}`, width, 2),
    ...shown.map((text) => `  ${text}`),
    ...[usedAt].flat().map((use) => colors.dim(`  used at ${printable(String(use))}`)),
    ...(stack
      ? printable(mask(String(stack)))
          .split("\n")
          .map((text) => colors.dim(text))
      : []),
  ];
}

/** The error at the line of the module that threw it, if one did. */
export function innermost(error: ErrorReport): ErrorReport {
  const [, file = "", line, column] = /^(.*):(\d+):(\d+)$/.exec(String(error.thrownAt)) ?? [];
  if (!sourceTexts.has(file)) return error;
  const step = error.file === undefined ? [] : [`${error.file}:${error.line}:${error.column}`];
  const usedAt = step.concat(error.usedAt ?? []);
  return { ...error, file: path.relative(".", file), line: Number(line), column: Number(column), usedAt };
}
