import { converted, shapeOf } from "../script/parameters.ts";
import type { Script } from "../script/steps.ts";
import { arg } from "../sdk/arg.ts";
import { member, type ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { didYouMean } from "../sdk/suggest.ts";
import { textsIn } from "../secrets/masking.ts";
import type { Json } from "../system/ledger.ts";
import type { Frame } from "./frame.ts";
import { type Frames, parsed } from "./frames.ts";
import type { RunState } from "./run-state.ts";

/** How a part was reached. One that is run directly, or included, is given nothing. */
export interface PartCall {
  index: number;
  name: string;
  /** The value of `with`. */
  given: Json;
  /** Where an error about it is reported. */
  node: ScriptNode;
}

/** Opens a scope for one use of a part, and defines its parameters there. */
export function enterPart(
  { file, params = [] }: Script,
  { index, name: part, given: args, node }: PartCall,
  outer: Frame,
  frames: Frames,
  { values, secrets }: RunState,
): Frame {
  const outerNotify = [...outer.outerNotify, ...outer.notify];
  const frame: Frame = {
    ...outer,
    scope: frames.newPrefix(),
    part: index,
    layers: [],
    item: undefined,
    notify: [],
    outerNotify,
  };
  const given = parsed(arg.record(arg.any("")), args ?? {}, '"with"', node);
  const names = params.map(({ name }) => name);
  const unknown = Object.keys(given).find((name) => !names.includes(name));
  if (unknown !== undefined)
    throw new ScriptError(`${part} has no parameter "${unknown}"${didYouMean(unknown, names)}`, node);

  const offered = params.map((parameter) => {
    const own = Object.hasOwn(given, parameter.name) ? given[parameter.name] : undefined;
    return { parameter, value: own ?? values.get(`vars.${parameter.name}`) ?? undefined };
  });
  // Defaults come last, so that one may read any parameter that was given.
  for (const { parameter, value } of offered.sort(
    (a, b) => Number(a.value === undefined) - Number(b.value === undefined),
  )) {
    const { name, fallback, secret } = parameter;
    if (value === undefined && !fallback)
      throw new ScriptError(`${part} needs the parameter "${name}"`, node);
    const raw =
      value ?? (fallback ? frames.evaluate(file, frame, fallback, { holders: [`vars.${name}`] }) : null);
    if (secret) secrets.learn(textsIn(raw, true));
    const place = value === undefined ? fallback : member(node, name);
    const checked =
      raw === null
        ? raw
        : parsed(
            shapeOf(parameter),
            converted(parameter, raw),
            `The parameter "${name}" of ${part}`,
            place ?? node,
          );
    frames.define(frame.scope, name, checked, false);
  }
  return frame;
}
