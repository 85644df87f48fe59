import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { isDeepStrictEqual } from "node:util";
import { str } from "../../src/expression/helpers/jinja/python.ts";
import { Scope } from "../../src/expression/scope.ts";
import * as jinja from "../../src/import/jinja/index.ts";
import { render } from "../../src/sdk/sources.ts";
import { compileTemplate } from "../../src/sources/template.ts";
import { needTools } from "../lab/tools.js";

/** A case is `{kind, source, vars}`, and its kind is `template`, `string` or `condition`. */
export function renderedByAnsible(cases) {
  needTools("ansible");
  const output = execFileSync(
    "/usr/bin/python3",
    ["-X", "utf8", path.join(import.meta.dirname, "render.py")],
    {
      input: JSON.stringify(cases),
      maxBuffer: 1 << 28,
      stdio: ["pipe", "pipe", "pipe"],
    },
  );
  return JSON.parse(output);
}

/** The facts of this machine, as Ansible's variables. */
export function ansibleFacts() {
  needTools("ansible");
  const output = execFileSync("/usr/bin/python3", ["-m", "ansible.modules.setup"], {
    input: JSON.stringify({
      ANSIBLE_MODULE_ARGS: { gather_subset: ["min", "hardware", "network", "virtual"] },
    }),
  });
  const facts = JSON.parse(output).ansible_facts;
  const short = Object.entries(facts).map(([name, value]) => [name.replace(/^ansible_/, ""), value]);
  return { ...facts, ansible_facts: Object.fromEntries(short), ansible_managed: "Ansible managed" };
}

/** Facts read only the odd file, such as /etc/debian_version. */
const files = {
  read: (file) => fs.readFileSync(file),
  resolve: (file) => ({ entry: fs.statSync(file, { throwIfNoEntry: false }) }),
};

let current = {};
const scope = new Scope(
  { env: {}, host: { name: "localhost", groups: [] } },
  {
    get: (key) => (Object.hasOwn(current, key.slice(5)) ? current[key.slice(5)] : undefined),
    keys: () => Object.keys(current).map((name) => `vars.${name}`),
  },
);

const TRANSLATE = {
  template: jinja.translateTemplate,
  string: jinja.translateString,
  condition: jinja.translateCondition,
};

/** Translates a case and runs it in Trowel's sandbox. Gives `{value}`, `{todo}` or `{error}`, with the `code`. */
export function renderedByTrowel({ kind, source, vars }, context) {
  const position = { script: "/site.json5", files };
  let translation;
  try {
    translation = TRANSLATE[kind](source, context);
  } catch (error) {
    if (error instanceof jinja.Untranslatable) return { todo: error.message };
    if (error instanceof jinja.JinjaSyntaxError) return { error: error.message };
    throw new Error(`The translation of ${JSON.stringify(source)} crashed`, { cause: error });
  }
  const { code, type, expressions } = translation;
  current = vars;
  try {
    const value =
      kind === "template"
        ? render({ runProgram: (program) => scope.run(program, position) }, compileTemplate(code, "template"))
        : scope.evaluateText(`{${code}}`, position, { filename: "site.json5", line: 1, column: 1 });
    return { value, code, type, expressions };
  } catch (error) {
    return { error: error.message, code, expressions };
  }
}

/** The translation knows the exact type of each variable. */
export const knowing = (vars) => ({
  typeOf: (name) =>
    Object.hasOwn(vars, name) ? jinja.typeOfValue(vars[name]) : KNOWING_NOTHING.typeOf(name),
});
export const KNOWING_NOTHING = {
  typeOf: (name) => (/^(ansible_|groups$|hostvars$)/.test(name) ? undefined : jinja.ANY),
};

/**
 * In a YAML string, Ansible 2.14 makes text of a number, and data of any text that reads as data. Later releases
 * keep the type, and so does Trowel, so there the two need only print alike.
 */
export function agrees(kind, theirs, ours) {
  if (!("value" in ours)) return false;
  if (isDeepStrictEqual(ours.value, theirs.value)) return true;
  const isPrinted = kind === "string" && ["number", "string"].includes(typeof ours.value);
  if (!isPrinted) return false;
  return (typeof theirs.value === "string" ? str(ours.value) : str(ours.value).trimEnd()) === theirs.printed;
}
