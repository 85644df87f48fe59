import { mentions, type Node, nodesIn, type Of } from "./tree.ts";
import { ANY, NOTHING, type Type, typeOfValue, union } from "./types.ts";

const bindsAgain = (node: Node, name: string): boolean =>
  ("names" in node && node.names.includes(name)) ||
  (node.kind === "capture" && node.name === name) ||
  (node.kind === "macro" && mentions(node, name));

/** Gives the type of a macro's parameter, from the literals that the calls in a template pass to it. */
export function parameterTypes(nodes: Node[]): (macro: Of<"macro">, at: number) => Type {
  const macros = nodes.filter((node) => node.kind === "macro");
  const owners = new Map(
    macros.flatMap((macro) => nodesIn(macro.body).map((node) => [node, macro] as const)),
  );
  const calls = nodes.filter((node) => node.kind === "call");

  function typeOf(macro: Of<"macro">, at: number, seen: Set<unknown>): Type {
    const parameter = macro.parameters[at];
    if (!parameter || seen.has(parameter)) return parameter ? NOTHING : ANY;
    seen.add(parameter);
    const own = calls.filter(({ target }) => target.kind === "name" && target.name === macro.name);
    const types = own.map(({ args }) => {
      const given = args.positional[at] ?? args.named[parameter.name] ?? parameter.fallback;
      if (given?.kind === "literal") return typeOfValue(given.value);
      const outer = given && owners.get(given);
      if (
        given?.kind !== "name" ||
        !outer ||
        nodesIn(outer.body).some((node) => bindsAgain(node, given.name))
      )
        return ANY;
      return typeOf(
        outer,
        outer.parameters.findIndex(({ name }) => name === given.name),
        seen,
      );
    });
    return union(...types);
  }

  return (macro, at) => {
    const type = typeOf(macro, at, new Set());
    return type.kinds.length > 0 ? type : ANY;
  };
}
