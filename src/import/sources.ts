import fs from "node:fs";
import path from "node:path";
import { compileTemplate } from "../sources/template.ts";
import { errorMessage } from "../system/errors.ts";
import type { Call } from "./call.ts";
import type { Choice } from "./choices.ts";
import { isFile, isFolder } from "./input/input.ts";
import { isVault } from "./input/vault.ts";
import { translateTemplate, UNKNOWN } from "./jinja/index.ts";
import { Code, code, isAmong, joined, type Value } from "./output/code.ts";
import { reasonOf, refuse, Translator } from "./translator.ts";
import type { Unit } from "./unit.ts";

const OWN_FOLDER = /^(.*\/)?(files|templates)\//;

/** A source's name below `files/` or `templates/`, which no name can leave. */
const below = (name: string): string =>
  path
    .normalize(`/${name.replace(OWN_FOLDER, "")}`)
    .slice(1)
    .replace(/\/$/, "");

export function startsAsVault(file: string): boolean {
  const [start, descriptor] = [Buffer.alloc(20), fs.openSync(file, "r")];
  fs.readSync(descriptor, start);
  fs.closeSync(descriptor);
  return isVault(start.toString());
}

function copyTree(unit: Unit, from: string, to: string, keepsMode: boolean): void {
  const { files } = unit.project;
  if (isFile(from)) {
    if (startsAsVault(from)) refuse(`${path.basename(from)} is a vault, among other files`);
    files.set(to, { copyOf: from, keepsMode });
  } else if (isFolder(from)) {
    files.set(to, { folder: true });
    for (const each of fs.readdirSync(from, { withFileTypes: true })) {
      const [source, target] = [path.join(from, each.name), path.join(to, each.name)];
      if (each.isSymbolicLink() && !isFile(source)) files.set(target, { link: fs.readlinkSync(source) });
      else copyTree(unit, source, target, keepsMode);
    }
  }
}

const nameFor = ({ project, folder }: Unit, kind: string, file: string, wanted: string): string =>
  project.claim(`source ${folder}`, `${kind}/${wanted || path.basename(file)}`, "-", file);

/** Copies a file or a folder into the output, and gives its name there. */
export function copySource(unit: Unit, file: string, name: string, keepsMode = false): string {
  const own = nameFor(unit, "files", file, below(name));
  copyTree(unit, file, path.join(unit.folder, own), keepsMode);
  return own;
}

type Options = Parameters<typeof translateTemplate>[2];

function renderSource(call: Call, file: string, name: string, options: Options): string {
  const { unit } = call;
  const { input, files, known, survey } = unit.project;
  const filename = input.nameOf(file);
  const text = input.text(file, call.task.node);
  if (isVault(text)) refuse(`the template ${name} is a vault`);
  const translator = new Translator(unit, undefined);
  const item = `item of ${file}`;
  const type = call.translator.aliases.get("item")?.([]).type ?? UNKNOWN;
  survey.define({ name: item, origin: "local", unit: unit.key, type, reads: [] });
  translator.aliases.set("item", () => ({ code: "item", type: known.typeOf(item) }));
  const included = (wanted: string): string | undefined => {
    const found = [...unit.searchPath("templates", call.task.node), path.dirname(file)]
      .map((folder) => path.join(folder, path.normalize(`/${wanted}`)))
      .find((each) => isFile(each) && !startsAsVault(each));
    return found && input.text(found, call.task.node);
  };
  let template: string;
  try {
    const place = { filename, line: 1, column: 1 };
    template = translator.run(place, (context) =>
      translateTemplate(text, { ...context, template: included }, options),
    ).code;
  } catch (error) {
    const line = (error as { line?: number }).line || 1;
    refuse(`${unit.project.where({ filename, line, column: 1 })}: ${reasonOf(error)}`);
  }
  try {
    compileTemplate(template, name);
  } catch (error) {
    refuse(`${name} gave a template that does not compile: ${errorMessage(error)}`);
  }
  for (const read of translator.reads) call.translator.reads.add(read);
  const own = nameFor(unit, "templates", file, below(name).replace(/\.j2$/, ""));
  files.set(path.join(unit.folder, own), { template });
  return own;
}

/** Puts all that a choice may mean into the output, and gives the name to ask for. */
function sourceOf(
  call: Call,
  choice: Choice,
  kind: string,
  place: (file: string, name: string) => string,
): Value {
  const { name, files, isOpen } = choice;
  if (!(name instanceof Code))
    return place(
      files.get(String(name)) ?? refuse(`${name ?? "its file"} is not in the project`),
      String(name),
    );
  if (files.size === 0 && !isOpen) refuse("no file of the project has such a name");
  if (isOpen) call.note(`The name of its source is a variable's. A further file for it belongs in ${kind}/`);

  const placed = new Map<string, string>();
  for (const [each, file] of files) {
    try {
      placed.set(each, place(file, each));
    } catch (error) {
      // A template that only another task names is that task's concern.
      const isForeign = isOpen && call.unit.project.known.wanted.has(`named ${file}`);
      const reason = reasonOf(error);
      if (!isForeign) call.cannot(isAmong(name, [each]), reason);
    }
  }
  const names = [...placed.keys()];
  const mayHaveFolder =
    names.some((each) => OWN_FOLDER.test(each)) ||
    (isOpen && call.unit.project.input.mentions(/\}\/(files|templates)\//));
  let own: Value = mayHaveFolder ? code`${name}.replace(/^(.*[/])?(files|templates)[/]/, '')` : name;
  if (kind === "templates" && (isOpen || names.some((each) => each.endsWith(".j2"))))
    own = /^`.*\.j2`$/s.test(own.js)
      ? new Code(`${own.js.slice(0, -4)}\``)
      : code`${own}.replace(/[.]j2$/, '')`;
  const usual = joined(`${kind}/`, own);
  const odd = [...placed].filter(
    ([each, given]) =>
      given !== `${kind}/${each.replace(OWN_FOLDER, "").replace(kind === "templates" ? /\.j2$/ : /^$/, "")}`,
  );
  return odd.length > 0 ? code`${Object.fromEntries(odd)}[${name}] ?? ${usual}` : usual;
}

export function templateFor(call: Call, choice: Choice, options: Options): Value {
  if (!(choice.name instanceof Code))
    for (const file of choice.files.values()) call.unit.project.survey.wanted.add(`named ${file}`);
  return sourceOf(call, choice, "templates", (file, name) =>
    isFile(file) ? renderSource(call, file, name, options) : refuse(`${name} is not a file`),
  );
}

export function fileFor(call: Call, choice: Choice, keepsMode = false): Value {
  // A file from elsewhere on the controller may be a key, and is not copied into the project.
  const { name, files } = choice;
  if (typeof name === "string" && path.isAbsolute(name) && files.has(name)) return name;
  return sourceOf(call, choice, "files", (file, each) => copySource(call.unit, file, each, keepsMode));
}
