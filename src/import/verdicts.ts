import type { Call } from "./call.ts";
import { textOf } from "./input/nodes.ts";
import { BOOLEAN, OBJECT } from "./jinja/index.ts";
import { Code, type Condition, code, js, not, or } from "./output/code.ts";
import type { Step } from "./output/step.ts";
import { refuse } from "./translator.ts";

/** Has the registered name mean the result in hand. */
function seeOwnResult(call: Call, name: string): Code | undefined {
  const fields = call.fields?.("result.") ?? {};
  const failed = fields.rc && new Code("result.exitCode !== 0", BOOLEAN);
  const known: Record<string, Code> = failed
    ? { ...fields, failed, changed: new Code("true", BOOLEAN) }
    : fields;
  call.translator.aliases.set(name, ([key]) => {
    if (call.answer) return { code: js(call.answer.value), type: OBJECT };
    if (key === undefined && failed) return { code: js(known), type: OBJECT };
    const field = known[String(key)] ?? refuse(`a condition asks for "${key ?? name}" of its own result`);
    return { code: field.js, type: field.type, used: 1 };
  });
  return failed;
}

function wholeNumber(call: Call, keyword: string, fallback: number): number {
  const node = call.keyword(keyword);
  const given = Number(textOf(node) ?? fallback);
  if (Number.isFinite(given)) return given;
  const name = /^\{\{ *(\w+)/.exec(textOf(node) ?? "")?.[1] ?? "";
  const known = Number(textOf(call.unit.project.known.of(name).at(-1)?.node));
  const taken = Number.isFinite(known) ? known : fallback;
  call.note(`"${keyword}" cannot be a variable, and is ${taken}`);
  return taken;
}

/** The keys that say how an assertion is tried and judged. */
export function verdictKeys(call: Call): Step {
  const { translator } = call;
  const name = textOf(call.keyword("register"));
  const failed =
    name === undefined
      ? call.fields?.("result.").rc && code`result.exitCode !== 0`
      : seeOwnResult(call, name);
  const asked = (keyword: string): Condition | undefined =>
    call.keyword(keyword) && translator.condition(call.keyword(keyword));

  const until = call.keyword("until");
  const untilPassed = new RegExp(
    `^${name} *(is|\\|) *(succe(ss|eded|ssful)|not failed)$|^not ${name}( is |\\.)failed$`,
  );
  const isDone = !until || untilPassed.test(textOf(until)?.trim() ?? "") ? undefined : asked("until");
  let failedWhen = asked("failed_when");
  if (isDone !== undefined) {
    if (failedWhen === false) call.note("It fails if its until never holds, as in Ansible");
    failedWhen = or(not(isDone), failedWhen ?? failed ?? false);
  }
  const times = until || call.keyword("retries") ? wholeNumber(call, "retries", 3) : 0;

  const isDetached = call.keyword("async") && textOf(call.keyword("poll")) === "0";
  if (isDetached) refuse("it is started in the background, with async and no poll");
  const limit = ["async", "timeout"].find((keyword) => call.keyword(keyword));
  const keys: Step = {
    changedWhen: asked("changed_when"),
    failedWhen,
    retry: times > 0 ? { times, delay: wholeNumber(call, "delay", 5) } : undefined,
    timeout: (limit && wholeNumber(call, limit, 0)) || undefined,
  };
  if (name !== undefined) translator.aliases.delete(name);
  return Object.fromEntries(Object.entries(keys).filter(([, value]) => value !== undefined));
}
