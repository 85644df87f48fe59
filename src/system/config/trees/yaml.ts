import type { Document, Pair, ParsedNode, Scalar, YAMLMap } from "yaml";
import { yaml } from "../../../libraries.cjs";
import type { Json } from "../../ledger.ts";
import { lineAround } from "../../text/lines.ts";
import { type Format, insertLines, type KeyPath, lineAt, matchAt, splice, unreadable } from "../format.ts";
import { addMember, cutMember, type Span } from "./brackets.ts";
import { nested, type Tree, TreeEditor } from "./editor.ts";
import { block, flow, hasMembers } from "./yaml-spelling.ts";

type Member = Pair<ParsedNode, ParsedNode | null>;

const { isAlias, isCollection, isMap, isScalar, isSeq, parseDocument, visit } = yaml();

/** Takes `yes` and `0644` for what their writers mean, and `!secret name` for more than the text `name`. */
function reinterpret(node: Scalar): void {
  const { source = "", tag, type } = node;
  if (tag?.startsWith("!")) node.value = `${tag} ${source}`;
  if (tag || type !== "PLAIN") return;
  if (/^([Yy]es|YES|[Oo]n|ON)$/.test(source)) node.value = true;
  if (/^([Nn]o|NO|[Oo]ff|OFF)$/.test(source)) node.value = false;
  if (/^0[0-7]+$/.test(source)) node.value = Number.parseInt(source, 8);
}

function refuseRepeatedKeys(text: string, { items }: YAMLMap.Parsed): void {
  const names = new Set<string>();
  for (const { key } of items) {
    if (!isScalar(key) || key.source === "<<") continue;
    if (names.has(key.source)) throw unreadable(text, key.range[0], "its key is repeated");
    names.add(key.source);
  }
}

function documentOf(text: string): Document.Parsed {
  const document = parseDocument(text, {
    merge: true,
    stringKeys: true,
    // The library would compare every key with every other.
    uniqueKeys: false,

    prettyErrors: false,
    logLevel: "error",
  });
  const [error] = document.errors;
  if (error?.code === "MULTIPLE_DOCS")
    throw new Error(
      `Line ${lineAt(text, error.pos[0])} starts a second document, and only one can be edited`,
    );
  if (error) throw unreadable(text, error.pos[0], `${error.message.split(": ")[0]}, as YAML`);
  const anchors = new Set<string | undefined>();
  visit(document, {
    Node(place, node) {
      if (!isAlias(node)) anchors.add(node.anchor);
      else if (!anchors.has(node.source))
        throw unreadable(text, node.range?.[0] ?? 0, "its alias has no anchor");
      if (isScalar(node) && place !== "key") reinterpret(node);
      if (isMap(node)) refuseRepeatedKeys(text, node as YAMLMap.Parsed);
    },
  });
  return document;
}

const isNamed = (part: unknown) => (member: Member) =>
  isScalar(member.key) && member.key.source === String(part);
const isBlock = (node: ParsedNode): boolean => isCollection(node) && !node.flow;
const isEmpty = ({ range }: ParsedNode): boolean => range[0] === range[1];

/** Without the comments that follow it, which the library counts in. */
function endOf(node: ParsedNode | Member): number {
  if ("key" in node) return endOf(node.value ?? node.key);
  const last = isCollection(node) && !node.flow ? node.items.at(-1) : undefined;
  return last ? endOf(last) : node.range[1];
}

class YamlTree implements Tree {
  readonly data: unknown;
  readonly #text: string;
  readonly #root: ParsedNode | null;

  constructor(text: string) {
    const document = documentOf(text);
    this.data = document.toJS({ maxAliasCount: 10_000 });
    this.#text = text;
    this.#root = document.contents;
  }

  /** The nodes that lead to a key, from the root on, as far as they are written out there. */
  #trail(key: KeyPath): ParsedNode[] {
    const trail: ParsedNode[] = [];
    for (let node: ParsedNode | null | undefined = this.#root; node; ) {
      const part: KeyPath[number] | undefined = key[trail.length];
      trail.push(node);
      if (part === undefined) break;
      node = isSeq(node)
        ? node.items[Number(part)]
        : isMap(node)
          ? node.items.find(isNamed(part))?.value
          : null;
    }
    return trail;
  }

  isShared(key: KeyPath): boolean {
    return this.#trail(key).some((node) => node.anchor);
  }

  put(key: KeyPath, depth: number, value: Json): string {
    const text = this.#text;
    const trail = this.#trail(key);
    const [node, parent] = trail.toReversed();
    const reached = trail.length - 1;
    if (!node || (!parent && isEmpty(node)))
      return insertLines(text, node ? this.#lineAfter(node) : text.length, block(nested(key, value)));
    if (reached === key.length) return this.#replace(node, parent, value);
    if (isAlias(node) || depth > reached + 1 || (depth > reached && depth < key.length))
      throw this.#borrowed(node);
    const members = nested(key.slice(reached), value);
    return isMap(node) ? this.#add(node, members) : this.#replace(node, parent, members);
  }

  cut(key: KeyPath): string {
    const text = this.#text;
    const trail = this.#trail(key.slice(0, -1));
    const [map, parent] = trail.toReversed() as [ParsedNode, ParsedNode?];
    const index = trail.length === key.length && isMap(map) ? map.items.findIndex(isNamed(key.at(-1))) : -1;
    if (index < 0 || !isMap(map)) throw this.#borrowed(map);
    const spans = map.items.map((member) => this.#span(member));
    if (map.flow) return cutMember(text, spans, index);
    if (spans.length === 1) return this.#replace(map, parent, {});
    const [start, end] = spans[index] as Span;
    const line = lineAround(text, start).start;
    // The first key of an item shares its line with the dash, which stays.
    if (text.slice(line, start).trim()) return splice(text, start, spans[index + 1]?.[0] ?? end);
    return splice(text, line, this.#lineAfter(map.items[index] as Member));
  }

  #borrowed(node: ParsedNode): Error {
    return new Error(
      `It comes from an anchor, through an alias at or below line ${lineAt(this.#text, node.range[0])}. ` +
        "Change it at the anchor, or set the whole object",
    );
  }

  #column(at: number): number {
    return at - lineAround(this.#text, at).start;
  }

  #trimmedEnd(node: ParsedNode | Member): number {
    return this.#text.slice(0, endOf(node)).trimEnd().length;
  }

  #span(member: Member): Span {
    return [member.key.range[0], this.#trimmedEnd(member)];
  }

  #lineAfter(node: ParsedNode | Member): number {
    return lineAround(this.#text, Math.max(0, endOf(node) - 1)).next;
  }

  #linesAfter(node: ParsedNode, column: number, value: Json): string {
    const lines = block(value).map((line) => " ".repeat(column) + line);
    return insertLines(this.#text, this.#lineAfter(node), lines);
  }

  #add(map: YAMLMap.Parsed, members: Json): string {
    const [start] = map.range;
    if (!map.flow) return this.#linesAfter(map, this.#column(start), members);
    const last = map.items.at(-1);
    const member = flow(members).slice(1, -1);
    return last
      ? addMember(this.#text, this.#span(last), () => member)
      : splice(this.#text, start + 1, start + 1, member);
  }

  #replace(node: ParsedNode, parent: ParsedNode | undefined, value: Json): string {
    const text = this.#text;
    const [start, end] = [node.range[0], this.#trimmedEnd(node)];
    if (node.tag?.startsWith("!"))
      throw new Error(
        `Its value on line ${lineAt(text, start)} has the tag ${node.tag}, which would apply to the new one`,
      );
    const least = parent ? this.#column(parent.range[0]) + 2 : 0;
    if (isEmpty(node)) {
      if (hasMembers(value) && parent && isBlock(parent)) return this.#linesAfter(node, least, value);
      return splice(text, end, end, ` ${flow(value)}`);
    }
    if (!isBlock(node)) {
      const comment = matchAt(/[|>][\d+-]*([ \t]+#.*)/y, text, start)?.[1] ?? "";
      return splice(text, start, end, flow(value, text[start]) + comment);
    }
    const lead = text.slice(0, start).trimEnd();
    if (!hasMembers(value) && parent && !lead.slice(lead.lastIndexOf("\n") + 1).includes("#"))
      return splice(text, lead.length, end, ` ${flow(value)}`);
    // Only a list may stand as far left as its key.
    const own = this.#column(start);
    const column = (Array.isArray(value) && hasMembers(value)) || own > least - 2 ? own : least;
    return splice(text, start, end, " ".repeat(column - own) + block(value).join(`\n${" ".repeat(column)}`));
  }
}

export const editorFor: Format["editorFor"] = () => new TreeEditor((text) => new YamlTree(text));
