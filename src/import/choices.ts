import path from "node:path";
import type { Call } from "./call.ts";
import { filesBelow, isFile, isFolder } from "./input/input.ts";
import { descendants, entry, listed, textOf, type YamlNode } from "./input/nodes.ts";
import { hasJinja } from "./jinja/index.ts";
import { Code, code, joined, type Value } from "./output/code.ts";
import { refuse, type Translator } from "./translator.ts";
import type { Unit } from "./unit.ts";

/** The project's files that a name may mean. Which one it is may be known only at run time. */
export interface Choice {
  /** One of the keys of `files`, if all goes well. Null where no file is found. */
  name: Value;
  files: Map<string, string>;
  /** Finding none is no error. */
  isOptional?: boolean;
  /** The name may be anything, so it may be that of a file outside the project. */
  isOpen?: boolean;
}

const TAGS = /\{%.*%\}|\{\{.*?\}\}/gs;
export const escapeRegex = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");

/** Splits a name into the folders that it starts from and the rest. */
export function patternOf(unit: Unit, node: YamlNode, kind: string): { folders: string[]; text: string } {
  const written = textOf(node)?.trim() ?? refuse("the name of its file is not text");
  const [, start, rest = ""] = /^\{\{ *(role_path|playbook_dir) *\}\}\/?(.*)$/s.exec(written) ?? [];
  if (start) return { folders: [start === "role_path" ? unit.home : unit.playbookFolder], text: rest };
  return { folders: unit.searchPath(kind, node), text: written };
}

/** By the name that would find each. Outside the folder for its kind, a file counts only if something names it. */
function matching({ project }: Unit, folders: string[], text: string, kind: string): Map<string, string> {
  if (!hasJinja(text)) {
    const file = folders
      .map((folder) => path.resolve(folder, text))
      .find((each) => isFile(each) || isFolder(each));
    return new Map(file ? [[text, file]] : []);
  }
  const pieces = text.split(TAGS);
  const prefix = /^.*\//s.exec(pieces[0] ?? "")?.[0] ?? "";
  const pattern = new RegExp(`^${pieces.map(escapeRegex).join(".*")}$`, "s");
  const isCode = kind === "tasks" || kind === "vars";
  const isVague = pieces.join("").replace(/\.\w+$|\//g, "") === "";
  const found = new Map<string, string>();
  for (const folder of /^[~/]/.test(text) ? [] : folders) {
    const isOwn = prefix !== "" || path.basename(folder) === kind;
    for (const below of filesBelow(path.join(folder, prefix), isOwn ? 12 : 1)) {
      const name = prefix + below;
      if (found.has(name) || !pattern.test(name)) continue;
      if (isCode && (!/\.(ya?ml|json)$/.test(name) || /^main\.\w+$/.test(below))) continue;
      const needsMention = !isOwn && isVague;
      if (
        needsMention &&
        !project.input.mentions(
          new RegExp(
            `(?<![\\w.-])${escapeRegex(path.basename(below).replace(/\.j2$/, ""))}(\\.j2)?(?![\\w./-])`,
          ),
        )
      )
        continue;
      if (!isOwn && isVague && (isCode || /\.ya?ml$/.test(name))) continue;
      found.set(name, path.join(folder, name));
    }
  }
  return found;
}

function split(node: YamlNode | undefined, separators: RegExp): YamlNode[] {
  return listed(node).flatMap((each) => {
    const text = textOf(each) ?? "";
    if (Array.isArray(each.value)) return split(each, separators);
    return hasJinja(text) ? [each] : text.split(separators).map((value) => ({ ...each, value }));
  });
}

/** The first of several names that a file has. */
export function firstFound(translator: Translator, terms: YamlNode, kind: string, skips = false): Choice {
  const { unit } = translator;
  const files = new Map<string, string>();
  const names: Value[] = [];
  let isOptional = skips;
  for (const term of listed(terms)) {
    const isTable = term.value instanceof Map;
    isOptional ||= translator.flag(entry(term, "skip")) !== false;
    const places = split(entry(term, "paths"), /[,:;]/).map((each) => patternOf(unit, each, kind));
    if (places.some(({ text }) => hasJinja(text)))
      refuse("the folders of its first_found are worked out at run time");
    const within = places.flatMap(({ folders, text }) => folders.map((folder) => path.resolve(folder, text)));
    for (const each of split(isTable ? entry(term, "files") : term, /[,;]/)) {
      const { folders, text } = patternOf(unit, each, kind);
      const found =
        places.length > 0
          ? within.flatMap((folder) => [
              ...matching(unit, [folder], text, path.basename(folder) === kind ? kind : `${kind} `),
            ])
          : [...matching(unit, folders, text, kind)];
      for (const [name, file] of found) if (!files.has(name) && isFile(file)) files.set(name, file);
      if (found.length > 0) names.push(translator.value({ ...each, value: text }));
    }
  }
  const [first = null] = names;
  if (!(first instanceof Code))
    return { name: first, files: new Map([...files].filter(([name]) => name === first)), isOptional };
  return {
    name: code`${names}.find((name) => ${[...files.keys()]}.includes(name)) ?? null`,
    files,
    isOptional,
  };
}

const FIRST_FOUND =
  /^\s*\{\{\s*(?:lookup|query|q)\(\s*['"](?:ansible\.builtin\.)?first_found['"]\s*,\s*(\w+)\s*(,[^)]*)?\)\s*\}\}\s*$/;

/** The terms of a `first_found` lookup that reads a variable, in which they are written out. */
export function lookedUp(
  { unit, task }: Pick<Call, "unit" | "task">,
  node: YamlNode | undefined,
): [YamlNode, skips: boolean] | undefined {
  const [, name, options = ""] = FIRST_FOUND.exec(textOf(node) ?? "") ?? [];
  if (name === undefined) return undefined;
  const [only, other] = unit.project.known.of(name);
  const terms = entry(entry(task.node, "vars"), name) ?? (other ? undefined : only?.node);
  return terms && [terms, /ignore|skip *= *true/i.test(options)];
}

/** What an argument that names a file of the project may mean. */
export function chooseFile(call: Call, node: YamlNode, kind: string): Choice {
  const { unit, translator } = call;
  const itemName = textOf(entry(call.keyword("loop_control"), "loop_var")) ?? "item";
  const isItem = new RegExp(`^\\s*\\{\\{\\s*${itemName}\\s*\\}\\}\\s*$`).test(textOf(node) ?? "");
  const own = call.keyword("with_first_found");
  const found = own
    ? ([own, false] as const)
    : (lookedUp(call, node) ?? (isItem ? lookedUp(call, call.keyword("loop")) : undefined));
  if (own && !isItem) refuse("with_first_found is translated only where its item is the file");
  if (found) return firstFound(translator, found[0], kind, found[1]);
  if (isItem && translator.globbed) return { name: translator.value(node), files: translator.globbed };

  const { folders, text } = patternOf(unit, node, kind);
  const name = translator.value({ ...node, value: text });
  if (!(name instanceof Code))
    return { name: String(name), files: matching(unit, folders, String(name), kind) };
  // A loop over names that are written out tells which files are meant.
  const loop = call.keyword("loop") ?? call.keyword("with_items");
  const [, before, key, after] =
    new RegExp(`^([^{]*)\\{\\{\\s*${itemName}(?:\\.(\\w+))?\\s*\\}\\}([^{]*)$`).exec(text) ?? [];
  const items = listed(loop).map((each) => textOf(key ? entry(each, key) : each));
  const isListed =
    before !== undefined && loop && items.every((item) => item !== undefined && !hasJinja(item));
  const texts = isListed ? items.map((item) => `${before}${item}${after}`) : [text];
  const files = new Map(texts.flatMap((each) => [...matching(unit, folders, each, kind)]));
  const isOpen = !isListed && /^\{[{%]/.test(text) && /[}%]\}$/.test(text);
  // Any file of tasks would fit such a name, those that lead here too.
  if (isOpen && (kind === "tasks" || kind === "vars")) files.clear();
  if (isOpen) addNamedFiles(call, node, kind, files);
  if (
    isOpen &&
    (kind === "tasks" || kind === "vars") &&
    [...files.keys()].some((each) => each.includes("/"))
  ) {
    const root = translator.text({ ...node, value: "{{ playbook_dir }}/" });
    return { name: code`${name}.replace(${root}, '')`, files, isOpen };
  }
  return { name: isListed || isOpen ? name : joined(name), files, isOpen };
}

/** A variable that the name reads may hold the path of a file anywhere in the project. */
function addNamedFiles(
  { unit, translator, task }: Call,
  node: YamlNode,
  kind: string,
  files: Map<string, string>,
): void {
  const { known } = unit.project;
  const names = known.closure(translator.reads);
  // What a task has registered may hold any of the role's values.
  const isAny = [...names].some((name) => known.of(name).some(({ origin }) => origin === "register"));
  const values = known.order.flatMap((each) =>
    names.has(each.name) || (isAny && each.unit === unit.key) ? (each.node ?? []) : [],
  );
  const isCode = kind === "tasks" || kind === "vars";
  for (const each of [task.node, ...values].flatMap(descendants)) {
    if (
      typeof each.value !== "string" ||
      each.tag ||
      !(isCode ? /^.*\.\w+$/ : /^.*\/.*\.\w+$/).test(each.value)
    )
      continue;
    const { folders, text } = patternOf(unit, { ...node, value: each.value }, kind);
    if (hasJinja(text) && isCode && text.replace(TAGS, "").length > ".yaml".length)
      for (const found of matching(unit, folders, text, kind)) files.set(...found);
    const file = /^[~/]/.test(text)
      ? undefined
      : folders.map((folder) => path.resolve(folder, text)).find(isFile);
    if (!file || (isCode && !/\.ya?ml$/.test(file))) continue;
    if (isCode && Array.isArray(unit.project.input.yaml(file).value) !== (kind === "tasks")) continue;
    files.set(isCode && each.value.includes("role_path") ? path.join(unit.folder, text) : text, file);
  }
}
