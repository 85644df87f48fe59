import { ScriptError } from "../sdk/script-error.ts";
import { ARMOR_START } from "../secrets/format.ts";

const AS_EXPRESSION = 'An expression goes in quotes and braces, such as "{vars.name}"';

/** Tried in order on the end of the text before the bad character, and on the text from that character on. */
const HINTS: [before: RegExp, from: RegExp, hint: string][] = [
  [/^/, /^[‘’“”„«»]/, "Use straight quotes"],
  [/^/, /^#/, "A comment starts with //"],
  [/^/, /^`/, 'Text goes in " or \' quotes, also around an expression: "{`${vars.dir}/name`}"'],
  [/\\0?$/, /^\d/, "Write a backslash twice to keep it"],
  [/\\[ux][\da-f]*$/i, /^/, "Write a backslash twice to keep it"],
  [/\b0$/, /^o?\d/, 'A number cannot start with 0; write a mode in quotes, such as "0644"'],
  [/[{,]\s*\w*$/, /^[\w./-]+\s*:/, "Put this key in quotes"],
  [/:\s*\{?\s*(vars?|item|os|env)?$/, /^((vars?|item|os|env)\b|[.}])/, AS_EXPRESSION],
  [/:\s*[\w.]*$/, /^[\p{L}./~]/u, "Put text in quotes. The only bare words are true, false and null"],
  [/^/, /^=/, "A colon goes between a key and its value"],
  [/^/, /^;/, "A comma goes between values"],
  [/^/, /^["'{[\p{L}]/u, "Is a comma or a quote missing before it?"],
  [/^/, /^[\]}]/, "Is a value missing before it, or does it close another kind of bracket?"],
];

function hintFor(text: string, line: number, column: number): string | undefined {
  if (/^- (.*\n {2})*hosts:/m.test(text.slice(0, 2000)))
    return "This looks like an Ansible playbook. To translate it: trowel import PLAYBOOK --outDir FOLDER";
  if (/^\s*(#.*\n\s*)*(---|- |[\w-]+ ?[:=])/.test(text.slice(0, 2000)))
    return 'This looks like YAML or a list of settings. JSON5 is written { name: "value" }';
  const at = text.split("\n", line - 1).reduce((sum, { length }) => sum + length + 1, column - 1);
  const [before, from] = [text.slice(Math.max(0, at - 80), at), text.slice(at, at + 80)];
  return HINTS.find(([left, right]) => left.test(before) && right.test(from))?.[2];
}

/** Rewords the json5 library's complaint about a text. */
export function syntaxError(error: SyntaxError, text: string, filename: string): ScriptError {
  const { lineNumber = 1, columnNumber = 1 } = error as { lineNumber?: number; columnNumber?: number };
  const character = /invalid character '(.+)' at/.exec(error.message)?.[1];
  const place = { filename, line: lineNumber, column: Math.max(columnNumber, 1) };
  if (text.trimStart().startsWith(ARMOR_START))
    return new ScriptError(`${filename} is encrypted. Only a --varFile can be`);
  if (character === "\\n") {
    const ended = {
      filename,
      line: lineNumber - 1,
      column: (text.split("\n")[lineNumber - 2]?.length ?? 0) + 1,
    };
    return new ScriptError(
      "The line ends inside a string. Close the quote, or write \\n for a line break",
      ended,
    );
  }
  if (error.message.includes("end of input")) {
    const cause =
      text.trim() === ""
        ? "The file is empty"
        : "The file ends too early. A bracket, quote or comment is still open";
    return new ScriptError(cause, place);
  }
  const hint = hintFor(text, place.line, place.column);
  const shown = character?.trim() ? `character ${character.replace(/^\\(["'\\])/, "$1")}` : "character";
  const say = (what: string): string => `Not valid JSON5: unexpected ${what}${hint ? `. ${hint}` : ""}`;
  return new ScriptError(say(shown), place, { discreet: say("character") });
}
