import { entries, entry, listed, textOf, variablesIn, type YamlNode } from "./input/nodes.ts";
import { hasJinja, is } from "./jinja/index.ts";
import { and, Code, type Condition, choose, code, type Fields, joined, type Value } from "./output/code.ts";
import type { Step } from "./output/step.ts";
import { refuse, type Translator } from "./translator.ts";
import type { Inherited } from "./unit.ts";
import { defineAll, orNothing } from "./variables.ts";

export const LOCALHOST = /^(localhost|127\.0\.0\.1|::1)$/;

export function tagsOf(node: YamlNode, { unit }: Translator): string[] {
  const tags = listed(entry(node, "tags"))
    .flatMap(listed)
    .flatMap((tag) => (textOf(tag) ?? "").split(","))
    .map((tag) => tag.trim())
    .filter(Boolean);
  if (tags.some(hasJinja)) unit.project.note(node, "A tag with Jinja is left out");
  if (tags.includes("always"))
    unit.project.note(node, 'The tag "always" is an ordinary one. Name it in --tags');
  if (tags.includes("never"))
    unit.project.note(
      node,
      `What has the tag "never" runs only with --var run_never=${tags.find((tag) => tag !== "never") ?? "never"}`,
    );
  return [...new Set(tags.filter((tag) => !hasJinja(tag)))];
}

/** The condition that stands for the tag `never`: as in Ansible, one of the task's tags has to be named. */
export const unlessNever = (tags: string[]): Condition =>
  !tags.includes("never") || code`${tags}.includes(vars.run_never ?? '')`;

function becomeOf(node: YamlNode, translator: Translator, outer: Inherited): [Value | undefined, Inherited] {
  const { project } = translator.unit;
  const vars = entry(node, "vars");
  const flag = entry(vars, "ansible_become") ?? entry(node, "become", "sudo");
  const ownUser = entry(vars, "ansible_become_user") ?? entry(node, "become_user", "sudo_user");
  const method = textOf(entry(node, "become_method"));
  if ((method && !/(sudo|doas)$/.test(method)) || entry(node, "become_flags", "become_exe"))
    project.note(node, "Trowel becomes another user by sudo or doas, with no flags and no login shell");
  if (!flag && !ownUser) return [undefined, outer];

  const becomes = flag ? translator.flag(flag) : (outer.become ?? true);
  const becomeUser = ownUser ?? outer.becomeUser;
  const inner = { ...outer, becomeUser, become: flag ? becomes !== false : outer.become };
  if (!flag && outer.become === undefined)
    project.note(node, "become_user is taken to be under a play with become");
  if (becomes === false) return [flag && false, inner];
  const user = becomeUser ? translator.text(becomeUser) : "root";
  return [choose(becomes, user === "root" || user, false), inner];
}

function environmentOf(node: YamlNode | undefined, translator: Translator): Value | undefined {
  const parts = listed(node).map((part): Value => {
    if (!(part.value instanceof Map)) {
      const value = translator.value(part);
      if (!(value instanceof Code)) refuse("its environment is not a mapping");
      const isPlain = value.type.items && is(value.type.items, "text", "integer");
      return isPlain ? value : code`jinja.environment(${value})`;
    }
    const texts = [...entries(part)].map(([name, value]) => [name, translator.text(value) ?? ""]);
    return Object.fromEntries(texts) as Fields;
  });
  return parts.length > 1 ? code`Object.assign({}, ...${parts})` : parts[0];
}

/** Why something would run on another host, or on only one. A task that only checks or prints need not mind. */
export function elsewhere(node: YamlNode, translator: Translator, outer: Inherited): string | undefined {
  const { isLocal } = outer;
  if (outer.elsewhere) return outer.elsewhere;
  const target = textOf(entry(node, "delegate_to")) ?? (entry(node, "local_action") && "localhost");
  const isHere =
    !target || /^\{\{ *inventory_hostname *\}\}$/.test(target) || (isLocal && LOCALHOST.test(target));
  if (!isHere) return `it is delegated to ${target}. Give that host a stage`;
  if (isLocal) return undefined;
  if (textOf(entry(node, "connection")) === "local")
    return "it runs on the controller. Give localhost a stage";
  return translator.flag(entry(node, "run_once")) === false
    ? undefined
    : "it has run_once. Give it a stage with once: true";
}

/** Variables of a task or a block. They come before its loop, which may read them. */
export function localVariables(node: YamlNode, translator: Translator, isLeaf: boolean): Fields | undefined {
  const nodes = new Map(
    [...variablesIn(entry(node, "vars"))].filter(([name]) => !/^ansible_become/.test(name)),
  );
  const seen = new Set<string>();
  const names = [...nodes.keys()];
  return orNothing(
    defineAll(translator.unit, nodes, {
      origin: "local",
      task: translator,
      isLate(reads, { js }, name) {
        for (const above of names.slice(0, names.indexOf(name))) seen.add(above);
        const { known } = translator.unit.project;
        const own = reads.filter((read) => !translator.aliases.has(read) && !seen.has(read));
        if (own.some((read) => nodes.has(read) && read !== name)) return true;
        // A formula cannot read the variable that it hides, nor the item of a loop once another has begun.
        if (reads.includes(name) || (!isLeaf && reads.some((read) => translator.aliases.has(read))))
          return false;
        const mayFail =
          /[\w)\]]\[|\bvars\.\w+\.\w+\b(?!\()/.test(js) ||
          own.some((read) => known.of(read).length === 0 && js.includes(`vars.${read}`));
        return mayFail || (!isLeaf && reads.some((read) => read === "item" || known.isUnsteady(read)));
      },
    }),
  );
}

/** The keywords that pass down to what is inside. */
export function passingKeys(node: YamlNode, translator: Translator, outer: Inherited): [Step, Inherited] {
  const { project } = translator.unit;
  const isPlay = entry(node, "hosts") !== undefined;
  if (entry(node, "module_defaults")) refuse("module_defaults is not translated");
  if (entry(node, "check_mode") && translator.flag(entry(node, "check_mode")) !== false)
    refuse("it has check_mode, and a step cannot be previewed alone");
  if (entry(node, "remote_user") || (isPlay && entry(node, "user")))
    project.note(node, "remote_user is left out. A run has one login for each host: see --user");
  if (entry(node, "throttle")) project.note(node, "throttle is left out. See --parallel");

  const [become, inherited] = becomeOf(node, translator, outer);
  const hides = entry(node, "no_log");
  const isHidden = hides && (hasJinja(textOf(hides) ?? "") || translator.flag(hides) === true);
  const ignores = entry(node, "ignore_errors");
  // A preview does not fail over what an earlier change may mend.
  const isIgnored =
    ignores && !/^\{\{ *ansible_check_mode *\}\}$/.test(textOf(ignores) ?? "")
      ? translator.flag(ignores)
      : undefined;
  if (isIgnored instanceof Code) refuse("its ignore_errors is worked out at run time");
  const tags = tagsOf(node, translator);
  const keys: Step = {
    become,
    env: environmentOf(entry(node, "environment"), translator),
    secret: isHidden || undefined,
    ignoreErrors: isIgnored,
    tags: tags.length > 1 ? tags : tags[0],
    when: and(unlessNever(tags)),
  };
  return [keys, isPlay ? inherited : { ...inherited, elsewhere: elsewhere(node, translator, outer) }];
}

export const messageOr = (value: Value | undefined, fallback: string): Value =>
  value === undefined
    ? fallback
    : Array.isArray(value)
      ? joined(...value.flatMap((line, index) => [index ? "\n" : "", line]))
      : value;
