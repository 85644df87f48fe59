export interface Arguments<T = Expression> {
  positional: T[];
  named: Record<string, T>;
}

export type Expression = { line: number } & (
  | { kind: "literal"; value: string | number | boolean | null; isFloat?: boolean }
  | { kind: "name"; name: string }
  | { kind: "list"; items: Expression[]; isTuple: boolean }
  | { kind: "dict"; pairs: [key: Expression, value: Expression][] }
  | { kind: "member"; target: Expression; key: Expression; isDotted: boolean }
  | { kind: "slice"; target: Expression; bounds: (Expression | undefined)[] }
  | { kind: "call"; target: Expression; args: Arguments }
  | { kind: "filter" | "test"; target: Expression; name: string; args: Arguments }
  | { kind: "unary"; operator: string; operand: Expression }
  | { kind: "binary"; operator: string; left: Expression; right: Expression }
  | { kind: "conditional"; test: Expression; chosen: Expression; otherwise?: Expression }
);

export interface Parameter {
  name: string;
  fallback?: Expression;
}

export type Statement = { line: number } & (
  | { kind: "text" | "comment"; text: string }
  | { kind: "output"; value: Expression }
  | { kind: "if"; branches: { test?: Expression; body: Statement[] }[] }
  | {
      kind: "for";
      names: string[];
      list: Expression;
      test?: Expression;
      body: Statement[];
      empty: Statement[];
    }
  | { kind: "set"; names: string[]; attribute?: string; value: Expression }
  /** `value` reads the rendered body as the name `CAPTURED`. Without `name`, it is printed. */
  | { kind: "capture"; name?: string; value: Expression; body: Statement[] }
  | { kind: "macro"; name: string; parameters: Parameter[]; body: Statement[] }
  | { kind: "block"; isScoped: boolean; body: Statement[] }
);

export const CAPTURED = "the captured text";

export type Node = Expression | Statement;
export type Of<Kind extends Node["kind"]> = Node & { kind: Kind };

/** Every node in a tree, or in a list of them. */
export function nodesIn(tree: unknown, found: Node[] = []): Node[] {
  if (typeof tree !== "object" || tree === null) return found;
  if ("kind" in tree && typeof tree.kind === "string") found.push(tree as Node);
  for (const child of Object.values(tree)) nodesIn(child, found);
  return found;
}

export const mentions = (tree: unknown, ...names: string[]): boolean =>
  nodesIn(tree).some((node) => node.kind === "name" && names.includes(node.name));
