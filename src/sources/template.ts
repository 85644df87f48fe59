import { compileProgram } from "../expression/compile.ts";
import { ExpressionError, ExpressionSyntaxError } from "../expression/syntax.ts";
import { ScriptError } from "../sdk/script-error.ts";
import type { Template } from "../sdk/sources.ts";

/** `at` is where it starts in the template, and `end` where the next one does. */
interface Part {
  kind: "text" | "value" | "statements" | "comment";
  body: string;
  at: number;
  end: number;
}

type Fail = (message: string, at: number) => ScriptError;

/** The body runs in a function of its own, so that its `var` and `return` reach no further. */
const PROLOGUE = `let $text = "";
const $flaw = (value) =>
  value === undefined || value === null ? "The value is " + value + ". If it may be missing, write ?? fallback"
  : typeof value === "number" && !Number.isFinite(value) ? "The value is " + value
  : Array.isArray(value) ? "The value is a list. Make text of it with .join() or JSON.stringify()"
  : typeof value === "object" ? "The value is an object. Pick one of its keys, or use JSON.stringify()"
  : typeof value === "function" ? "The value is a function. Call it" : "";
let endLine = (count = 1) => { while (!$text.endsWith("\\n".repeat(count))) $text += "\\n"; };
(() => {`.replaceAll("\n", " ");
const EPILOGUE = "})(); $text";

function split(text: string, fail: Fail): Part[] {
  const parts: Part[] = [];
  for (let at = 0; at < text.length; at = parts.at(-1)?.end ?? text.length) {
    const open = text.indexOf("<%", at);
    const mark = text[open + 2];
    if (open !== at) {
      const end = open < 0 ? text.length : open;
      parts.push({ kind: "text", body: text.slice(at, end), at, end });
    } else if (mark === "%") {
      parts.push({ kind: "text", body: "<%", at, end: at + 3 });
    } else {
      const close = text.indexOf("%>", at + 2);
      if (close < 0) throw fail("This tag has no closing %>. For a plain <%, write <%%", at);
      const kind = mark === "=" ? "value" : mark === "#" ? "comment" : "statements";
      const body = text.slice(at + (kind === "statements" ? 2 : 3), close);
      if (kind === "statements" && /^(-|_\s)/.test(body))
        throw fail(`There is no <%${mark} tag. Write <%= for a value and <% for statements`, at);
      if (kind !== "comment" && /\s[-_]$/.test(body))
        throw fail(
          "Close the tag with a plain %>. A line of statements alone leaves no blank line",
          close - 1,
        );
      if (kind === "value" && body.trim() === "") throw fail("This tag has no expression", at);
      parts.push({ kind, body, at, end: close + 2 });
    }
  }
  return parts;
}

/** Takes out the space and the line end of each line that has only statements and comments. */
function withoutSilentLines(parts: Part[]): Part[] {
  const lines: Part[][] = [[]];
  for (const part of parts) {
    // Only the first and the last line of a text can be shared with a tag.
    const [first, last] = [part.body.indexOf("\n") + 1, part.body.lastIndexOf("\n") + 1];
    if (part.kind !== "text" || first === 0) {
      lines.at(-1)?.push(part);
    } else {
      const slice = (from: number, to?: number): Part => ({ ...part, body: part.body.slice(from, to) });
      lines.at(-1)?.push(slice(0, first));
      lines.push([slice(first, last)], [slice(last)]);
    }
  }
  return lines.flatMap((line) => {
    const tags = line.filter(({ kind }) => kind !== "text");
    const isSilent = line.every(({ kind, body }) =>
      kind === "text" ? /^[ \t\n]*$/.test(body) : kind !== "value",
    );
    return isSilent && tags.length > 0 ? tags : line;
  });
}

/** A tag's code ends its line, because it may end in a comment. */
function codeOf({ kind, body }: Part): string {
  if (kind === "statements") return /^\s*[([`]/.test(body) ? `;${body}` : body;
  if (kind === "value") {
    const use = "if ($flaw($value)) throw new Error($flaw($value)); $text += $exact($value)";
    return `{ const $value = (${body.replace(/;\s*$/, "")}\n); ${use} }`;
  }
  const quoted = JSON.stringify(body).replaceAll("\u2028", "\\u2028").replaceAll("\u2029", "\\u2029");
  return `$text += ${quoted};`;
}

/** The likely culprit when the braces do not pair up. Those in strings and comments are not told apart. */
function unpaired(parts: Part[], fail: Fail): { error: ScriptError; isStray: boolean } | undefined {
  const open: Part[] = [];
  for (const part of parts.filter(({ kind }) => kind === "statements")) {
    for (const brace of part.body.match(/[{}]/g) ?? []) {
      if (brace === "{") open.push(part);
      else if (!open.pop())
        return { error: fail("Syntax error: this } closes no block", part.at), isStray: true };
    }
  }
  const last = open.at(-1);
  return (
    last && {
      error: fail("Syntax error: this block is never closed. Is a <% } %> missing?", last.at),
      isStray: false,
    }
  );
}

/** Turns a template, whose line ends are `\n`, into a program that gives its text. Throws `ScriptError`. */
export function compileTemplate(text: string, filename: string): Template {
  const lineStarts = [0, ...Array.from(text.matchAll(/\n/g), ({ index }) => index + 1)];
  let line = 1;
  /** Parts come in order, so the search goes on from the last one. */
  const locate = (at: number): [number, number] => {
    if (at < (lineStarts[line - 1] ?? 0)) line = 1;
    while (at >= (lineStarts[line] ?? Number.POSITIVE_INFINITY)) line++;
    return [line, at - (lineStarts[line - 1] ?? 0) + 1];
  };
  const failAt = (message: string, [line, column]: [number, number]): ScriptError =>
    new ScriptError(message, { filename, line, column });
  const fail: Fail = (message, at) => failAt(message, locate(at));

  const parts = withoutSilentLines(split(text, fail)).filter(({ kind, body }) => kind !== "comment" && body);
  const code = [PROLOGUE];
  const places: Template["places"] = [[1, 1]];
  for (const part of parts) {
    const tag = locate(part.at);
    const own = part.kind === "text" ? [] : part.body.split("\n");
    for (const [index, piece] of codeOf(part).split("\n").entries()) {
      const indent = own[index]?.search(/\S/) ?? -1;
      const place: [number, number] = index > 0 && indent >= 0 ? [tag[0] + index, indent + 1] : tag;
      code.push(piece);
      // JavaScript counts these as line ends too.
      for (const _ of piece.split(/[\r\u2028\u2029]/)) places.push(place);
    }
  }

  try {
    return { filename, program: compileProgram([...code, EPILOGUE].join("\n"), ["$exact"]), places };
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    const place = places[(error.line ?? 0) - 1];
    const braces = error instanceof ExpressionSyntaxError ? unpaired(parts, fail) : undefined;
    // An open block shows only at the very end, and a stray } at or after its own line.
    const isCulprit = !place || (braces?.isStray && Number(braces.error.place?.line) <= place[0]);
    if (braces && isCulprit) throw braces.error;
    throw failAt(error.message, place ?? places.at(-1) ?? [1, 1]);
  }
}
