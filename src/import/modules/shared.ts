import path from "node:path";
import { mode as resolveMode } from "../../expression/helpers/jinja/modules.ts";
import type { Call } from "../call.ts";
import { descendants, textOf, type YamlNode } from "../input/nodes.ts";
import { BOOLEAN, hasJinja, translateRegex } from "../jinja/index.ts";
import { Code, type Condition, code, type Fields, joined, typed, type Value } from "../output/code.ts";
import { assertion, type Step, when } from "../output/step.ts";
import { refuse } from "../translator.ts";

export const run = (command: Value, args: Fields = {}, keys: Step = {}): Step =>
  assertion("CommandSucceeded", { command, ...args }, keys);

/** A script for `sh` that reads its values as $1, $2 and so on, so that they stay text. */
export const sh = (script: string, ...values: (Value | undefined)[]): Value[] => [
  "sh",
  "-c",
  script,
  "sh",
  ...values.map(word),
];

/** One word of a command. */
export const word = (value: Value | undefined): Value => joined(value ?? "");

export const exists = (file: Value): Code => typed(code`fs.exists(${file})`, BOOLEAN);
export const basename = (file: Value): Value =>
  typeof file === "string" ? path.basename(file) : code`path.basename(${file})`;
export const dirname = (file: Value): Value =>
  typeof file === "string" ? path.dirname(file) : code`path.dirname(${file})`;

/** `true` or nothing, for an argument whose default is false. */
export const ifSet = (flag: Condition): Condition | undefined => flag || undefined;

/** A test on a value that may be known only at run time. */
export const matches = (pattern: RegExp, value: Value | undefined): Condition =>
  value instanceof Code
    ? typed(code`${new Code(String(pattern))}.test(${value})`, BOOLEAN)
    : pattern.test(String(value ?? ""));

/** Whether what is written for an argument, or for a variable behind it, has a match outside its Jinja. */
export function mayHave(call: Call, node: YamlNode | undefined, pattern: RegExp): boolean {
  const { known } = call.unit.project;
  const texts = (nodes: (YamlNode | undefined)[]): string[] =>
    nodes.flatMap((each) => (each ? descendants(each) : [])).flatMap((each) => textOf(each) ?? []);
  const own = texts([node]);
  const loop = own.some(hasJinja) ? texts([call.keyword("loop") ?? call.keyword("with_items")]) : [];
  const names = [...own, ...loop].filter(hasJinja).flatMap((text) => text.match(/\w+/g) ?? []);
  const behind = texts([...known.closure(names)].flatMap((name) => known.of(name).map((each) => each.node)));
  return [...own, ...loop, ...behind].some((text) =>
    pattern.test(text.replace(/\{\{.*?\}\}|\{%.*?%\}/gs, "x")),
  );
}

export function ownerOf(call: Call): Value | undefined {
  const [user, group] = ["owner", "group"]
    .map((name) => call.value(name))
    .map((value) => (value === "" ? undefined : value));
  if (user instanceof Code || group instanceof Code) return { user, group };
  return group === undefined ? user?.toString() : `${user ?? ""}:${group}`;
}

/** A mode such as `go-w` needs the one that the file has. */
export function modeOf(call: Call, file: Value, isFolder = false, name = "mode"): Value | undefined {
  const value = call.value(name);
  if (value === undefined || value === "preserve") return undefined;
  const withPresent = code`jinja.mode(${value}, fs.stat(fs.realPath(${file})) ?? ${isFolder ? "directory" : "file"})`;
  if (value instanceof Code)
    return mayHave(call, call.node(name), /^[ugoa]*[-+=][rwxXst]+(,|$)/)
      ? withPresent
      : code`jinja.mode(${value})`;
  if (typeof value === "number" && /^[0-7]{3}$/.test(String(value)) && value > 0o777)
    call.note(`The mode ${value} has no leading zero, so it is 0${value.toString(8)}, as in Ansible`);
  if (
    typeof value === "string" &&
    /[ugoa+=-]/.test(value) &&
    !["u", "g", "o"].every((who) => new RegExp(`(^|,)[ugo]*[a${who}][ugo]*=`).test(value))
  )
    return withPresent;
  try {
    return String(value).includes("X")
      ? withPresent
      : resolveMode(value as string | number, isFolder ? "directory" : "file");
  } catch {
    return refuse(`${value} is not a mode`);
  }
}

const SELINUX = { seuser: "-u", serole: "-r", setype: "-t", selevel: "-l" };

/** A file's SELinux label, on a host that has them. */
export function labelling(call: Call, file: Value): Step[] {
  return Object.entries(SELINUX).flatMap(([name, flag]) => {
    const value = call.text(name);
    if (value === undefined) return [];
    const step =
      value === "_default"
        ? run(["restorecon", "-v", file], {}, { changedWhen: code`result.stdout !== ''` })
        : run(["chcon", flag, value, file], {
            unless: sh('stat -c %C "$1" | tr : "\\n" | grep -qxF "$2"', file, value),
          });
    return when(code`os.selinux !== 'disabled'`, step);
  });
}

/** The arguments that every module has which writes a file. */
export function attributesOf(call: Call, file: Value, isFolder = false): Fields {
  call.ignore("unsafe_writes");
  if (call.flag("backup") !== false)
    call.note("No backup is left beside the file. trowel undo has the old one");
  return { owner: ownerOf(call), mode: modeOf(call, file, isFolder) };
}

/** Converts the plain parts of an argument, and leaves its Jinja as it is. */
export function converted(call: Call, node: YamlNode, convert: (text: string) => string): Value {
  if (node.tag === "secret" || node.tag === "vault") refuse("its pattern is in a vault");
  const tags: string[] = [];
  const written = textOf(node) ?? "";
  const masked = node.tag
    ? written
    : written.replace(/\{\{.*?\}\}|\{%.*?%\}/gs, (tag) => `JINJA${tags.push(tag) - 1}X`);
  const text = convert(masked);
  if (tags.length === 0) return text;
  return call.translator.text({
    ...node,
    value: text.replace(/JINJA(\d+)X/g, (_, index) => tags[Number(index)] ?? ""),
  });
}

export function regexOf(call: Call, ...names: string[]): Value | undefined {
  const node = call.node(...names);
  if (!node || node.value === "") return undefined;
  const isPythons = hasJinja(textOf(node) ?? "") && mayHave(call, node, /\(\?[Paimsx]|\\[AZ]/);
  return isPythons ? code`jinja.pattern(${call.text(...names)})` : converted(call, node, translateRegex);
}
