import type { ErrorReport } from "../engine/records.ts";
import { sourceTexts } from "../script/document.ts";
import type { Colors } from "./terminal.ts";

const WIDEST_EXCERPT = 110;
const splitSources = new Map<string, { text: string; lines: string[] }>();
let mask = (text: string): string => text;

/** For what no host's report masks: source lines, and errors before or outside a run. */
export function maskErrorsWith(masker: (text: string) => string): void {
  mask = masker;
}

/** Text from a script or a host cannot act on the terminal. Line breaks and tabs stay. */
export function printable(text: string): string {
  return text.replace(/\r(?=\n|$)/g, "").replace(/[\0-\x08\x0b-\x1f\x7f-\x9f]/g, "�");
}

/** Only files that were read for this run can be shown, whatever name a host sends. */
function sourceLine(file: string, line: number): string | undefined {
  const text = sourceTexts.get(file);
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

function excerpt(written: string, line: number, column: number, colors: Colors): string[] {
  const source = withoutPasswords(withoutLogins(written));
  const start = column > WIDEST_EXCERPT - 20 ? column - 40 : 0;
  const lead = start > 0 ? "…" : "";
  const shown =
    lead + source.slice(start, start + WIDEST_EXCERPT) + (source.length > start + WIDEST_EXCERPT ? "…" : "");
  const padding = (lead + source.slice(start, column - 1)).replace(/[^\t]/gu, blankFor);
  const gutter = " ".repeat(String(line).length);
  return [
    `${colors.dim(`${line} |`)} ${printable(shown)}`,
    `${colors.dim(`${gutter} |`)} ${padding}${colors.red("^")}`,
  ];
}

/** `file:line:column: message`, then the source line with a caret. */
export function errorLines(error: ErrorReport, colors: Colors, showSource = true): string[] {
  const { message, file, line = 1, column = 1, usedAt = [], stack } = error;
  const place = file === undefined ? "" : `${colors.bold(printable(`${file}:${line}:${column}:`))} `;
  const source = file !== undefined && showSource ? sourceLine(file, line) : undefined;
  const caret = mask(source?.slice(0, column - 1) ?? "").length + 1;
  return [
    ...`${place}${printable(mask(String(message)))}`.split("\n"),
    ...(source === undefined ? [] : excerpt(mask(source), line, caret, colors).map((text) => `  ${text}`)),
    ...[usedAt].flat().map((use) => colors.dim(`  used at ${printable(String(use))}`)),
    ...(stack
      ? printable(mask(String(stack)))
          .split("\n")
          .map((text) => colors.dim(text))
      : []),
  ];
}
