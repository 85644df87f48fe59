import { isDeepStrictEqual } from "node:util";
import { arg } from "../sdk/arg.ts";
import { Misfits, type Shape } from "../sdk/shape.ts";
import { didYouMean } from "../sdk/suggest.ts";
import type { Json } from "../system/ledger.ts";
import type { Parameter } from "./steps.ts";

const number = (): Shape<number> => arg.number("", -Number.MAX_VALUE, Number.MAX_VALUE);

const TYPES: Record<string, () => Shape<Json>> = {
  text: () => arg.text(""),
  integer: () => number().check(Number.isSafeInteger, "must be a whole number"),
  number,
  boolean: () => arg.boolean(""),
  list: () => arg.list(arg.any("")),
  object: () => arg.record(arg.any("")),
};

const shapes = new WeakMap<Parameter, Shape<Json>>();

/** What a parameter's value must look like. */
export function shapeOf(parameter: Parameter): Shape<Json> {
  const { type, choices, secret } = parameter;
  const known = shapes.get(parameter);
  if (known) return known;
  const shape = ((Object.hasOwn(TYPES, type) && TYPES[type]?.()) || arg.any("")).map((value) => {
    if (!choices || choices.some((choice) => isDeepStrictEqual(choice, value))) return value;
    if (secret) throw new Misfits("is not one of its choices");
    const advice = didYouMean(String(value), choices.map(String));
    throw new Misfits(`cannot be ${JSON.stringify(value)}${advice}`);
  });
  shapes.set(parameter, shape);
  return shape;
}

/** A `--var` is always text, so text that spells a value of the declared type is that value. */
export function converted({ type }: Parameter, value: Json): Json {
  if (typeof value !== "string" || type === "text" || type === "any") return value;
  try {
    // A number with a leading zero may be meant as octal, and JSON refuses it.
    return JSON.parse(value) ?? value;
  } catch {
    return value;
  }
}
