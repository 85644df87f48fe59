import type { jinja } from "../../expression/helpers/jinja/jinja.ts";
import * as js from "./code.ts";
import type { Value } from "./context.ts";
import { Untranslatable } from "./errors.ts";
import type { Scope } from "./scope.ts";
import type { Arguments } from "./tree.ts";
import type { Type } from "./types.ts";
import { helper, refuseDisguised } from "./values.ts";

/** Translates a filter, a test or a method, which is applied to `input`. */
export type Rule = (input: Value, args: Arguments<Value>, scope: Scope) => Value;

export const NO_ARGUMENTS: Arguments<Value> = { positional: [], named: {} };

/** The arguments in the order of `signature`, such as "old new count?". One that is left out is undefined. */
export function bind(signature: string, { positional, named }: Arguments<Value>): (Value | undefined)[] {
  const parameters = signature.split(" ").filter(Boolean);
  const names = parameters.map((parameter) => parameter.replace("?", ""));
  const unknown = Object.keys(named).find((name) => names.indexOf(name) < positional.length);
  if (unknown) throw new Untranslatable(`the argument ${unknown} is not translated`);
  if (positional.length > names.length)
    throw new Untranslatable(`${positional.length} arguments are too many`);
  return names.map((name, at) => {
    const value = positional[at] ?? named[name];
    if (!value && parameters[at] === name) throw new Untranslatable(`the argument ${name} is missing`);
    return value;
  });
}

export const takes =
  (signature: string, translate: (input: Value, ...args: Value[]) => Value): Rule =>
  (input, args) =>
    translate(input, ...(bind(signature, args) as Value[]));

export const plain = (translate: (input: Value) => Value): Rule => takes("", translate);

/** The last argument of a helper, if any of these is given. */
export function options(given: Record<string, js.Code | undefined>): string[] {
  const pairs = Object.entries(given).flatMap(([name, value]) =>
    value ? `${name}: ${js.codeOf(value)}` : [],
  );
  return pairs.length > 0 ? [js.objectCode(pairs)] : [];
}

/** A call of the helper. The optional arguments go into one object, by Ansible's names for them. */
export const viaHelper =
  (
    name: keyof typeof jinja,
    signature: string,
    gives: Type | ((input: Value, ...args: Value[]) => Type),
  ): Rule =>
  (input, args) => {
    const values = bind(signature, args);
    const parameters = signature.split(" ");
    const needed = values.filter((_, at) => !parameters[at]?.endsWith("?")) as Value[];
    const optional = parameters.flatMap((parameter, at) =>
      parameter.endsWith("?") ? [[parameter.slice(0, -1), values[at]]] : [],
    );
    const type = typeof gives === "function" ? gives(input, ...(values as Value[])) : gives;
    return helper(name, type, input, ...needed, ...options(Object.fromEntries(optional)));
  };

/** For a rule that makes text of its input. */
export const printing =
  (rule: Rule): Rule =>
  (input, args, scope) => {
    for (const value of [input, ...args.positional, ...Object.values(args.named)]) refuseDisguised(value);
    return rule(input, args, scope);
  };

export function ruleIn(table: Record<string, Rule>, name: string, kind: string): Rule {
  const rule = Object.hasOwn(table, name) ? table[name] : undefined;
  if (!rule) throw new Untranslatable(`the ${kind} ${name} is not translated`);
  return (input, args, scope) => {
    try {
      return rule(input, args, scope);
    } catch (error) {
      if (error instanceof Untranslatable && !error.message.startsWith("in the "))
        error.message = `in the ${kind} ${name}, ${error.message}`;
      throw error;
    }
  };
}
