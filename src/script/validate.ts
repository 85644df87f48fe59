import { compileExpression } from "../expression/compile.ts";
import {
  ExpressionError,
  isExpression,
  literalText,
  plainPath,
  seemsInterpolated,
} from "../expression/syntax.ts";
import type { Registry } from "../sdk/catalogue.ts";
import { items, mapStrings, mapValues, member, members, plainValue, type ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { isRecord, Misfits, PENDING, type Shape } from "../sdk/shape.ts";
import { closest, didYouMean } from "../sdk/suggest.ts";
import {
  ASSERTION_KEYS,
  assertionShape,
  EVALUATED_KEYS,
  handlerShape,
  MOST_ASSERTIONS,
  scriptShape,
} from "./grammar.ts";
import { handlersOf } from "./plan.ts";
import type { Script } from "./steps.ts";

/** JSON has no way to carry these to a host. */
export function nonFiniteNumbers(node: ScriptNode, found: ScriptError[] = []): ScriptError[] {
  if (node.type === "object" || node.type === "array") {
    for (const child of Object.values(node.value)) nonFiniteNumbers(child, found);
  } else if (node.type === "number" && !Number.isFinite(node.value)) {
    found.push(
      new ScriptError(`${node.value} is not a usable number. Put it in quotes if it is meant as text`, node),
    );
  }
  return found;
}

/** Finds everything that is wrong with a tree of scripts and can be known without a host. */
export class Validator {
  readonly errors: ScriptError[] = [];
  readonly warnings: ScriptError[] = [];
  readonly #asserters: Registry;
  /** False when a file could not be read, so that a name it declares would seem unknown. */
  readonly #isComplete: boolean;
  readonly #ids = new Map<string, ScriptNode>();
  readonly #handlers = new Map<string, ScriptNode>();
  #count = 0;

  constructor(asserters: Registry, isComplete: boolean) {
    this.#asserters = asserters;
    this.#isComplete = isComplete;
  }

  check(scripts: Script[]): this {
    for (const {
      name,
      assertion: { node },
    } of handlersOf({ scripts }))
      this.#declare(this.#handlers, "handler", name, node.key ? { ...node, ...node.key } : node);
    for (const { root } of scripts) this.#script(root);
    return this;
  }

  #script(root: ScriptNode): void {
    nonFiniteNumbers(root, this.errors);

    const hollow = (node: ScriptNode): unknown =>
      node.type === "array" ? [] : node.type === "object" ? {} : node.value;
    const outline = this.#object(root, (node, key) => {
      if (key === "settings")
        return this.#object(node, (part, name) => (name === "when" ? this.#value(part) : plainValue(part)));
      if (key === "vars") return this.#value(node) === PENDING ? node.value : hollow(node);
      return key === "assertions" || key === "handlers" ? hollow(node) : plainValue(node);
    });
    this.#fit(scriptShape, outline, "The script", root);
    const local = member(member(root, "vars"), "local");
    if (local && local.type !== "object") {
      this.#fail('"vars.local" must be an object: its values are evaluated where trowel was started', local);
    }

    for (const node of items(member(root, "assertions"))) this.#assertion(node, undefined);
    for (const [name, node] of members(member(root, "handlers"))) this.#assertion(node, name);
  }

  #assertion(node: ScriptNode, handler: string | undefined): void {
    const forEach = member(node, "forEach");
    const before = this.#count;
    this.#count += forEach?.type === "array" ? forEach.value.length : 1;
    if (this.#count > MOST_ASSERTIONS) {
      if (before <= MOST_ASSERTIONS)
        this.#fail("Too many assertions: the limit is 100,000 after forEach", node);
      return;
    }

    const value = this.#object(node, (part, key) =>
      EVALUATED_KEYS.includes(key)
        ? this.#value(part, forEach !== undefined && key !== "forEach")
        : plainValue(part),
    );
    const shape = handler === undefined ? assertionShape : handlerShape;
    const hasStrays = isRecord(value) && this.#dropStrayArguments(node, value);
    this.#fit(shape, value, handler === undefined ? "An assertion" : "A handler", node);
    if (!isRecord(value)) return;
    if (!hasStrays) this.#arguments(node, value);

    const description = member(node, "description");
    if (description?.type === "string" && seemsInterpolated(description.value))
      this.warnings.push(
        new ScriptError("A description is shown as it is written, never evaluated", description),
      );

    const id = member(node, "id");
    if (id?.type === "string") this.#declare(this.#ids, "id", id.value, id);
    const notify = member(node, "notify");
    for (const target of notify?.type === "string" ? [notify] : items(notify)) {
      if (target.type === "string") this.#notification(target.value, target, handler);
    }
  }

  /** Reports the arguments that stand beside `with`, and takes them out of `value`. */
  #dropStrayArguments(node: ScriptNode, value: Record<string, unknown>): boolean {
    let found = false;
    for (const key in value) {
      if (ASSERTION_KEYS.has(key)) continue;
      const args = this.#asserters.get(String(value.assert))?.declaration?.args ?? {};
      if (!Object.entries(args).some(([name, { parts }]) => key === name || key === parts.alias)) continue;
      const message = `"${key}" is an argument of ${value.assert}, so it goes inside with: { ${key}: … }`;
      this.errors.push(new ScriptError(message, member(node, key)?.key));
      delete value[key];
      found = true;
    }
    return found;
  }

  #arguments(node: ScriptNode, value: Record<string, unknown>): void {
    const name = member(node, "assert");
    if (name?.type !== "string") return;
    const asserter = this.#asserters.get(name.value);
    if (!asserter && this.#isComplete) {
      const guess = closest(name.value, this.#asserters.keys());
      this.#fail(
        `Unknown asserter "${name.value}". ${guess ? `Did you mean "${guess}"?` : "`trowel asserters` lists them"}`,
        name,
      );
    }
    const misspeltWith =
      !("with" in value) && Object.keys(value).some((key) => key !== "when" && closest(key, ["with"]));
    const args = value.with ?? {};
    if (asserter?.shape && isRecord(args) && !misspeltWith)
      this.#fit(asserter.shape, args, name.value, member(node, "with") ?? node);
  }

  #notification(name: string, place: ScriptNode, from: string | undefined): void {
    const order = [...this.#handlers.keys()];
    if (!this.#handlers.has(name)) {
      if (this.#isComplete)
        this.#fail(
          `Unknown handler "${name}"${didYouMean(name, order) || '. Declare it under "handlers"'}`,
          place,
        );
    } else if (from !== undefined && order.indexOf(name) <= order.indexOf(from)) {
      this.#fail(`Handlers run in the order declared, so "${from}" can notify only those below it`, place);
    }
  }

  #declare(names: Map<string, ScriptNode>, noun: string, name: string, place: ScriptNode): void {
    const earlier = names.get(name);
    if (earlier)
      this.#fail(`The ${noun} "${name}" is declared already, at ${earlier.filename}:${earlier.line}`, place);
    else names.set(name, place);
  }

  #object(node: ScriptNode, convert: (node: ScriptNode, key: string) => unknown): unknown {
    return node.type === "object" ? mapValues(node.value, convert) : plainValue(node);
  }

  /** A node's value, with each expression checked and left pending. */
  #value(node: ScriptNode, hasItem = false): unknown {
    return mapStrings(node, (text) => {
      if (!isExpression(text.value)) {
        if (seemsInterpolated(text.value)) {
          const advice =
            "only a string that starts with { and ends with } is evaluated, as in {`${vars.dir}/name`}";
          this.warnings.push(new ScriptError(`This is used as plain text: ${advice}`, text));
        }
        return literalText(text.value);
      }
      try {
        const path = plainPath(text.value);
        if (!path) compileExpression(text.value);
        else if (path[0] === "item" && !hasItem)
          this.#fail("item is not defined. Only an assertion with forEach has one", text);
      } catch (error) {
        if (!(error instanceof ExpressionError)) throw error;
        this.#fail(error.message, text);
      }
      return PENDING;
    });
  }

  #fit(shape: Shape<unknown>, value: unknown, subject: string, node: ScriptNode): void {
    try {
      shape.parse(value);
    } catch (error) {
      if (!(error instanceof Misfits)) throw error;
      for (const located of error.locate(subject, node)) this.errors.push(located);
    }
  }

  #fail(message: string, node: ScriptNode): void {
    this.errors.push(new ScriptError(message, node));
  }
}
