import path from "node:path";
import { patternOf } from "./choices.ts";
import { filesBelow } from "./input/input.ts";
import { entries, entry, listed, textOf, type YamlNode } from "./input/nodes.ts";
import {
  ANY,
  hasJinja,
  INTEGER,
  is,
  itemsOf,
  listOf,
  may,
  objectOf,
  TEXT,
  type Type,
  UNKNOWN,
} from "./jinja/index.ts";
import { Code, code, isFields, member, typed, type Value } from "./output/code.ts";
import type { Step } from "./output/step.ts";
import { splitWords } from "./task.ts";
import { refuse, type Translator, typeOf } from "./translator.ts";

export interface Loop {
  items: Value;
  /** Ansible's name for the item. */
  name: string;
  indexName: string | undefined;
  type: Type;
  /** It has a name of its own for its item, and `item` is still that of a loop around it. */
  keepsItem?: boolean;
}

type Terms = (node: YamlNode, translator: Translator) => Value;

const mayBeList = (value: Value): boolean => may(typeOf(value), "list");

function flattened(value: Value, depth: number): Value {
  if (Array.isArray(value)) {
    const flat = (value as unknown[]).flat(depth > 1 ? 9 : 1) as Value[];
    const [only] = flat;
    if (!flat.some((item) => item instanceof Code && mayBeList(item))) return flat;
    if (depth === 1 && flat.length === 1 && only instanceof Code && is(only.type, "list")) return only;
    return depth > 1 ? code`${value}.flat(Infinity)` : code`${value}.flat()`;
  }
  if (!(value instanceof Code)) return isFields(value) ? Object.keys(value) : [value];
  if (!is(value.type, "list")) return code`[${value}].flat(${depth > 1 ? new Code("Infinity") : 2})`;
  if (!may(itemsOf(value.type), "list")) return value;
  const flat = depth > 1 ? code`${value}.flat(Infinity)` : code`${value}.flat()`;
  return may(itemsOf(value.type), "null") ? typed(flat, listOf(ANY)) : flat;
}

function lists(node: YamlNode, translator: Translator): Value[] {
  if (!Array.isArray(node.value)) refuse("the lists of its loop are not written out");
  return node.value.map((each) => {
    const value = translator.value(each);
    return mayBeList(value) ? value : [value];
  });
}

function product(node: YamlNode, translator: Translator): Value {
  const all = lists(node, translator);
  const names = all.map((_, index) => new Code(String.fromCharCode(97 + index)));
  return all.reduceRight(
    (inner, list, index) =>
      new Code(
        `${code`${list}`.js}.${index === all.length - 1 ? "map" : "flatMap"}((${names[index]?.js}) => ${(inner as Code).js})`,
      ),
    code`${names}.flat()`,
  );
}

function sequence(node: YamlNode, translator: Translator): Value {
  const words = splitWords(textOf(node) ?? refuse("this form of with_sequence is not translated"));
  const given = new Map(words.map((word) => word.trim().split(/=(.*)/s) as [string, string]));
  const number = (name: string, fallback: number): Value => {
    const value = translator.value({ ...node, value: given.get(name) ?? fallback });
    return value instanceof Code ? code`Number(${value})` : Number(value);
  };
  const format = /^([^%{]*)%(?:0(\d+))?[dis]([^%{]*)$/.exec(given.get("format") ?? "%d");
  if (!format || [...given.keys()].some((key) => !/^(start|end|count|stride|format)$/.test(key)))
    refuse("this form of with_sequence is not translated");
  const [start, stride] = [number("start", 1), number("stride", 1)];
  const length = given.has("count")
    ? number("count", 0)
    : code`Math.floor((${number("end", 0)} - ${start}) / ${stride}) + 1`;
  let text = code`String(${start} + index * ${stride})`;
  if (format[2]) text = code`${text}.padStart(${Number(format[2])}, '0')`;
  if (format[1] || format[3]) text = code`${format[1]} + ${text} + ${format[3]}`;
  return typed(
    new Code(`Array.from(${code`{length: ${length}}`.js}, (_, index) => ${text.js})`),
    listOf(TEXT),
  );
}

function subelements(node: YamlNode, translator: Translator): Value {
  const [list, key, options] = listed(node);
  if (!list || !textOf(key) || hasJinja(textOf(key) ?? ""))
    refuse("this form of with_subelements is not translated");
  const inner = (textOf(key) ?? "").split(".").reduce(member, "each");
  const skips = translator.flag(
    entry(options, "skip_missing") ?? entry(entry(options, "flags"), "skip_missing"),
  );
  const outer = code`Object.values(${translator.value(list)}).filter((each) => !(each.skipped ?? false))`;
  return new Code(
    `${outer.js}.flatMap((each) => ${skips ? `(${inner} ?? [])` : inner}.map((inner) => [each, inner]))`,
  );
}

/** The files are listed now, as they are the project's own. */
function fileglob(node: YamlNode, translator: Translator): Value {
  const { unit } = translator;
  const globbed = new Map<string, string>();
  translator.globbed = globbed;
  return listed(node).flatMap((each) => {
    const { folders, text } = patternOf(unit, each, "files");
    if (hasJinja(text) || /^[~/]/.test(text) || /[*?[]/.test(path.dirname(text)))
      refuse("its with_fileglob looks outside the project, or where only the run can tell");
    const found = folders.map((folder) => {
      const inside = path.join(folder, path.dirname(text));
      const names = filesBelow(inside, 1).filter((name) => path.matchesGlob(name, path.basename(text)));
      return names.map((name) => {
        return [path.join(path.dirname(text), name), path.join(inside, name)] as const;
      });
    });
    unit.project.note(each, "The files of with_fileglob were listed by the import");
    const files = found.find((names) => names.length > 0) ?? [];
    for (const [name, file] of files) globbed.set(name, file);
    return files.map(([name]) => name);
  });
}

const plain: Terms = (node, translator) => translator.value(node, "item");

const KINDS: Record<string, Terms> = {
  loop: plain,
  list: plain,
  items: (node, translator) => flattened(plain(node, translator), 1),
  flattened: (node, translator) => flattened(plain(node, translator), 2),
  dict(node, translator) {
    const all = listed(node).map((each) => plain(each, translator));
    return all.length === 1
      ? (all[0] ?? null)
      : code`${all}.flatMap(Object.entries).map(([key, value]) => ({key, value}))`;
  },
  nested: product,
  cartesian: product,
  together(node, translator) {
    const all = lists(node, translator);
    const length = code`Math.max(...${all}.map((list) => list.length))`;
    return typed(
      code`Array.from({length: ${length}}, (_, index) => ${all}.map((list) => list[index] ?? null))`,
      listOf(listOf(ANY)),
    );
  },
  indexed_items: (node, translator) => code`[...${flattened(plain(node, translator), 1)}.entries()]`,
  subelements,
  sequence,
  fileglob,
  file: (node, translator) =>
    listed(node).map((each) => {
      const name = textOf(each) ?? "";
      if (/^\{\{[^{}]*\}\}$|['\\]/.test(name)) refuse("the files of its with_file are not written out");
      return translator.value({ ...each, value: `{{ lookup('file', '${name}') }}` });
    }),
};

export const LOOP_KINDS = Object.keys(KINDS);

export const loopName = (task: YamlNode): string =>
  textOf(entry(entry(task, "loop_control"), "loop_var")) ?? "item";

export function loopKey(task: YamlNode): string | undefined {
  return [...entries(task).keys()].find(
    (key) => key === "loop" || (key.startsWith("with_") && key !== "with_first_found"),
  );
}

/** Also teaches the translator the names of the loop. */
export function readLoop(task: YamlNode, translator: Translator): Loop | undefined {
  const key = loopKey(task);
  const node = key && entries(task).get(key);
  if (!key || !node) return undefined;
  const kind = key.replace(/^with_(.*\.)?/, "");
  const items = (Object.hasOwn(KINDS, kind) ? KINDS[kind] : undefined)?.(node, translator);
  if (items === undefined) refuse(`${key} is not translated`);
  const control = entry(task, "loop_control");
  if (translator.flag(entry(control, "extended")) !== false || entry(control, "break_when"))
    refuse("this loop_control is not translated");
  const { project, key: unit } = translator.unit;
  if (entry(control, "pause")) project.note(task, "There is no pause between the items");

  const all = typeOf(items);
  const isEmpty = Array.isArray(items) && items.length === 0;
  const type =
    kind === "dict" ? objectOf({ key: TEXT, value: itemsOf(all) }) : isEmpty ? UNKNOWN : itemsOf(all);
  const [name, indexName] = [loopName(task), textOf(entry(control, "index_var"))];
  translator.aliases.set(name, () => ({ code: name === "item" ? name : member("vars", name), type }));
  if (name !== "item") project.survey.define({ name, origin: "local", unit, type, reads: [] });
  if (indexName) project.survey.define({ name: indexName, origin: "local", unit, type: INTEGER, reads: [] });
  return { items, name, indexName, type };
}

export function loopKeys(loop: Loop | undefined): Step {
  if (loop?.keepsItem) return { forEach: [new Code("vars.outer_item")] };
  const items = loop?.indexName
    ? code`[${loop.items}[${new Code(member("vars", loop.indexName))}]]`
    : loop?.items;
  return { forEach: items, as: loop?.name === "item" ? undefined : loop?.name };
}

/** An index needs a loop of its own. So does the item of an outer loop, which any `forEach` would hide. */
export function withOuterLoops(loop: Loop | undefined, given: Step[]): Step[] {
  let steps = given;
  if (loop?.keepsItem) steps = [{ ...loopKeys({ ...loop, keepsItem: false }), assertions: steps }];
  if (loop?.indexName)
    steps = [{ forEach: code`[...${loop.items}.keys()]`, as: loop.indexName, assertions: steps }];
  return loop?.keepsItem ? [{ vars: { outer_item: new Code("item ?? null") }, assertions: steps }] : steps;
}
