import { jinja } from "../../expression/helpers/jinja/jinja.ts";
import * as js from "./code.ts";
import type { Value } from "./context.ts";
import { branching, type Piece, possibleLineEnds, statementsOf, textOf } from "./pieces.ts";
import type { Tally } from "./scope.ts";
import * as types from "./types.ts";
import { ANY, is, may, TEXT } from "./types.ts";
import { concatenated, constant, either, helper, printable, typed } from "./values.ts";

const bodiesOf = (piece: Piece): Piece[][] =>
  piece.kind === "if"
    ? piece.branches.map(({ body }) => body)
    : piece.kind === "for" || (piece.kind === "block" && !piece.head)
      ? [piece.body]
      : [];

const prints = (piece: Piece): boolean =>
  piece.kind === "text" || piece.kind === "value" || bodiesOf(piece).some((body) => body.some(prints));

/** Whether the text may start as a list, an object or a boolean does, by what the author wrote. */
function mayReadAsData(pieces: Piece[]): boolean {
  for (const piece of pieces) {
    if (piece.kind === "text") return /^([[{]|(True|False)$)/.test(piece.text);
    if (piece.kind === "value")
      return is(piece.value.type, "list", "object") || /^'[[{]/.test(piece.value.code);
    if (bodiesOf(piece).some(mayReadAsData)) return true;
  }
  return false;
}

function asData(text: Value): Value {
  if (text.constant !== undefined) return constant(jinja.native(text.constant));
  // Such as "[section] and more", which no value could make a list of.
  if (/^`.*[^\s\]}e]`$/s.test(text.code) && !text.code.endsWith("\\n`")) return text;
  return helper("native", types.without(ANY, "missing"), text);
}

export const textOrData = (pieces: Piece[]): Value =>
  mayReadAsData(pieces) ? asData(textOf(pieces)) : textOf(pieces);

/** The value of a string that is one `{{ }}`. */
function single({ value, isPlainName, print }: Piece & { kind: "value" }, { usesOmit }: Tally): Value {
  const { type } = value;
  if (type.isDisguised && may(type, "float")) return print();
  if (/\? '(True|False)' : /.test(value.code) && is(type, "text")) return asData(value);
  if (isPlainName || usesOmit || !may(type, "null")) return value;
  // Ansible makes an empty text of None, unless it is all that a variable holds.
  if (value.constant === null) return constant("");
  const present = typed(value.code, types.without(type, "null"));
  if (may(type, "missing")) return either(js.infix(value, "===", "null"), constant(""), present);
  return typed(js.infix(value, "??", "''"), types.union(present.type, TEXT));
}

/** What Ansible makes of a YAML string: the value itself if it prints just one, and otherwise text. */
export function nativeOf(all: Piece[], tally: Tally): Value {
  const pieces = all.filter(({ kind }) => kind !== "comment");
  const [before, last] = [pieces.slice(0, -1), pieces.at(-1)];
  if ((last?.kind !== "value" && last?.kind !== "if") || before.some(prints)) return textOrData(pieces);
  const value =
    last.kind === "value" ? single(last, tally) : branching(last, (body) => nativeOf(body, tally));
  if (before.length === 0) return value;
  return typed(`(() => { ${statementsOf(before).join(" ")} return ${value.code}; })()`, value.type);
}

/** Ansible gives a text at least as many final line ends as its source has. */
export function withLineEnds(value: Value, pieces: Piece[], count: number): Value {
  if (count === 0 || is(value.type, "list", "object", "boolean")) return value;
  const [only, ...others] = pieces;
  const isKept = count === 1 && others.length === 0 && only?.kind === "value" && only.isPlainName;
  if (isKept && !may(value.type, "text")) return value;
  if (isKept && !is(value.type, "text"))
    return either(
      `typeof ${js.base(value)} === 'string'`,
      withLineEnds(typed(value.code, TEXT), [{ ...only, value: typed(value.code, TEXT) }], count),
      value,
    );
  if (!is(value.type, "text", "integer"))
    return helper("endLine", types.union(value.type, TEXT), value, ...(count > 1 ? [String(count)] : []));
  const [has = 0, ...unsure] = possibleLineEnds(pieces, count);
  if (unsure.length === 0) return concatenated([printable(value), constant("\n".repeat(count - has))]);
  const pattern = count === 1 ? "/\\n?$/" : `/\\n{0,${count}}$/`;
  return typed(js.method(concatenated([value]), "replace", pattern, js.quoted("\n".repeat(count))), TEXT);
}
