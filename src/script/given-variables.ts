import { ScriptError } from "../sdk/script-error.ts";
import { Misfits } from "../sdk/shape.ts";
import { closest } from "../sdk/suggest.ts";
import type { Json } from "../system/ledger.ts";
import { converted, shapeOf } from "./parameters.ts";
import type { Need } from "./variable-needs.ts";

/** The variables that one host is given. `name` is undefined for this machine. */
export interface Given {
  name: string | undefined;
  vars: Record<string, Json>;
}

export interface Findings {
  errors: ScriptError[];
  warnings: ScriptError[];
}

/** The hosts that run one step of a script with stages, or without `step` the whole script. */
export interface Audience {
  step?: number;
  hosts: Given[];
}

function onWhich(some: Given[], { step, hosts }: Audience): string {
  if (some.length === hosts.length && step === undefined) return "";
  return ` on ${some[0]?.name}${some.length > 1 ? ` and ${some.length - 1} more` : ""}`;
}

function misfit({ name, fills }: Need, { vars, name: host }: Given): string | undefined {
  const value = Object.hasOwn(vars, name) ? vars[name] : undefined;
  if (!fills || value === undefined || value === null) return undefined;
  try {
    shapeOf(fills[0]).parse(converted(fills[0], value));
    return undefined;
  } catch (error) {
    if (!(error instanceof Misfits)) throw error;
    const whose = host === undefined ? "" : ` of ${host}`;
    return `The variable "${name}"${whose} fills a parameter of ${fills[1]}, and ${error.message}`;
  }
}

/**
 * Compares what a plan needs with what its hosts are given. With `mayBeGivenLater`, as when a script is only
 * checked, a missing variable is an error only if it looks like a misspelling.
 */
export function checkGiven(all: [Need[], Audience][], mayBeGivenLater: boolean): Findings {
  const found = new Map<string, { error: ScriptError; isError: boolean }>();
  const add = ({ place, usedAt }: Need, message: string, isError: boolean): void => {
    const key = JSON.stringify([place.filename, place.line, place.column, message]);
    if (!found.get(key)?.isError)
      found.set(key, { error: new ScriptError(message, place, { usedAt }), isError });
  };
  const lackingOf = new Map<string, Given[]>();

  for (const [need, audience] of all.flatMap(([needs, audience]) =>
    needs.map((need) => [need, audience] as const),
  )) {
    const { step, hosts } = audience;
    const { name, fills, isSure, unlessGiven = name } = need;
    const wrong = fills && hosts.map((host) => misfit(need, host)).find(Boolean);
    if (wrong) add(need, wrong, true);
    const key = `${step}\0${name}\0${unlessGiven}`;
    const lacking =
      lackingOf.get(key) ??
      hosts.filter(({ vars }) => !Object.hasOwn(vars, name) && !Object.hasOwn(vars, unlessGiven));
    lackingOf.set(key, lacking);
    // A step under a condition is often meant for just the hosts that have its variable.
    if (lacking.length === 0 || (!isSure && lacking.length < hosts.length) || fills?.[0].fallback) continue;
    const given = Object.keys(lacking[0]?.vars ?? {});
    const guess = closest(name, [...need.known(), ...given]);
    const where = onWhich(lacking, audience);
    if (fills) {
      const advice = guess
        ? `The variable "${guess}" is given: is that a misspelling?`
        : 'Give it in "with", or as a variable';
      add(
        need,
        `${fills[1]} needs the parameter "${name}"${where}. ${advice}`,
        !(mayBeGivenLater && need.isOfRoot),
      );
    } else {
      const cause = given.includes("vars")
        ? 'A variable file holds the names themselves, with no "vars" around them'
        : "No script, --var, --varFile or host file sets it";
      const advice = guess
        ? `Did you mean vars.${guess}?`
        : `${cause}. If it may be missing, write vars.${name} ?? fallback`;
      add(
        need,
        `vars.${name} is not defined${where}. ${advice}`,
        isSure && (!mayBeGivenLater || guess !== undefined),
      );
    }
  }
  const pick = (wanted: boolean): ScriptError[] =>
    [...found.values()].flatMap(({ error, isError }) => (isError === wanted ? error : []));
  return { errors: pick(true), warnings: pick(false) };
}
