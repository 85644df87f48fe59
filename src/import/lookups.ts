import path from "node:path";
import type { Place } from "../sdk/node.ts";
import { filesBelow, isFile } from "./input/input.ts";
import { nodeAt } from "./input/nodes.ts";
import { isVault } from "./input/vault.ts";
import { ANY, type Lookup, listOf, TEXT, translateString, type Value } from "./jinja/index.ts";
import { Code, code, js } from "./output/code.ts";
import { copySource } from "./sources.ts";
import { refuse, type Translator } from "./translator.ts";

/** Has the controller work out a value before the run. */
function local({ unit }: Translator, wanted: string, source: string): Value {
  const same = Object.keys(unit.locals).find((name) => js(unit.locals[name]) === source);
  const name =
    same ?? unit.project.claim("local", wanted.replace(/\W+/g, "_").replace(/^(?=\d)|^$/, "_"), "_");
  unit.locals[name] = new Code(source);
  return { code: `vars.local.${name}`, type: TEXT };
}

const readBeside = (name: string): Code => code`fs.readFile(path.join(sys.scriptDir, ${name})).trimEnd()`;
const contentsOf = (file: string): string => `fs.exists(${file}) ? fs.readFile(${file}).trimEnd() : null`;

/** The code for a local variable that has the text of each file under its name. */
function tableOf(translator: Translator, wanted: string, files: Map<string, string>): string {
  const texts = [...files].map(([name, file]) => [name, readBeside(copySource(translator.unit, file, name))]);
  return local(translator, wanted, js(Object.fromEntries(texts))).code;
}

/** By each name that would find one. */
function publicKeys({ unit }: Translator, place: Place): Map<string, string> {
  const found = unit
    .searchPath("files", nodeAt(place, null))
    .flatMap((folder) => filesBelow(folder, 3).map((name) => [name, path.join(folder, name)] as const));
  return new Map(found.filter(([name]) => name.endsWith(".pub")).reverse());
}

/** The lookups that need the controller, or the project's own files. */
export function lookUp(
  { name, terms, options, wantsList }: Lookup,
  translator: Translator,
  place: Place,
): Value | undefined {
  const [term] = terms;
  if (name === "varnames" && term && terms.length === 1) {
    const names = `Object.keys(vars).filter((name) => new RegExp(${term.code}).test(name))`;
    return wantsList ? { code: names, type: listOf(TEXT) } : { code: `${names}.join(',')`, type: TEXT };
  }
  if (!term || terms.length > 1 || wantsList || Object.keys(options).some((key) => key !== "errors"))
    return undefined;
  const { unit } = translator;
  const given = typeof term.constant === "string" ? term.constant : undefined;
  const find = (kind: string): string | undefined =>
    given === undefined || /^[~/]/.test(given)
      ? undefined
      : unit
          .searchPath(kind, nodeAt(place, null))
          .map((folder) => path.resolve(folder, given))
          .find(isFile);

  if (name === "env" && given !== undefined) return local(translator, given, `env[${js(given)}] ?? ''`);
  if (name === "file") {
    const file = find("files");
    if (file && isVault(unit.project.input.text(file))) refuse("it looks up a file that is a vault");
    if (file)
      return local(
        translator,
        path.basename(file),
        readBeside(copySource(unit, file, path.basename(file))).js,
      );
    if (term.code === "item" && translator.globbed)
      return { code: `${tableOf(translator, "files", translator.globbed)}[item]`, type: TEXT };
    const isKnownEarly = !/\b(vars\.(?!local\b)|vars\[|item\b|steps\b|os\.|user\.|sys\.)/.test(term.code);
    if (isKnownEarly && (given === undefined || /^[~/]/.test(given)))
      return local(translator, given ? path.basename(given) : "file", contentsOf(term.code));
    // Every host gets the whole table, so it may hold only what is public.
    const keys =
      given === undefined && /\.pub['"`]$/.test(term.code) ? publicKeys(translator, place) : undefined;
    if (keys?.size) {
      unit.project.note(place, "The *.pub files that this may read were listed by the import");
      return { code: `${tableOf(translator, "public_keys", keys)}[${term.code}]`, type: TEXT };
    }
    if (given === undefined)
      refuse("it looks up a file that only the run can name. Read the file under vars.local");
  }
  const template = name === "template" && find("templates");
  if (template) {
    const { input } = unit.project;
    const text = input.text(template, place);
    if (isVault(text) || /lookup\(\s*['"][\w.]*template/.test(text)) return undefined;
    const start = { filename: input.nameOf(template), line: 1, column: 1 };
    return translator.run(start, (context) => translateString(text, context, { asText: true, isFile: true }));
  }
  if (name === "vars" && given === undefined) {
    for (const each of unit.project.known.order) if (each.unit === unit.key) translator.didRead(each.name);
    return { code: `vars[${term.code}]`, type: ANY };
  }
  return undefined;
}
