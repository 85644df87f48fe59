import { appendLines } from "./placement.ts";

export interface Line {
  text: string;
  /** What ends it, as the file has it. The last line may have nothing. */
  end: string;
}

const COMMENTED_OUT = /^\s*(#|;|\/\/)/;

export function splitLines(text: string): Line[] {
  return (text.match(/[^\n]*\n|[^\n]+/g) ?? []).map((whole) => {
    let length = whole.length - (whole.endsWith("\n") ? 1 : 0);
    while (whole[length - 1] === "\r") length--;
    return { text: whole.slice(0, length), end: whole.slice(length) };
  });
}

export function joinLines(lines: Line[]): string {
  return lines.map(({ text, end }) => text + end).join("");
}

/** The text with `line` in the place of the first match, or else at the end. A setting comes before a comment. */
export function withLine(text: string, line: string, regex?: RegExp): string {
  const lines = splitLines(text);
  const place =
    lines.find(({ text }) => text === line || (regex?.test(text) && !COMMENTED_OUT.test(text))) ??
    lines.find(({ text }) => regex?.test(text));
  if (!place) return appendLines(text, line);
  place.text = line;
  return joinLines(lines);
}

export function withoutLines(text: string, isUnwanted: (line: string) => boolean): string {
  return joinLines(splitLines(text).filter((line) => !isUnwanted(line.text)));
}
