import { yaml } from "../../libraries.cjs";
import type { Place } from "../../sdk/node.ts";
import { ScriptError } from "../../sdk/script-error.ts";
import { resolveScalar, type Scalar, type YamlNode } from "./nodes.ts";

/** After aliases are expanded. */
const MOST_NODES = 1_000_000;
const MOST_CHARACTERS = 64 << 20;
const DEEPEST = 100;
const MOST_MENDED_LINES = 100;

interface Comment {
  offset: number;
  text: string;
}

function commentsIn(text: string): Comment[] {
  const { Lexer, CST } = yaml();
  const comments: Comment[] = [];
  let [offset, isScalar] = [0, false];
  for (const token of new Lexer().lex(text)) {
    if (!isScalar && token.startsWith("#")) comments.push({ offset, text: token.slice(1).trimEnd() });
    isScalar = token === CST.SCALAR;
    if (![CST.SCALAR, CST.DOCUMENT, CST.FLOW_END].includes(token)) offset += token.length;
  }
  return comments;
}

/** Ansible does not mind how the further lines of a quoted text, or of brackets, are indented. The library does. */
function withLinesIndented(given: string): string {
  let text = given;
  for (let round = 0; round < MOST_MENDED_LINES; round++) {
    const [error] = yaml().parseDocument(text, {
      schema: "failsafe",
      uniqueKeys: false,
      prettyErrors: false,
    }).errors;
    if (!error) return text;
    const isCut = error.code === "MISSING_CHAR" || error.code === "BAD_INDENT";
    const gap = /^[ \t]*\n\s*(?=\S)/.exec(text.slice(error.pos[0]))?.[0].length;
    const isAtStart = /(^|\n) *$/.test(text.slice(Math.max(0, error.pos[0] - 200), error.pos[0]));
    if (!isCut || !/quote|[Ff]low/.test(error.message) || (gap === undefined && !isAtStart)) break;
    const at = error.pos[0] + (gap ?? 0);
    text = text.slice(0, at) + " ".repeat(64) + text.slice(at);
  }
  return given;
}

/** Reads YAML 1.1 as Ansible does. A comment goes to the entry that follows it, or on whose line it stands. */
export function parseYaml(text: string, filename: string): YamlNode {
  const { LineCounter, isAlias, isMap, isNode, isScalar, isSeq, parseDocument } = yaml();
  const lineCounter = new LineCounter();
  const placeAt = (offset: number): Place => {
    const { line, col } = lineCounter.linePos(offset);
    return { filename, line: Math.max(line, 1), column: col };
  };
  // Scalars are resolved here, since the library's 1.1 differs from Ansible's on `y`, `n` and `1e3`.
  const document = parseDocument(text, {
    schema: "failsafe",
    uniqueKeys: false,
    prettyErrors: false,
    lineCounter,
  });
  const [error] = document.errors;
  if (error) {
    const mended = text.length < 100_000 ? withLinesIndented(text) : text;
    if (mended !== text) return parseYaml(mended, filename);
    const reason = error.code === "MULTIPLE_DOCS" ? "A file holds only one document" : error.message;
    throw new ScriptError(`Broken YAML: ${reason}`, placeAt(error.pos[0]));
  }

  const comments = commentsIn(text).reverse();
  const anchors = new Map<string, { node: YamlNode; nodes: number; characters: number }>();
  let [nodes, characters] = [0, 0];

  function commentBefore(entry: unknown): string | undefined {
    const start = isNode(entry) ? entry.range?.[0] : undefined;
    if (start === undefined) return undefined;
    const endOfLine = text.indexOf("\n", start) + 1 || text.length;
    const taken: string[] = [];
    while ((comments.at(-1)?.offset ?? endOfLine) < endOfLine) taken.push(comments.pop()?.text ?? "");
    return taken.length > 0 ? taken.join("\n") : undefined;
  }

  function convert(node: unknown, around: Place, depth: number): YamlNode {
    if (!isNode(node)) return { ...around, value: null };
    const place = placeAt(node.range?.[0] ?? 0);
    if (depth > DEEPEST) throw new ScriptError(`This is nested deeper than ${DEEPEST} levels`, place);
    if (isAlias(node)) {
      const anchor = anchors.get(node.source);
      if (!anchor) throw new ScriptError(`Broken YAML: no anchor &${node.source} ends above this`, place);
      nodes += anchor.nodes;
      characters += anchor.characters;
      if (nodes > MOST_NODES || characters > MOST_CHARACTERS)
        throw new ScriptError("The aliases expand too far: the limit is 1,000,000 values or 64 MiB", place);
      return anchor.node;
    }
    const [nodesBefore, charactersBefore] = [nodes++, characters];
    const result: YamlNode = { ...place, value: null };
    if (isSeq(node)) {
      result.value = node.items.map((item) => {
        const comment = commentBefore(item);
        return { ...convert(item, place, depth + 1), comment };
      });
    } else if (isMap(node)) {
      const [merged, own] = [new Map<string, YamlNode>(), new Map<string, YamlNode>()];
      for (const pair of node.items) {
        const comment = commentBefore(pair.key);
        const key = convert(pair.key, place, depth + 1);
        if (typeof key.value === "object" && key.value !== null)
          throw new ScriptError('Broken YAML: a value that starts with "{{" must be in quotes', place);
        const value = convert(pair.value, key, depth + 1);
        if (key.value !== "<<") own.set(String(key.value), { ...value, comment });
        else
          for (const source of Array.isArray(value.value) ? value.value.toReversed() : [value])
            for (const entry of source.value instanceof Map ? source.value : []) merged.set(...entry);
      }
      result.value = new Map([...merged, ...own]);
    } else if (isScalar(node)) {
      const source = String(node.source ?? node.value ?? "");
      characters += source.length;
      const isTyped = node.tag ? /:(int|bool|float|null)$/.test(node.tag) : node.type === "PLAIN";
      result.value = isTyped ? (resolveScalar(source) as Scalar) : source;
      if (node.type?.startsWith("BLOCK")) result.line++;
    }
    if (node.tag === "!unsafe") result.tag = "unsafe";
    else if (node.tag?.startsWith("!vault")) result.tag = "vault";
    else if (node.tag && !node.tag.startsWith("tag:yaml.org") && node.tag !== "!")
      throw new ScriptError(`Broken YAML: Ansible has no tag ${node.tag}`, place);
    if (node.anchor)
      anchors.set(node.anchor, {
        node: result,
        nodes: nodes - nodesBefore,
        characters: characters - charactersBefore,
      });
    return result;
  }

  const root = convert(document.contents, placeAt(0), 0);
  const rest = comments.reverse().map((comment) => comment.text);
  return { ...root, comment: rest.length > 0 ? rest.join("\n") : undefined };
}
