import type { Json } from "../ledger.ts";
import type { System } from "../system.ts";
import { lineAround, lineNumber } from "../text/lines.ts";

/** The names that lead to a value. A number is a place in a list. */
export type KeyPath = (string | number)[];

/** Edits the text of one file. Each edit gives the same text back if it has nothing to do. */
export interface Editor {
  set(text: string, key: KeyPath, value: Json): string;
  remove(text: string, key: KeyPath): string;
  /** Throws if other files keep the edited text from taking effect. `value` is undefined for a deleted key. */
  confirm?(system: System, text: string, key: KeyPath, value: Json | undefined): void;
}

export interface Format {
  editorFor(file: { path: string; isCrlf: boolean }): Editor;
}

export const lineAt = (text: string, at: number): number => lineNumber(text, lineAround(text, at));

/** It gives the line's number and never its text, which may hold a password. */
export const unreadable = (text: string, at: number, reason: string): Error =>
  new Error(`Line ${lineAt(text, at)} does not parse: ${reason}`);

export const showKey = (key: KeyPath): string => JSON.stringify(key.length === 1 ? key[0] : key);

export const splice = (text: string, from: number, to: number, piece = ""): string =>
  text.slice(0, from) + piece + text.slice(to);

export const indentAt = (text: string, at: number): string =>
  /^[ \t]*/.exec(text.slice(lineAround(text, at).start, at))?.[0] ?? "";

/** What a sticky pattern matches at a place. */
export function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

/** Adds whole lines at the start of a line or the end of the text. They end as the line above does. */
export function insertLines(text: string, at: number, lines: string[]): string {
  const end = text.endsWith("\r\n", at) ? "\r\n" : "\n";
  const lead = at > 0 && text[at - 1] !== "\n" ? end : "";
  return splice(text, at, at, lead + lines.map((line) => line + end).join(""));
}

/** Adds a section at the end, after an empty line. */
export const appendSection = (text: string, lines: string[]): string =>
  insertLines(text, text.length, /(^|\n\r?\n)$/.test(text.slice(-3)) ? lines : ["", ...lines]);

/** The start of the comments right above a heading, which belong to it. */
export function aboveComments(text: string, heading: number): number {
  let at = lineAround(text, heading).start;
  while (at > 0 && matchAt(/[ \t]*[#;]/y, text, lineAround(text, at - 1).start))
    at = lineAround(text, at - 1).start;
  return at;
}
