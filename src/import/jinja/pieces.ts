import * as js from "./code.ts";
import type { Value } from "./context.ts";
import { is, TEXT } from "./types.ts";
import { concatenated, constant, either, printable, typed } from "./values.ts";

/** What a template comes to, before it is written as a Trowel template or as JavaScript. */
export type Piece =
  | { kind: "text" | "comment"; text: string }
  /** `value` is as Jinja has it, and `print` makes text of it. */
  | { kind: "value"; value: Value; print(): Value; isPlainName?: boolean }
  /** With `writes`, it calls a macro that adds to the text. */
  | { kind: "code"; code: string; writes?: boolean }
  | { kind: "if"; branches: { test?: string; body: Piece[] }[] }
  | { kind: "for"; list: string; pattern: string; index?: string; body: Piece[] }
  /** Braces, with a function's head before them or none. */
  | { kind: "block"; head: string; body: Piece[] };

/** How a piece that holds others is written: code and bodies by turns. */
export function outline(piece: Piece & { kind: "if" | "for" | "block" }): (string | Piece[])[] {
  if (piece.kind === "block") return [`${piece.head} {`.trim(), piece.body, "}"];
  if (piece.kind === "for") {
    const { list, pattern, index, body } = piece;
    const head = index ? `[${index}, ${pattern}] of ${js.method(list, "entries")}` : `${pattern} of ${list}`;
    return [`for (const ${head}) {`, body, "}"];
  }
  const branches = piece.branches.flatMap(({ test, body }, at) => [
    `${at > 0 ? "} else " : ""}${test === undefined ? "" : `if (${test}) `}{`,
    body,
  ]);
  return [...branches, "}"];
}

function hasStatements(pieces: Piece[]): boolean {
  return pieces.some(
    (piece) =>
      piece.kind === "code" ||
      piece.kind === "block" ||
      (piece.kind === "for" && hasStatements(piece.body)) ||
      (piece.kind === "if" && piece.branches.some(({ body }) => hasStatements(body))),
  );
}

/** Statements that add the text to `out`. */
export function statementsOf(pieces: Piece[]): string[] {
  const lines: string[] = [];
  let run: Piece[] = [];
  const flush = (): void => {
    const { code } = textOf(run);
    if (code !== "''") lines.push(`out += ${code};`);
    run = [];
  };
  for (const piece of pieces) {
    if (!hasStatements([piece])) {
      run.push(piece);
      continue;
    }
    flush();
    if (piece.kind === "code") lines.push(`${piece.code};`);
    else if (piece.kind === "if" || piece.kind === "for" || piece.kind === "block")
      lines.push(...outline(piece).flatMap((part) => (typeof part === "string" ? part : statementsOf(part))));
  }
  flush();
  return lines;
}

/** A chain of conditions, with the value that `valueOf` makes of each branch. */
export const branching = ({ branches }: Piece & { kind: "if" }, valueIn: (body: Piece[]) => Value): Value =>
  branches.reduceRight(
    (otherwise, { test, body }) =>
      test === undefined ? valueIn(body) : either(test, valueIn(body), otherwise),
    constant(""),
  );

/** One expression that gives the text. */
export function textOf(pieces: Piece[]): Value {
  if (hasStatements(pieces))
    return typed(`(() => { let out = ''; ${statementsOf(pieces).join(" ")} return out; })()`, TEXT);
  return concatenated(
    pieces.map((piece) => {
      if (piece.kind === "text") return constant(piece.text);
      if (piece.kind === "value") return piece.print();
      if (piece.kind === "if") return printable(branching(piece, textOf));
      if (piece.kind !== "for") return constant("");
      const parameters = piece.index ? `${piece.pattern}, ${piece.index}` : piece.pattern;
      return typed(
        `${js.method(piece.list, "map", js.arrow(parameters, textOf(piece.body)))}.join('')`,
        TEXT,
      );
    }),
  );
}

export const lineEndsOf = (text: string): number => {
  let count = 0;
  while (text[text.length - 1 - count] === "\n") count++;
  return count;
};

/** With how many line ends the text may end after these pieces, up to `most`. */
export function possibleLineEnds(pieces: Piece[], most: number, before = [0]): number[] {
  const any = Array.from({ length: most + 1 }, (_, count) => count);
  const afterText = (counts: number[], text: string): number[] =>
    counts.map((count) => Math.min(most, lineEndsOf(text) + (lineEndsOf(text) === text.length ? count : 0)));
  const after = (counts: number[], piece: Piece): number[] => {
    if (piece.kind === "text") return afterText(counts, piece.text);
    if (piece.kind === "value") {
      const { constant: known, type } = piece.value;
      if (typeof known === "string") return afterText(counts, known);
      return is(type, "integer", "float", "boolean", "list", "object") ? [0] : any;
    }
    if (piece.kind === "code") return piece.writes ? any : counts;
    if (piece.kind === "block") return piece.head ? counts : possibleLineEnds(piece.body, most, counts);
    if (piece.kind === "if") {
      const skipped = piece.branches.at(-1)?.test === undefined ? [] : counts;
      return [...skipped, ...piece.branches.flatMap(({ body }) => possibleLineEnds(body, most, counts))];
    }
    if (piece.kind !== "for") return counts;
    const once = possibleLineEnds(piece.body, most, counts);
    return once.every((count) => counts.includes(count)) ? counts : any;
  };
  return pieces.reduce((counts, piece) => [...new Set(after(counts, piece))], before);
}
