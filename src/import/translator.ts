import type { Place } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import type { Json } from "../system/ledger.ts";
import { hostvarsIn } from "./hostvars.ts";
import { dataOf, listed, TRUE_WORDS, type YamlNode } from "./input/nodes.ts";
import * as jinja from "./jinja/index.ts";
import { lookUp } from "./lookups.ts";
import {
  and,
  Code,
  type Condition,
  choose,
  code,
  type Fields,
  isFields,
  isGiven,
  js,
  member,
  typed,
  type Value,
} from "./output/code.ts";
import { comment } from "./output/writer.ts";
import { type Registration, readRegistered } from "./registers.ts";
import type { Unit } from "./unit.ts";

export const SECRETS_FILE = "secrets.age";

/** Ends the translation of a task, which becomes a `todo`. */
export function refuse(reason: string): never {
  throw new jinja.Untranslatable(reason);
}

/** Gives the reason of a refusal, and throws any other error on. */
export function reasonOf(error: unknown): string {
  if (error instanceof jinja.Untranslatable) return error.message;
  throw error;
}

export function typeOf(value: Value | undefined): jinja.Type {
  if (value instanceof Code) return value.type;
  if (Array.isArray(value))
    return value.length > 0 ? jinja.listOf(jinja.union(...value.map(typeOf))) : jinja.LIST;
  if (!isFields(value)) return jinja.typeOfValue(value);
  return jinja.objectOf(Object.fromEntries(Object.entries(value).map(([key, part]) => [key, typeOf(part)])));
}

export type Alias = (path: jinja.Path) => jinja.Resolved;

/** Turns YAML with Jinja in it into values, for one task or definition. */
export class Translator {
  readonly unit: Unit;
  /** Ansible's names for what it has read. */
  readonly reads = new Set<string>();
  /** Names that mean something else here, such as a loop's. */
  readonly aliases = new Map<string, Alias>();
  /** What the tasks above, in the same file, have registered. */
  readonly latest: Map<string, Registration> | undefined;
  /** The files that `with_fileglob` has listed, by the items that stand for them. */
  globbed: Map<string, string> | undefined;
  /** A definition reads nothing until it is read itself. */
  readonly #isDefinition: boolean;

  constructor(unit: Unit, latest?: Map<string, Registration>, isDefinition = false) {
    this.unit = unit;
    this.latest = latest;
    this.#isDefinition = isDefinition;
  }

  didRead(name: string): void {
    this.reads.add(name);
    if (!this.#isDefinition) this.unit.project.survey.read(this.unit.key, name);
  }

  #variable(name: string, path: jinja.Path, place: Place): jinja.Resolved | undefined {
    const { project, isRole, folder } = this.unit;
    const alias = this.aliases.get(name);
    if (alias || name === "item") this.reads.add(name);
    if (alias) return alias(path);
    if (name === "item") return { code: name, type: jinja.UNKNOWN };
    const text = (code: string): jinja.Resolved => ({ code, type: jinja.TEXT });
    if (name === "hostvars") return hostvarsIn(project, place);
    const { lender } = this.unit;
    if (name === "role_path")
      return text(
        lender
          ? `path.join(sys.scriptDir, ${js((isRole ? "../../" : "") + lender.folder)})`
          : "sys.scriptDir",
      );
    if (name === "playbook_dir" || name === "inventory_dir")
      return text(isRole ? "path.join(sys.scriptDir, '../..')" : "sys.scriptDir");
    if (isRole && /^(ansible_)?role_name$/.test(name))
      return text(js((lender?.folder ?? folder).slice("roles/".length)));
    const managed = name === "ansible_managed" && project.setting.config.get(name);
    if (managed)
      return /[{%]/.test(managed) ? refuse("ansible_managed has fields in ansible.cfg") : text(js(managed));

    // What a task has put among the facts is a plain variable here.
    const [key] = path;
    const isFact = (name === "ansible_facts" || name === "vars") && typeof key === "string";
    if (isFact && /^(getent_|packages$|services$)/.test(key)) {
      this.didRead(key);
      return { code: member("vars", key), type: jinja.UNKNOWN, used: 1 };
    }
    const registered = readRegistered(this, name, path);
    if (registered) this.reads.add(name);
    if (registered) return registered;
    this.didRead(name);
    return undefined;
  }

  /** Runs a translation, and gives an error in its Jinja a place. */
  run<T>(place: Place, translate: (context: jinja.Context) => T): T {
    const { known } = this.unit.project;
    try {
      return translate({
        variable: (name, path) => this.#variable(name, path, place),
        typeOf: (name) => (known.of(name).length > 0 ? known.typeOf(name) : undefined),
        lookup: (lookup) => lookUp(lookup, this, place),
      });
    } catch (error) {
      if (!(error instanceof jinja.JinjaSyntaxError)) throw error;
      const line = place.line + Math.max(error.line, 1) - 1;
      const column = line === place.line ? place.column : 1;
      throw new ScriptError(`Broken Jinja: ${error.message}`, { filename: place.filename, line, column });
    }
  }

  #string(node: YamlNode, text: string, asText: boolean): Value {
    if (!jinja.hasJinja(text)) return text;
    const { literal, code, type, usesOmit } = this.run(node, (context) =>
      jinja.translateString(text, context, { asText }),
    );
    return literal ?? new Code(code, usesOmit ? jinja.union(type, jinja.NULL) : type);
  }

  /** Moves a value into the encrypted file, and gives the code that reads it. */
  secret(wanted: string, value: Json): Code {
    const { project } = this.unit;
    const name = project.claim("secret", wanted.replace(/\W/g, "_"), "_", JSON.stringify(value));
    project.keepSecret(SECRETS_FILE, name, value);
    return new Code(member("vars", name), jinja.typeOfValue(value));
  }

  /** `name` is for a secret that it may hold. */
  value(node: YamlNode, name = "value", isUnsafe = false): Value {
    const { value, tag } = node;
    if (tag === "vault") refuse("it is in a vault, and no --vaultPasswordFile was given");
    if (tag === "secret") return this.secret(`vault_${name}`, secretData(node));
    const isPlain = isUnsafe || tag === "unsafe";
    if (typeof value === "string") return isPlain ? value : this.#string(node, value, false);
    if (typeof value !== "object" || value === null) return value;
    const parts = [...value.entries()].map(([key, part]) => {
      if (typeof key === "string" && !isPlain && jinja.hasJinja(key))
        this.unit.project.note(part, "Jinja in a key stays as it is written");
      return [key, this.value(part, `${name}_${key}`, isPlain)] as const;
    });
    const result: Value[] | Fields = Array.isArray(value)
      ? parts.map(([, part]) => part)
      : Object.fromEntries(parts);
    if (this.#isDefinition) for (const [key, part] of value.entries()) comment(result, key, part.comment);
    return result;
  }

  /** As Python would print it. `omit` is still null. */
  text(node: YamlNode): Value {
    const { value, tag } = node;
    if (typeof value === "boolean") return value ? "True" : "False";
    if (typeof value === "number") return String(value);
    if (typeof value !== "string" || tag) return this.value(node);
    const text = this.#string(node, value, true);
    if (!/\bomit\b/.test(value)) return text;
    const own = this.#string(node, value, false);
    if (own instanceof Code && jinja.is(own.type, "text", "null")) return own;
    const shown = choose(isGiven(own), text, null) ?? null;
    return shown instanceof Code ? typed(shown, jinja.union(jinja.TEXT, jinja.NULL)) : shown;
  }

  expression(node: YamlNode): Code {
    const { code, type } = this.run(node, (context) =>
      jinja.translateExpression(String(node.value), context),
    );
    return new Code(code, type);
  }

  /** A `when` or its like: one test, or a list of tests that must all hold. */
  condition(given: YamlNode | undefined): Condition {
    const tests = listed(given).map((node): Condition => {
      const { value } = node;
      if (typeof value !== "string") return Array.isArray(value) ? this.condition(node) : Boolean(value);
      const { code } = this.run(node, (context) => jinja.translateCondition(value, context));
      return code === "true" || code === "false" ? code === "true" : new Code(code, jinja.BOOLEAN);
    });
    return and(...tests);
  }

  /** A keyword or an argument that is yes or no. */
  flag(node: YamlNode | undefined, fallback = false): Condition {
    const value = node && this.value(node);
    if (!(value instanceof Code))
      return value === undefined || value === null ? fallback : TRUE_WORDS.test(String(value));
    const known = jinja.may(value.type, "null") ? code`${value} ?? ${fallback}` : value;
    const isBoolean = jinja.is(value.type, "boolean", "null");
    return typed(isBoolean ? known : code`/^(true|yes|on|1)$/i.test(${known})`, jinja.BOOLEAN);
  }
}

/** An encrypted file is data, so Jinja in a vault cannot be kept. One value that is encrypted alone has none. */
export function secretData(node: YamlNode): Json {
  const data = dataOf(node);
  if (
    /\{\{.*\}\}/.test(
      JSON.stringify(data).replace(/"(?:[^"\\]|\\.)*"|(.)/g, (text, other) => (other ? "\n" : text)),
    )
  )
    refuse("it is in a vault and has Jinja, and an encrypted file holds only data");
  return data;
}
