import { type Anchor, addBeside } from "./anchors.ts";
import { addAsAnsible, withLineAsAnsible } from "./ansible-rules.ts";
import { type Block, withBlock, withoutBlock } from "./blocks.ts";
import { type LineOptions, withLine, withoutLines } from "./lines.ts";
import { appendLines, isPlaced, type Position, place } from "./placement.ts";
import { isReplaced, replaced } from "./replacing.ts";
import type { TextFile } from "./text-file.ts";

/** An edit as plain data, so that a later assertion can try it again. A `regex` is its source. */
export type TextEdit =
  | ({ kind: "line"; line: string; regex?: string; anchor?: Anchor; rules?: "ansible" } & Omit<
      LineOptions,
      "add"
    >)
  | { kind: "noLine"; line?: string; regex?: string }
  | { kind: "block"; block: Block; contents: string; anchor?: Anchor; rules?: "ansible" }
  | { kind: "replace"; regex: string; replacement: string }
  | { kind: "noBlock"; block: Block }
  | Placing;

type Placing = { kind: "place"; contents: string; regex: string; position: Position };

/** Whether a line is one that the edit looks for. */
export function lineTest({ line, regex }: { line?: string; regex?: string }): (each: string) => boolean {
  const pattern = regex === undefined ? undefined : new RegExp(regex, "m");
  return (each) => each === line || Boolean(pattern?.test(each));
}

function placing({ text, adapt }: TextFile, edit: Placing, earlier: TextEdit[]): Parameters<typeof place> {
  const { contents, regex, position } = edit;
  const neighbours = earlier.flatMap((other) =>
    other.kind === "place" && other.position === position ? [adapt(other.contents)] : [],
  );
  return [text, adapt(contents), new RegExp(regex, "m"), position, neighbours];
}

function adder(anchor: Anchor | undefined, earlier: TextEdit[]): typeof appendLines {
  if (!anchor) return appendLines;
  const siblings = earlier.flatMap((other) =>
    "anchor" in other && other.anchor?.regex === anchor.regex
      ? [other.kind === "line" ? other.line : other.block]
      : [],
  );
  return (text, lines) => addBeside(text, lines, anchor, siblings);
}

function needLines(text: string): void {
  if (text.includes("\0"))
    throw new Error("It is binary, or UTF-16 without a byte-order mark. Convert it to UTF-8 first");
  if (!text.includes("\n") && /\r[^\r]/.test(text))
    throw new Error("Its lines end in a carriage return alone. Convert them to LF or CRLF first");
}

export function isEdited(file: TextFile, edit: TextEdit, earlier: TextEdit[]): boolean {
  if (edit.kind === "replace") {
    needLines(file.text);
    return isReplaced(file.text, edit.regex, file.adapt(edit.replacement));
  }
  return edit.kind === "place"
    ? isPlaced(...placing(file, edit, earlier))
    : applyEdit(file, edit, earlier) === file.text;
}

/** The text after an edit: the same text if it is made already. `earlier` are the run's other edits of the file. */
export function applyEdit(file: TextFile, edit: TextEdit, earlier: TextEdit[]): string {
  if (edit.kind === "place") return place(...placing(file, edit, earlier));
  const { text } = file;
  needLines(text);
  switch (edit.kind) {
    case "line": {
      const regex = edit.regex === undefined ? undefined : new RegExp(edit.regex, "m");
      if (edit.rules) return withLineAsAnsible(text, edit.line, regex, edit, edit.anchor);
      return withLine(text, edit.line, regex, { ...edit, add: adder(edit.anchor, earlier) });
    }
    case "replace":
      return replaced(text, edit.regex, file.adapt(edit.replacement));
    case "noLine":
      return withoutLines(text, lineTest(edit));
    case "block":
      return withBlock(
        text,
        edit.block,
        edit.contents,
        edit.rules ? (old, lines) => addAsAnsible(old, lines, edit.anchor) : adder(edit.anchor, earlier),
      );
    case "noBlock":
      return withoutBlock(text, edit.block);
  }
}
