import * as js from "./code.ts";
import type { Value } from "./context.ts";
import { Untranslatable } from "./errors.ts";
import { atLine, translate } from "./expressions.ts";
import { translateLoop } from "./loops.ts";
import { textOrData } from "./native.ts";
import { type Piece, statementsOf, textOf } from "./pieces.ts";
import type { Binding, Scope } from "./scope.ts";
import { CAPTURED, type Expression, mentions, type Of, type Statement } from "./tree.ts";
import * as types from "./types.ts";
import { ANY, NOTHING, type Type } from "./types.ts";
import { constant, lenient, member, printable, test, typed } from "./values.ts";

/** An `if` has no scope of its own, so what it sets is set around it. */
const sameScope = (body: Statement[]): Statement[] =>
  body.flatMap((node) =>
    node.kind === "if" ? sameScope(node.branches.flatMap((branch) => branch.body)) : node,
  );

function namesSet(node: Statement): string[] {
  if (node.kind === "set") return node.attribute ? [] : node.names;
  return node.kind === "capture" && node.name ? [node.name] : [];
}

/** The call inside `(list.push(x), null)`. */
const changeIn = ({ code }: Value): string | undefined => {
  const tree = js.treeOf(code);
  return tree.type === "ParenthesizedExpression" && code.endsWith(", null)")
    ? code.slice(1, -", null)".length)
    : undefined;
};

/** Translates the statements of one scope: a template, or the body of a loop, a macro or a block. */
class Body {
  readonly #scope: Scope;
  /** The JavaScript names of what is set just once, before any read that could see it. */
  readonly #constants = new Map<string, string>();
  readonly #declarations: (Piece & { kind: "code" })[] = [];
  readonly #statements: Statement[];

  constructor(statements: Statement[], scope: Scope) {
    this.#scope = scope;
    this.#statements = statements;
    const all = sameScope(statements);
    const macros = all.filter((node) => node.kind === "macro");
    const set = all.flatMap(namesSet);
    for (const name of new Set(set)) {
      const at = statements.findIndex((node) => namesSet(node).includes(name));
      const isSeenEarly = macros.some((macro) => statements.indexOf(macro) < at && mentions(macro, name));
      const isConstant = at >= 0 && set.indexOf(name) === set.lastIndexOf(name) && !isSeenEarly;
      if (name === "_" && !mentions(statements, name)) continue;
      if (isConstant) this.#constants.set(name, scope.declare(name, "my"));
      else this.#declareVariable(name, mentions(macros, name));
    }
    for (const macro of macros) {
      const { name, parameters, line } = macro;
      if (!statements.includes(macro) || scope.bindings.has(name))
        throw new Untranslatable(`the macro ${name} is defined twice, or under a condition`, line);
      scope.bindings.set(name, { kind: "macro", code: scope.declare(name, "my"), parameters, scope });
    }
  }

  #declareVariable(name: string, isReadByMacro: boolean): void {
    const code = this.#scope.declare(name, "my");
    const declaration: Piece = { kind: "code", code: `let ${code}` };
    this.#declarations.push(declaration);
    const outer = (): Value => {
      const value = this.#scope.readOuter(name);
      declaration.code = `let ${code} = ${lenient(value)}`;
      return value;
    };
    // A macro may be called at any time, so it can rely on no type.
    this.#scope.bindings.set(name, {
      kind: "variable",
      code,
      type: isReadByMacro ? ANY : NOTHING,
      mayBeUnset: true,
      outer,
      isLoose: isReadByMacro,
    });
  }

  pieces(): Piece[] {
    const pieces = this.#all(this.#statements);
    return [...this.#declarations, ...pieces];
  }

  #all(statements: Statement[]): Piece[] {
    return statements.flatMap((node) => atLine(node.line, () => this.#one(node)));
  }

  #counted(node: Expression, use: (value: Value) => string, scope = this.#scope): [Value, string] {
    const value = translate(node, scope);
    const code = use(value);
    scope.tally.count(code);
    return [value, code];
  }

  #one(node: Statement): Piece[] {
    const scope = this.#scope;
    switch (node.kind) {
      case "text":
      case "comment":
        return [node];
      case "output":
        return [this.#output(node.value, scope)];
      case "if":
        return [this.#if(node)];
      case "for":
        return translateLoop(node, scope, translateBody);
      case "set":
        return this.#set(node);
      case "capture": {
        const inner = scope.child();
        inner.bind(CAPTURED, (scope.tally.readsData ? textOrData : textOf)(translateBody(node.body, scope)));
        if (!node.name) return [this.#output(node.value, inner)];
        return [this.#assign(node.name, translate(node.value, inner))];
      }
      case "macro":
        return [this.#macro(node)];
      case "block": {
        if (!node.isScoped && scope.find("loop"))
          throw new Untranslatable("a block inside a loop is not translated");
        const body = translateBody(node.body, scope);
        return body.some(({ kind }) => kind === "code") ? [{ kind: "block", head: "", body }] : body;
      }
    }
  }

  #output(node: Expression, scope: Scope): Piece {
    const { tally } = scope;
    const value = translate(node, scope);
    const isMacro =
      node.kind === "call" && node.target.kind === "name" && scope.find(node.target.name)?.kind === "macro";
    const code = isMacro && tally.macrosWrite ? value.code : changeIn(value);
    const recount = tally.count(code ?? value.code);
    if (code) return { kind: "code", code, writes: isMacro };
    const print = (): Value => {
      const shown = atLine(node.line, () => printable(value, ""));
      recount(shown.code);
      return shown;
    };
    return { kind: "value", value, print, isPlainName: node.kind === "name" };
  }

  #if({ branches }: Of<"if">): Piece {
    const scope = this.#scope;
    const before = scope.bindings;
    const outcomes = branches.at(-1)?.test ? [before] : [];
    const translated = branches.map((branch) => {
      scope.bindings = new Map(before);
      outcomes.push(scope.bindings);
      return { test: branch.test && this.#counted(branch.test, test)[1], body: this.#all(branch.body) };
    });
    scope.bindings = before;
    for (const [name, binding] of before) {
      if (binding.kind !== "variable") continue;
      const all = outcomes.map((each) => each.get(name)) as (Binding & { kind: "variable" })[];
      before.set(name, {
        ...binding,
        type: types.union(...all.map(({ type }) => type)),
        mayBeUnset: all.some((each) => each.mayBeUnset),
      });
    }
    return { kind: "if", branches: translated };
  }

  #set({ names, attribute, value: node }: Of<"set">): Piece[] {
    const [value] = this.#counted(node, js.codeOf);
    const [name = ""] = names;
    if (attribute) {
      if (!this.#scope.find(name) || types.hasDisguise(value.type))
        throw new Untranslatable(`setting ${name}.${attribute} is not translated`);
      return [
        { kind: "code", code: `${this.#scope.read(name).code}${js.accessor(attribute)} = ${value.code}` },
      ];
    }
    if (names.length === 1) return [this.#assign(name, value)];
    const all = typed(this.#scope.declare("values"), value.type);
    return [
      { kind: "code", code: `const ${all.code} = ${value.code}` },
      ...names.map((each, at) => this.#assign(each, member(all, constant(at)))),
    ];
  }

  #assign(name: string, value: Value): Piece {
    const scope = this.#scope;
    const isChanged = scope.tally.changed.has(name);
    if (isChanged && js.isPath(value) && !js.isName(value.code))
      throw new Untranslatable(`${name} is a variable under another name, and is changed in place`);
    const type: Type = isChanged ? { kinds: value.type.kinds, items: ANY } : value.type;
    const code = this.#constants.get(name);
    if (code) {
      scope.bind(name, typed(code, type));
      return { kind: "code", code: `const ${code} = ${stored(value)}` };
    }
    const binding = scope.bindings.get(name);
    if (binding?.kind !== "variable") return { kind: "code", code: changeIn(value) ?? js.alone(value) };
    scope.bindings.set(name, {
      ...binding,
      type: binding.isLoose ? types.union(type, ANY) : type,
      mayBeUnset: false,
    });
    return { kind: "code", code: `${binding.code} = ${stored(value)}` };
  }

  #macro(macro: Of<"macro">): Piece {
    const { name, parameters, body } = macro;
    if (mentions(body, "varargs", "kwargs", "caller"))
      throw new Untranslatable(`the macro ${name} takes more than its parameters`);
    const inner = this.#scope.child();
    const names = parameters.map((parameter, at) => {
      const code = inner.declare(parameter.name, "my");
      inner.bind(parameter.name, typed(code, inner.tally.parameterType(macro, at)));
      return code;
    });
    const { code } = this.#scope.bindings.get(name) as Binding & { kind: "macro" };
    const head = `function ${code}(${names.join(", ")})`;
    const pieces = translateBody(body, inner);
    if (this.#scope.tally.macrosWrite) return { kind: "block", head, body: pieces };
    return { kind: "code", code: `${head} { let out = ''; ${statementsOf(pieces).join(" ")} return out; }` };
  }
}

/** Jinja fails only when what is not defined is used. An `if` with no `else` has to stay printable. */
const stored = (value: Value): string => (value.safe?.endsWith(" : undefined") ? value.code : lenient(value));

export const translateBody = (statements: Statement[], outer: Scope): Piece[] =>
  new Body(statements, outer.child()).pieces();
