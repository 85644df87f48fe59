import { readsName, readsOf } from "../expression/reads.ts";
import type { Call } from "../journal/pending.ts";
import type { Assertion } from "../script/steps.ts";
import { isRecord } from "../sdk/shape.ts";
import { servesLogins } from "../system/logins.ts";
import type { Frame, HandlerRef } from "./frame.ts";
import type { Frames } from "./frames.ts";
import type { RunState } from "./run-state.ts";

/** What a handler would do now, for each of its items. Undefined where that cannot be told yet. */
export async function callsOf(handler: Assertion, outer: Frame, frames: Frames): Promise<Call[] | undefined> {
  const { script, args, forEach, when, env, vars } = handler;
  // Files may yet change, and reading them may need a worker that is busy.
  if ([args, forEach, env, ...vars.map(([, node]) => node)].some((node) => readsName(node, "fs")))
    return undefined;
  const calls: Call[] = [];
  const gaps = new Map();
  try {
    for (const item of (await frames.items({ ...handler, when: undefined }, outer)) ?? [undefined]) {
      const frame = (await frames.enter({ ...handler, when: undefined }, { ...outer, item })) as Frame;
      const applies = readsName(when, "fs")
        ? undefined
        : await frames.applies(handler, frame).catch(() => undefined);
      if (applies === false && !readsName(when, "steps", "results")) continue;
      const evaluated = args ? frames.evaluate(script, frame, args, { gaps }) : {};
      calls.push({
        assert: handler.asserter,
        with: evaluated,
        become: frame.become?.user,
        env: frame.env,
        item,
        applies,
      });
    }
  } catch {
    return undefined;
  }
  // Written out, a path with an empty part could no longer be told from one that was meant.
  return gaps.size > 0 ? undefined : calls;
}

export const callKey = (call: Call): string =>
  JSON.stringify([call.assert, call.with, call.become, call.env]);

/** The ids of the steps that a handler's `when` asks about. */
export const idsAsked = ({ when }: Assertion): string[] =>
  readsOf(when, "steps").flatMap(({ name }) => name ?? []);

/** Does something while these steps count as rectified, as they were in the run that left a handler owed. */
export async function asIfRectified<T>(
  { values }: RunState,
  scope: string,
  ids: string[],
  action: () => Promise<T>,
): Promise<T> {
  const before = ids.map((id) => [`${scope}steps.${id}`, values.get(`${scope}steps.${id}`)] as const);
  for (const [key, value] of before)
    values.set(key, {
      failed: false,
      result: null,
      ...(isRecord(value) && value),
      rectified: true,
      skipped: false,
    });
  const result = await action();
  for (const [key, value] of before) if (value !== undefined) values.set(key, value);
  return result;
}

export function isAboutLogins({ with: args, applies }: Call): boolean {
  const { service, command = [] } = Object(args) as { service?: string; command?: string | string[] };
  const [program = "", ...words] = [command]
    .flat()
    .join(" ")
    .split(/[\s;&|]+/);
  const named = /(^|\/)(systemctl|service|invoke-rc\.d)$/.test(program) ? words : [];
  return applies !== false && [service ?? "", ...named].some(servesLogins);
}

export const keyOf = ({ scope, script, name }: HandlerRef): string => `${scope}${script}:${name}`;
