import {
  ExpressionError,
  isExpression,
  literalText,
  NO_BATCH,
  plainPath,
  seemsInterpolated,
} from "../expression/syntax.ts";
import { expressionCompiler } from "../libraries.cjs";
import type { Registry } from "../sdk/catalogue.ts";
import {
  items,
  mapStrings,
  mapValues,
  member,
  members,
  type Place,
  plainValue,
  type ScriptNode,
} from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { isRecord, Misfits, object, PENDING, type Shape } from "../sdk/shape.ts";
import { closest } from "../sdk/suggest.ts";
import {
  ASSERTION_KEYS,
  EVALUATED_KEYS,
  EVALUATED_SETTINGS,
  HOOK_KEYS,
  handlerShape,
  kindOf,
  LIST_KEYS,
  STEP_KINDS,
  STEP_SHAPES,
  scriptShape,
  stageShape,
  VERDICT_KEYS,
} from "./grammar.ts";
import { shapeOf } from "./parameters.ts";
import { withInnerSteps } from "./plan.ts";
import type { Script, Use } from "./steps.ts";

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

const hollow = (node: ScriptNode): unknown =>
  node.type === "array" ? [] : node.type === "object" ? {} : node.value;

/** What an object that is checked as a step stands for. */
type Role = "step" | "handler" | "stage" | "hook";

/** Finds what is wrong with each script by itself. `names.ts` checks the names that belong to scopes. */
export class Validator {
  readonly errors: ScriptError[] = [];
  readonly warnings: ScriptError[] = [];
  hasExpressions = false;
  readonly #asserters: Registry;
  /** False when a file could not be read, so that a name it declares would seem unknown. */
  readonly #isComplete: boolean;
  #hasHooks = false;

  constructor(asserters: Registry, isComplete: boolean) {
    this.#asserters = asserters;
    this.#isComplete = isComplete;
  }

  check(scripts: Script[]): this {
    const used = new Set(scripts.flatMap(({ uses }) => Object.values(uses ?? {})));
    this.#hasHooks = scripts.some(({ stages }) => stages?.some(({ before, after }) => before ?? after));
    for (const [index, script] of scripts.entries()) {
      const stages = script.stages && member(script.root, "stages");
      if (stages && index < scripts.length - 1 && this.#isComplete)
        this.#fail(
          'Only the script that is run can have "stages", and another script names this one',
          stages.key ?? stages,
        );
      else if (stages && member(script.root, "assertions"))
        this.#fail(
          'A script has "stages" or "assertions", not both. Move the assertions into a stage',
          stages.key ?? stages,
        );
      // A script that shares its user's scope may be inside that user's loop.
      this.#script(script, used.has(index) && !script.params);
      for (const step of script.uses ? withInnerSteps(script.steps) : [])
        if (step.kind === "use") this.#parameters(step, scripts[step.target]);
    }
    return this;
  }

  #script({ root, params = [] }: Script, hasItem: boolean): void {
    nonFiniteNumbers(root, this.errors);
    const outline = this.#object(root, (node, key) => {
      if (key === "settings")
        return this.#object(node, (part, name) =>
          EVALUATED_SETTINGS.includes(name) ? this.#value(part, hasItem) : plainValue(part),
        );
      if (key === "vars") return this.#value(node, hasItem) === PENDING ? node.value : hollow(node);
      return ["assertions", "stages", "handlers"].includes(key) ? hollow(node) : plainValue(node);
    });
    this.#fit(scriptShape, outline, "The script", root);
    const local = member(member(root, "vars"), "local");
    if (local && local.type !== "object") {
      this.#fail('"vars.local" must be an object: its values are evaluated where trowel was started', local);
    }
    for (const parameter of params) {
      const { name, fallback } = parameter;
      if (fallback && fallback.type !== "null")
        this.#fit(shapeOf(parameter), this.#value(fallback), `The default of "${name}"`, fallback);
      const twin = member(member(root, "vars"), name);
      if (twin)
        this.#fail(
          `"${name}" is a parameter, so it cannot be in "vars" too. Give it a "default"`,
          twin.key ?? twin,
        );
    }

    for (const node of items(member(root, "assertions"))) this.#step(node, hasItem);
    for (const [, node] of members(member(root, "handlers"))) this.#step(node, false, "handler");
    for (const node of items(member(root, "stages"))) this.#step(node, false, "stage");
  }

  #step(node: ScriptNode, isInLoop: boolean, role: Role = "step"): void {
    const keys = node.type === "object" ? node.value : {};
    const [isHandler, isPlaced] = [role === "handler", role === "stage" || role === "hook"];
    const meant = isHandler ? "assert" : kindOf(keys);
    const placed = meant === "use" ? meant : "assertions";
    const kind = isPlaced ? placed : meant;
    if (kind !== meant && Object.hasOwn(keys, meant)) {
      this.#fail(
        `A stage runs a "use" or a list of "assertions". Write assertions: [{ ${meant}: … }]`,
        keys[meant]?.key ?? node,
      );
      return;
    }
    const [, second] = isHandler ? [] : STEP_KINDS.filter((name) => Object.hasOwn(keys, name));
    if (second) {
      this.#fail(
        `A step does one thing, and this has both "${kind}" and "${second}". Make it two steps`,
        keys[second]?.key ?? node,
      );
      return;
    }
    const hasItem = isInLoop || "forEach" in keys;
    const value = this.#object(node, (part, key) => {
      if (LIST_KEYS.includes(key) || HOOK_KEYS.includes(key)) return hollow(part);
      if (!EVALUATED_KEYS.includes(key)) return plainValue(part);
      const evaluated = this.#value(part, key === "forEach" ? isInLoop : hasItem, VERDICT_KEYS.includes(key));
      // The names of variables are written out, so that they can be checked.
      return evaluated === PENDING && ["vars", "set", "share"].includes(key) ? part.value : evaluated;
    });
    const hasStrays = kind === "assert" && isRecord(value) && this.#dropStrayArguments(node, value);
    const noun = kind === "assert" ? "An assertion" : kind === "assertions" ? "A group" : `A "${kind}" step`;
    const subject = { step: noun, handler: "A handler", stage: "A stage", hook: 'A "before" or "after"' }[
      role
    ];
    const shape = isPlaced
      ? stageShape(placed, role === "hook")
      : isHandler
        ? handlerShape()
        : STEP_SHAPES[kind]();
    this.#fit(shape, value, subject, node);
    for (const key of role === "stage" ? HOOK_KEYS : [])
      if (keys[key]?.type === "object") this.#step(keys[key], false, "hook");
    if (!isRecord(value)) return;
    if (kind === "assert" && !hasStrays) this.#arguments(node, value);
    if (kind === "assertions")
      for (const key of LIST_KEYS) for (const inner of items(keys[key])) this.#step(inner, hasItem);

    const { description, as, use, todo } = keys;
    if (as && !keys.forEach) this.#fail('"as" names the item of "forEach", and this step has none', as);
    if (use?.type === "string" && isExpression(use.value))
      this.#fail(
        '"use" takes a literal path, so that the whole tree can be checked first. To choose, write one step for each script, with "when"',
        use,
      );
    if (todo?.type === "string") this.warnings.push(new ScriptError(`Left to do: ${todo.value}`, todo));
    if (description?.type === "string" && seemsInterpolated(description.value))
      this.warnings.push(
        new ScriptError("A description is shown as it is written, never evaluated", description),
      );
  }

  /** One that is missing may come from a shared variable, which `given-variables.ts` checks. */
  #parameters({ args, path }: Use, part: Script | undefined): void {
    if (!args || !part) return;
    if (!part.params) {
      this.#fail(
        `${path} has no "params", so it takes no "with". Declare its parameters, or give this step "vars"`,
        args.key ?? args,
      );
    } else if (args.type === "object") {
      const shapes = Object.fromEntries(
        part.params.map((parameter) => [parameter.name, shapeOf(parameter).optional()]),
      );
      const given = mapStrings(args, ({ value }) => (isExpression(value) ? PENDING : literalText(value)));
      this.#fit(object("", shapes, "parameter"), given, path, args);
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

  #object(node: ScriptNode, convert: (node: ScriptNode, key: string) => unknown): unknown {
    return node.type === "object" ? mapValues(node.value, convert) : plainValue(node);
  }

  /** A node's value, with each expression checked and left pending. */
  #value(node: ScriptNode, hasItem = false, seesResult = false): unknown {
    return mapStrings(node, (text) => {
      if (!isExpression(text.value)) {
        if (seemsInterpolated(text.value)) {
          const advice =
            "only a string that starts with { and ends with } is evaluated, as in {`${vars.dir}/name`}";
          this.warnings.push(new ScriptError(`This is used as plain text: ${advice}`, text));
        }
        return literalText(text.value);
      }
      this.hasExpressions = true;
      try {
        const path = plainPath(text.value);
        const names = path ?? expressionCompiler().compileExpression(text.value, seesResult).names;
        if (!path && names.includes("batch") && !this.#hasHooks)
          this.warnings.push(new ScriptError(NO_BATCH, text));
        if (path?.[0] === "item" && !hasItem)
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

  #fail(message: string, node: Place): void {
    this.errors.push(new ScriptError(message, node));
  }
}
