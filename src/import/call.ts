import { entry, textOf, type YamlNode } from "./input/nodes.ts";
import { is, listOf, may, TEXT } from "./jinja/index.ts";
import {
  Code,
  type Condition,
  code,
  type Fields,
  isAmong,
  joined,
  not,
  orElse,
  typed,
  type Value,
} from "./output/code.ts";
import { holds, type Step, when } from "./output/step.ts";
import type { ResultFields } from "./registers.ts";
import type { Task } from "./task.ts";
import { refuse, type Translator } from "./translator.ts";
import type { Inherited, Unit } from "./unit.ts";

/** Gives the steps that do what a task's module does. */
export type Module = (call: Call) => Step | Step[];

/** One task, as its module's translation sees it. An argument that is never asked for makes it a `todo`. */
export class Call {
  readonly task: Task;
  readonly translator: Translator;
  readonly unit: Unit;
  readonly inherited: Inherited;
  /** The cases, known only at run time, that are not translated. */
  readonly gaps: [Condition, reason: string][] = [];
  /** What `register` gets from the last step's result. */
  fields: ResultFields | undefined;
  /** What `register` gets from a module that only asks something, and so needs no step. */
  answer: { value: Value; keys: string[] } | undefined;
  /** The arguments of the step that has that result, if it is not the last. */
  main: Fields | undefined;
  readonly #asked = new Set<string>();

  constructor(task: Task, translator: Translator, inherited: Inherited) {
    this.task = task;
    this.translator = translator;
    this.unit = translator.unit;
    this.inherited = inherited;
  }

  /** For what has no bearing on the host's state. */
  ignore(...names: string[]): void {
    for (const name of names) this.#asked.add(name);
  }

  /** An argument, by its names. */
  node(...names: string[]): YamlNode | undefined {
    this.ignore(...names);
    return names.map((name) => this.task.args.get(name)).find((node) => node && node.value !== null);
  }

  needNode(...names: string[]): YamlNode {
    return this.node(...names) ?? refuse(`${this.task.module} has no "${names[0]}"`);
  }

  keyword(name: string): YamlNode | undefined {
    return entry(this.task.node, name);
  }

  /** An argument that has to be written out. */
  literal(...names: string[]): string | undefined {
    const value = this.value(...names);
    if (typeof value === "object") refuse(`"${names[0]}" of ${this.task.module} is worked out at run time`);
    return value === undefined ? value : String(value);
  }

  value(...names: string[]): Value | undefined {
    const node = this.node(...names);
    return node && this.translator.value(node, names[0]);
  }

  need(...names: string[]): Value {
    return this.translator.value(this.needNode(...names), names[0]);
  }

  text(...names: string[]): Value | undefined {
    const node = this.node(...names);
    return node && this.translator.text(node);
  }

  needText(...names: string[]): Value {
    return this.translator.text(this.needNode(...names));
  }

  flag(names: string | string[], fallback = false): Condition {
    return this.translator.flag(this.node(...[names].flat()), fallback);
  }

  /** Undefined where it is not given, and null at run time where it is omitted. */
  optionalFlag(...names: string[]): Value | undefined {
    const value = this.value(...names);
    if (!(value instanceof Code) || !may(value.type, "null"))
      return value === undefined ? value : this.flag(names);
    return is(value.type, "boolean", "null") ? value : code`${value} === null ? null : ${this.flag(names)}`;
  }

  /** A path on the host. Trowel expands only `~/`. */
  path(...names: string[]): Value | undefined {
    const node = this.node(...names);
    const [, user, rest = ""] = /^~((?:\{\{.*?\}\}|[^/])+)(.*)$/s.exec(textOf(node) ?? "") ?? [];
    const part = (text: string): Value => this.translator.value({ ...(node as YamlNode), value: text });
    if (user !== undefined) return joined(code`os.findUser(${part(user)}).homeDir`, part(rest));
    if (typeof node?.value !== "string" || node.tag) return this.value(...names);
    if (/\$\{?[A-Z]/.test(node.value.replace(/^\$\{?HOME\}?/, "")))
      this.note("A $NAME in a path is not expanded");
    return part(node.value.replace(/^\$\{?HOME\}?(?=\/|$)/, "~"));
  }

  needPath(...names: string[]): Value {
    this.needNode(...names);
    return this.path(...names) ?? null;
  }

  /** Ansible also takes text with commas for a list. */
  list(...names: string[]): Value[] | Code | undefined {
    const value = this.value(...names);
    if (value === undefined || Array.isArray(value)) return value;
    if (!(value instanceof Code))
      return String(value)
        .split(/\s*,\s*/)
        .filter(Boolean);
    if (is(value.type, "list")) return value;
    return typed(code`String(${orElse(value, "")}).split(/ *, */).filter(Boolean)`, listOf(TEXT));
  }

  note(text: string): void {
    this.unit.project.note(this.task.node, text);
  }

  /** Refuses the task, or only its runs under a condition. */
  cannot(condition: Condition, reason: string): void {
    if (condition === true) refuse(reason);
    if (condition !== false) this.gaps.push([condition, reason]);
  }

  /** Accepts an argument only with the values that make no difference. */
  only(name: string, ...values: (string | boolean)[]): void {
    const [first] = values;
    const value =
      typeof first === "boolean" ? this.flag(name, first) : orElse(this.value(name), first ?? null);
    const shown = value instanceof Code ? `other than ${first}` : String(value);
    this.cannot(not(isAmong(value, values)), `${this.task.module} with "${name}" ${shown} is not translated`);
  }

  /** The steps for the value of `state`. A key may list several values, and the value may be known only at run time. */
  byState(fallback: string | null, branches: Record<string, () => Step | Step[]>, name = "state"): Step[] {
    const state = orElse(this.value(name), fallback);
    const cases = Object.entries(branches).map(([key, steps]) => ({
      states: key.split(" ").map((word) => word || null),
      steps,
    }));
    if (!(state instanceof Code)) {
      const found = cases.find(({ states }) => states.includes(state === null ? null : String(state)));
      return [
        found?.steps() ?? refuse(`${this.task.module} with ${name} "${state}" is not translated`),
      ].flat();
    }
    const mayBe = (each: string | null): boolean => each !== null || may(state.type, "null");
    const known = cases.flatMap(({ states }) => states.filter(mayBe));
    const isLong = state.js.length > 32 && !this.inherited.isHandler;
    const held = isLong ? new Code(`vars.wanted_${name}`) : state;
    const steps = cases.flatMap(({ states, steps }) => when(isAmong(held, states.filter(mayBe)), steps()));
    if (this.inherited.isHandler) return steps;
    const all = [
      ...when(not(isAmong(held, known)), holds(false, joined(`Unknown ${name}: `, held))),
      ...steps,
    ];
    return isLong ? [{ vars: { [`wanted_${name}`]: state } as Fields, assertions: all }] : all;
  }

  /** After the module has had its turn. */
  refuseTheRest(): void {
    for (const [name, node] of this.task.args) {
      if (this.#asked.has(name) || node.value === null) continue;
      const mayBeOmitted = /\bomit\b/.test(textOf(node) ?? "");
      const isGiven = mayBeOmitted ? not(isAmong(this.value(name), [null])) : true;
      this.cannot(isGiven, `the argument "${name}" of ${this.task.module} is not translated`);
    }
  }
}
