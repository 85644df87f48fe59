import { entry, listed, textOf, type YamlNode } from "./input/nodes.ts";
import { hasJinja } from "./jinja/index.ts";
import { and, type Condition, code, not, or } from "./output/code.ts";
import type { Translator } from "./translator.ts";

/** A pattern as `--limit` takes it, and the test for what that cannot say. */
export function hostsOf(node: YamlNode, translator: Translator): [pattern: string, Condition] {
  const written = listed(entry(node, "hosts")).map(textOf).join(",");
  const terms = (written.match(/(?:\{\{.*?\}\}|\[[^\]]*\]|[^,:;])+/g) ?? [])
    .map((term) => term.trim())
    .filter(Boolean);
  const isIn = (term: string): Condition => {
    const name = translator.text({ ...node, value: term });
    const [, group, index] = /^([\w-]+)\[(-?\d+)\]$/.exec(term) ?? [];
    if (group) return code`hosts.inGroup(${group}).at(${Number(index)})?.name === host.name`;
    if (term.startsWith("~"))
      return code`[host.name, ...host.groups].some((name) => new RegExp(${`^${term.slice(1)}`}).test(name))`;
    if (typeof name === "string")
      return name === "all" || code`[host.name, ...host.groups].includes(${name})`;
    translator.unit.project.note(
      node,
      "The variable in its hosts can name hosts and groups, with commas between them",
    );
    return code`${name}.split(/[,:]/).some((name) => ['all', host.name, ...host.groups].includes(name))`;
  };
  const isPlain = (term: string): boolean => !hasJinja(term) && !/^[&~]|^!~|\[/.test(term);
  const [picks, limits] = [
    terms.filter((term) => !/^[!&]/.test(term)),
    terms.filter((term) => /^[!&]/.test(term)),
  ];
  const pattern = [
    ...(picks.every(isPlain) && !picks.includes("all") && picks.length > 0 ? picks : ["*"]),
    ...limits.filter(isPlain),
  ];
  const tests = limits
    .filter((term) => !isPlain(term))
    .map((term) => (term.startsWith("!") ? not(isIn(term.slice(1))) : isIn(term.slice(1))));
  return [pattern.join(","), and(picks.every(isPlain) || or(...picks.map(isIn)), ...tests)];
}
