import { compileScript } from "../script/compile.ts";
import { parseDocument, sourceTexts } from "../script/document.ts";
import { Validator } from "../script/validate.ts";
import { entries, entry, listed, textOf, type YamlNode } from "./input/nodes.ts";
import { tagsOf, unlessNever } from "./keywords.ts";
import { type Loop, loopKeys, loopName, readLoop } from "./loops.ts";
import { and, type Condition } from "./output/code.ts";
import type { Step } from "./output/step.ts";
import { json5Text } from "./output/writer.ts";
import type { Project } from "./project.ts";
import type { Registration } from "./registers.ts";
import type { Definition } from "./survey.ts";
import { reasonOf, Translator } from "./translator.ts";
import type { Inherited, Unit } from "./unit.ts";

const verdicts = new Map<string, string | undefined>();

/** What `trowel check` would say of steps. */
export function flawOf({ setting }: Project, steps: Step[]): string | undefined {
  const text = json5Text({ assertions: [{ forEach: [], assertions: steps }] }, "script");
  if (!verdicts.has(text)) {
    const { root } = parseDocument(Buffer.from(text), "import");
    sourceTexts.delete("import");
    const script = compileScript({ file: "import", root, includes: [] });
    verdicts.set(text, new Validator(setting.asserters, true).check([script]).errors[0]?.message);
  }
  return verdicts.get(text);
}

/** The variables behind these that could not be translated. */
export function brokenBehind({ project, key }: Unit, reads: Iterable<string>): Definition[] {
  const { known } = project;
  return [...known.closure(reads)].flatMap((name) => {
    const own = known.of(name).filter(({ unit }) => unit === key);
    const isHidden = ({ unit, origin }: Definition): boolean =>
      unit !== key && (origin === "local" || (own.length > 0 && (origin === "default" || origin === "var")));
    return known.of(name).find((each) => each.problem && !isHidden(each)) ?? [];
  });
}

/** The keys under which a task would run, as far as they can be translated. */
export function reachOf(
  unit: Unit,
  node: YamlNode,
  inherited: Inherited,
  latest: Map<string, Registration>,
): Step {
  const unknown = new Set([
    ...entries(entry(node, "vars")).keys(),
    textOf(entry(entry(node, "loop_control"), "index_var")),
  ]);
  const loopReader = new Translator(unit, latest);
  const attempt = <T>(translator: Translator, translate: () => T): T | undefined => {
    try {
      const result = translate();
      const reads = [...unit.project.known.closure(translator.reads)];
      return reads.some((name) => unknown.has(name)) || brokenBehind(unit, reads).length > 0
        ? undefined
        : result;
    } catch (error) {
      reasonOf(error);
      return undefined;
    }
  };
  const loop: Loop | undefined = attempt(loopReader, () => readLoop(node, loopReader));
  if (!loop && [...entries(node).keys()].some((key) => /^(loop$|with_)/.test(key)))
    unknown.add(loopName(node));
  const tests = [...inherited.conditions, ...listed(entry(node, "when"))].map(
    (test): Condition | undefined => {
      const translator = new Translator(unit, latest);
      for (const [name, alias] of loopReader.aliases) translator.aliases.set(name, alias);
      return attempt(translator, () => translator.condition(test));
    },
  );
  const tags = tagsOf(node, loopReader);
  return {
    ...loopKeys(loop && { ...loop, indexName: undefined }),
    when: and(unlessNever(tags), ...tests),
    tags: tags.length > 1 ? tags : tags[0],
  };
}

export function todoStep({ project }: Unit, node: YamlNode, reason: string, keys: Step = {}): Step {
  return { ...keys, todo: project.todo(node, reason.replace(/\s+/g, " ")) };
}
