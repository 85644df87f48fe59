import { getNodeValue, type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import type { Json } from "../../ledger.ts";
import { type Format, indentAt, insertLines, type KeyPath, splice, unreadable } from "../format.ts";
import { addMember, cutMember, type Span } from "./brackets.ts";
import { nested, type Tree, TreeEditor } from "./editor.ts";

const spanOf = ({ offset, length }: Node): Span => [offset, offset + length];
const isNamed = (part: unknown) => (property: Node) => property.children?.[0]?.value === String(part);

/** Of two members with one name, the last counts. */
function nodeAt(root: Node, key: KeyPath): Node {
  return key.reduce(
    ({ type, children = [] }, part) =>
      (type === "array" ? children[Number(part)] : children.findLast(isNamed(part))?.children?.[1]) as Node,
    root,
  );
}

function parse(text: string): Tree {
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  if (errors[0]) {
    const reason = printParseErrorCode(errors[0].error).replace(/\B[A-Z]/g, " $&");
    throw unreadable(text, errors[0].offset, `${reason.toLowerCase()}, as JSON`);
  }
  const step = /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";
  /** On one line, unless it is given the indent of its first. */
  const spell = (value: Json, indent?: string): string =>
    JSON.stringify(value, null, indent === undefined ? undefined : step).replaceAll("\n", `\n${indent}`);

  function put(key: KeyPath, depth: number, value: Json): string {
    const whole = nested(key.slice(depth), value);
    if (!root) return insertLines(text, text.length, [spell(whole, "")]);
    const node = nodeAt(root, key.slice(0, depth));
    const [start, end] = spanOf(node);
    const old = text.slice(start, end);
    if (depth === key.length || node.type !== "object" || /^\{\s*\}$/.test(old)) {
      const isInline = node.children?.length
        ? !old.includes("\n")
        : node !== root && !text.trim().includes("\n");
      return splice(text, start, end, spell(whole, isInline ? undefined : indentAt(text, start)));
    }
    const member = (indent?: string): string =>
      `${JSON.stringify(key[depth])}: ${spell(nested(key.slice(depth + 1), value), indent)}`;
    const last = node.children?.at(-1);
    return last ? addMember(text, spanOf(last), member) : splice(text, start + 1, start + 1, member());
  }

  function cut(key: KeyPath): string {
    const members = nodeAt(root as Node, key.slice(0, -1)).children ?? [];
    const edited = cutMember(text, members.map(spanOf), members.findLastIndex(isNamed(key.at(-1))));
    return members.filter(isNamed(key.at(-1))).length > 1 ? parse(edited).cut(key) : edited;
  }

  return { data: root && getNodeValue(root), put, cut };
}

export const editorFor: Format["editorFor"] = () => new TreeEditor(parse);
