import * as js from "./code.ts";
import type { Path, Value } from "./context.ts";
import { Untranslatable } from "./errors.ts";
import { interfaceNamed } from "./fact-tables.ts";
import { FILTERS, mapping } from "./filters.ts";
import { callFunction } from "./functions.ts";
import { CHANGING, METHODS } from "./methods.ts";
import { binary, signed } from "./operators.ts";
import type { Scope } from "./scope.ts";
import { ruleIn } from "./signatures.ts";
import { RESULT_TESTS, TESTS } from "./tests.ts";
import type { Arguments, Expression, Of } from "./tree.ts";
import * as types from "./types.ts";
import { is, may, TEXT, WORKED_OUT_FLOAT } from "./types.ts";
import {
  boolean,
  constant,
  defined,
  either,
  helper,
  member,
  not,
  orDefault,
  test,
  truth,
  typed,
} from "./values.ts";

/** After a dot, Jinja finds the method of an object before it finds a key of that name. */
const OBJECT_METHODS = /^(items|keys|values|get|update|copy|pop|popitem|clear|setdefault|fromkeys|__\w+__)$/;

/** Gives an error that has no line yet this one. */
export function atLine<T>(line: number, translate: () => T): T {
  try {
    return translate();
  } catch (error) {
    if (error instanceof Untranslatable) error.line ||= line;
    throw error;
  }
}

export const translateArguments = ({ positional, named }: Arguments, scope: Scope): Arguments<Value> => ({
  positional: positional.map((node) => translate(node, scope)),
  named: Object.fromEntries(Object.entries(named).map(([name, node]) => [name, translate(node, scope)])),
});

/** `vars[…]`. With `'ansible_' + name`, playbooks ask for a network interface. */
function computedName(node: Expression, scope: Scope): Value | undefined {
  const isJoined = node.kind === "binary" && "+~".includes(node.operator);
  if (isJoined && node.left.kind === "literal" && node.left.value === "ansible_")
    return interfaceNamed(translate(node.right, scope));
  const term = translate(node, scope);
  if (term.code.includes("ansible_")) return undefined;
  return scope.tally.context.lookup?.({ name: "vars", terms: [term], options: {}, wantsList: false });
}

/** A name with the keys after it. Those that are literal are offered to whoever knows the name. */
function chain(node: Of<"member" | "name">, scope: Scope): Value {
  const keys: Expression[] = [];
  let root: Expression = node;
  for (; root.kind === "member"; root = root.target) {
    if (root.isDotted && root.key.kind === "literal" && OBJECT_METHODS.test(String(root.key.value)))
      throw new Untranslatable(
        `.${root.key.value} without parentheses is a method in Ansible, and not a key`,
      );
    keys.unshift(root.key);
  }
  if (root.kind !== "name")
    return keys.map((key) => translate(key, scope)).reduce(member, translate(root, scope));
  // The facts and variables of this very host.
  const [first, second] = keys;
  const isOwnHost = root.name === "hostvars" && first?.kind === "name" && first.name === "inventory_hostname";
  const own = isOwnHost ? second : root.name === "vars" ? first : undefined;
  const isAlias = !scope.find(root.name) && own?.kind === "literal" && typeof own.value === "string";
  const after = keys.slice(isOwnHost ? 2 : 1);
  const named = own && !isAlias && !scope.find(root.name) ? computedName(own, scope) : undefined;
  if (named) return after.map((key) => translate(key, scope)).reduce(member, named);
  const rest = (isAlias ? after : keys).map((key) => translate(key, scope));
  const computed = rest.findIndex(
    ({ constant }) => typeof constant !== "string" && typeof constant !== "number",
  );
  const path = rest.slice(0, computed < 0 ? undefined : computed).map((key) => key.constant) as Path;
  const { used = 0, ...value } = scope.read(isAlias ? String(own.value) : root.name, path);
  return rest.slice(used).reduce(member, value);
}

/** Refuses a table that can only be read one key at a time. */
function whole(value: Value): Value {
  if (value.key) throw new Untranslatable(`Trowel has nothing like ${value.code} as a whole`);
  return value;
}

function tableAt(node: Expression, scope: Scope): Value | undefined {
  const isOwn = /^(ansible_.*|groups|hostvars)$/.test(rootName(node) ?? "");
  const value = isOwn && (node.kind === "name" || node.kind === "member") ? chain(node, scope) : undefined;
  return value?.key && value;
}

function list({ items, isTuple }: Of<"list">, scope: Scope): Value {
  const values = items.map((item) => translate(item, scope));
  const all = values.map(({ type }) => types.without(type, "missing"));
  return {
    code: `[${values.map(js.codeOf).join(", ")}]`,
    type: isTuple ? types.tupleOf(...all) : types.listOf(types.union(...all)),
    constant: values.every((value) => value.constant !== undefined)
      ? values.map((value) => value.constant ?? null)
      : undefined,
  };
}

/** `isLookedUp` says that the order and the kind of its keys will not show. */
function dict({ pairs }: Of<"dict">, scope: Scope, isLookedUp = false): Value {
  const entries = pairs.map(([key, value]) => ({
    key: translate(key, scope),
    value: translate(value, scope),
  }));
  const isNumeral = ({ key }: { key: Value }): boolean => /^\d+$/.test(String(key.constant));
  if (
    !isLookedUp &&
    entries.some((entry) => !may(entry.key.type, "text") || (isNumeral(entry) && entries.length > 1))
  )
    throw new Untranslatable(
      "an object whose keys are numbers would have them as text, and in another order",
    );
  const named = entries.filter(({ key }) => key.constant !== undefined);
  const computed = entries.filter(({ key }) => key.constant === undefined).map(({ value }) => value.type);
  const isConstant =
    named.length === entries.length && entries.every(({ value }) => value.constant !== undefined);
  const keyCode = (key: Value): string =>
    key.constant === undefined ? `[${key.code}]` : js.property(String(key.constant));
  return {
    code: js.objectCode(entries.map(({ key, value }) => `${keyCode(key)}: ${value.code}`)),
    type: {
      ...types.objectOf(
        Object.fromEntries(
          named.map(({ key, value }) => [
            key.constant,
            types.without(types.union(value.type, ...computed), "missing"),
          ]),
        ),
      ),
      items: types.union(...computed),
    },
    constant: isConstant
      ? Object.fromEntries(entries.map(({ key, value }) => [key.constant, value.constant]))
      : undefined,
  };
}

function slice({ target, bounds }: Of<"slice">, scope: Scope): Value {
  const all = translate(target, scope);
  const [start, stop, step] = bounds.map((bound) => bound && translate(bound, scope));
  const items = { ...types.listOf(types.itemsOf(all.type)), isDisguised: all.type.isDisguised };
  const isPlain = is(all.type, "list") && !step && !(stop && may(stop.type, "null"));
  if (isPlain) return typed(js.method(all, "slice", start ?? "0", ...(stop ? [stop] : [])), items);
  const type = is(all.type, "text") ? TEXT : may(all.type, "text") ? types.union(TEXT, items) : items;
  return helper("slice", type, all, start ?? "null", ...(step ? [stop ?? "null", step] : stop ? [stop] : []));
}

function call({ target, args }: Of<"call">, scope: Scope): Value {
  if (target.kind === "name") return callFunction(target.name, args, scope);
  if (target.kind !== "member" || target.key.kind !== "literal")
    throw new Untranslatable("this call is not translated");
  const name = String(target.key.value);
  const holder = target.target;
  const table = tableAt(holder, scope);
  if (table?.keys && name === "keys") return table.keys;
  if (table && name === "get")
    return whole(ruleIn(METHODS, name, "method")(table, translateArguments(args, scope), scope));
  if (Object.hasOwn(CHANGING, name) && !scope.find(rootName(holder) ?? ""))
    throw new Untranslatable(`${name}() changes a variable, which a Trowel expression cannot do`);
  return ruleIn(METHODS, name, "method")(translate(holder, scope), translateArguments(args, scope), scope);
}

export const rootName = (node: Expression): string | undefined =>
  node.kind === "member" ? rootName(node.target) : node.kind === "name" ? node.name : undefined;

function filter({ name, target, args }: Of<"filter" | "test">, scope: Scope): Value {
  const [first] = args.positional;
  const testsForMissing =
    /^(select|reject|map)$/.test(name) &&
    first?.kind === "literal" &&
    /^((un)?defined|default|d)$/.test(String(first.value));
  const rule = ruleIn(FILTERS, name, "filter");
  const input =
    testsForMissing && target.kind === "filter" && target.name === "map"
      ? mapping(true)(translate(target.target, scope), translateArguments(target.args, scope), scope)
      : translate(target, scope);
  // A default that is never used need not be translatable.
  if (
    /^d(efault)?$/.test(name) &&
    input.defined === "true" &&
    args.positional.length === 1 &&
    !args.named.boolean
  )
    return input;
  return rule(input, translateArguments(args, scope), scope);
}

function tested({ name, target, args, line }: Of<"filter" | "test">, scope: Scope): Value {
  const ofResult = Object.hasOwn(RESULT_TESTS, name) ? RESULT_TESTS[name] : undefined;
  const input = (): Value =>
    (/^(un)?defined$/.test(name) && tableAt(target, scope)) || translate(target, scope);
  if (!ofResult) return ruleIn(TESTS, name, "test")(input(), translateArguments(args, scope), scope);
  const [key, holds] = ofResult;
  const flag = chain(
    { kind: "member", target, key: { kind: "literal", value: key, line }, isDotted: false, line },
    scope,
  );
  const sure = may(flag.type, "missing")
    ? orDefault({ ...flag, type: types.orMissing(types.BOOLEAN) }, constant(false))
    : flag;
  return holds ? boolean(truth(sure)) : not(sure);
}

function conditional(node: Of<"conditional">, scope: Scope): Value {
  const condition = test(translate(node.test, scope));
  const chosen = translate(node.chosen, scope);
  if (node.otherwise) return either(condition, chosen, translate(node.otherwise, scope));
  // With no else it is undefined, but of a kind that prints as nothing.
  return either(condition, chosen, { code: "''", type: types.orMissing(TEXT), safe: "undefined" });
}

function translated(node: Expression, scope: Scope): Value {
  switch (node.kind) {
    case "literal":
      return node.isFloat && Number.isInteger(node.value)
        ? { ...constant(node.value), type: WORKED_OUT_FLOAT }
        : constant(node.value);
    case "member":
      if (node.target.kind === "dict")
        return member(dict(node.target, scope, true), translate(node.key, scope));
      return whole(chain(node, scope));
    case "name":
      return whole(chain(node, scope));
    case "list":
      return list(node, scope);
    case "dict":
      return dict(node, scope);
    case "slice":
      return slice(node, scope);
    case "call":
      return call(node, scope);
    case "filter":
      return filter(node, scope);
    case "test":
      return tested(node, scope);
    case "unary":
      return node.operator === "not"
        ? not(translate(node.operand, scope))
        : signed(node.operator, translate(node.operand, scope));
    case "binary": {
      const table = node.operator === "in" ? tableAt(node.right, scope) : undefined;
      const left = translate(node.left, scope);
      return table
        ? boolean(defined(member(table, left)))
        : binary(left, node.operator, translate(node.right, scope));
    }
    case "conditional":
      return conditional(node, scope);
  }
}

/** Some translations hold their input twice, so a long chain of them would grow without bounds. */
const LONGEST_CODE = 20_000;

export const translate = (node: Expression, scope: Scope): Value =>
  atLine(node.line, () => {
    const value = translated(node, scope);
    if (value.code.length > LONGEST_CODE && value.constant === undefined)
      throw new Untranslatable("this expression is too long");
    return value;
  });
