import * as js from "./code.ts";
import type { Path, Resolved, Value } from "./context.ts";
import { Untranslatable } from "./errors.ts";
import { translate } from "./expressions.ts";
import type { Piece } from "./pieces.ts";
import type { Scope } from "./scope.ts";
import type { Of, Statement } from "./tree.ts";
import { ANY, BOOLEAN, INTEGER, itemsOf, orMissing, type Type, without } from "./types.ts";
import { constant, iterable, member, test, typed } from "./values.ts";

/** The keys of `loop`. `index` and `list` are called for only if they are needed. */
function loopKey(key: unknown, index: () => string, list: () => string, item: Type): Value {
  const keys: Record<string, () => [string, Type]> = {
    index: () => [`${index()} + 1`, INTEGER],
    index0: () => [index(), INTEGER],
    revindex: () => [`${list()}.length - ${index()}`, INTEGER],
    revindex0: () => [`${list()}.length - ${index()} - 1`, INTEGER],
    first: () => [`${index()} === 0`, BOOLEAN],
    last: () => [`${index()} === ${list()}.length - 1`, BOOLEAN],
    length: () => [`${list()}.length`, INTEGER],
    previtem: () => [`${list()}[${index()} - 1]`, orMissing(item)],
    nextitem: () => [`${list()}[${index()} + 1]`, orMissing(item)],
  };
  const found = Object.hasOwn(keys, String(key)) ? keys[String(key)] : undefined;
  if (!found) throw new Untranslatable(`loop${key === undefined ? "" : `.${key}`} is not translated`);
  return typed(...found());
}

export function translateLoop(
  node: Of<"for">,
  scope: Scope,
  translateBody: (body: Statement[], scope: Scope) => Piece[],
): Piece[] {
  const { tally } = scope;
  const source = iterable(translate(node.list, scope));
  tally.count(source.code);
  const item = typed("", itemsOf(source.type));
  const inner = scope.child();
  const names = node.names.map((name, at) => {
    const code = inner.declare(name);
    const { type } = node.names.length > 1 ? member({ ...item, code: "each" }, constant(at)) : item;
    inner.bind(name, typed(code, tally.changed.has(name) ? ANY : without(type, "missing")));
    return code;
  });
  const pattern = names.length > 1 ? `[${names.join(", ")}]` : names.join();
  const condition = node.test && test(translate(node.test, inner));
  if (condition) tally.count(condition);
  const filtered = condition ? js.method(source, "filter", js.arrow(pattern, condition)) : source.code;

  // The names are taken now, so that nothing inside the loop takes them first.
  const index = inner.declare("index");
  const held = js.isPath(filtered) ? filtered : scope.declare(`${names[0]}List`);
  const used = { index: false, list: node.empty.length > 0 };
  const using = (part: keyof typeof used, code: string) => (): string => {
    used[part] = true;
    return code;
  };
  const read = ([key]: Path): Resolved => ({
    ...loopKey(key, using("index", index), using("list", held), item.type),
    used: 1,
  });
  inner.bindings.set("loop", { kind: "value", read });
  const body = translateBody(node.body, inner);

  const pieces: Piece[] = [
    { kind: "for", list: used.list ? held : filtered, pattern, index: used.index ? index : undefined, body },
  ];
  if (used.list && held !== filtered) pieces.unshift({ kind: "code", code: `const ${held} = ${filtered}` });
  if (node.empty.length > 0)
    pieces.push({
      kind: "if",
      branches: [{ test: `${held}.length === 0`, body: translateBody(node.empty, scope) }],
    });
  return pieces;
}
