import type { Apply } from "../engine/request.ts";
import type { HostInfo } from "../expression/scope.ts";
import { forEachShape, MOST_STEPS } from "../script/grammar.ts";
import { converted, shapeOf } from "../script/parameters.ts";
import { handlersOfScope } from "../script/scopes.ts";
import { Selection, type Tags } from "../script/selection.ts";
import type { Assertion, Definition, Group, Script, Step, Use } from "../script/steps.ts";
import { member } from "../sdk/node.ts";
import { isRecord } from "../sdk/shape.ts";
import type { Json } from "../system/ledger.ts";
import { type Binding, HostView, type Moment } from "./host-view.ts";

/** What the controller told a host. */
export type Briefing = Pick<Apply, "plan" | "vars" | "locals" | "turn"> & Partial<Tags> & { host: HostInfo };

/** The variables of a scope, or of one step. */
type Table = { last?: Binding };

/** As the engine's `Frame`. */
interface Setting {
  /** Innermost first. */
  layers: Table[];
  scope: Table;
  item?: () => Json;
  tags: string[];
  /** The run may go on after a failure here, with the steps after it left out. */
  mayBreakOff?: boolean;
}

const define = (table: Table, name: string, value: Binding["value"]): void => {
  table.last = { name, value, earlier: table.last };
};

/**
 * Walks a plan on the controller as a host would, to find each moment at which it may come to the assertions
 * that `isWanted` picks. Where only the host can tell whether a step runs, both ways count.
 */
export class Rehearsal {
  readonly view: HostView;
  readonly moments = new Map<Assertion, Moment[]>();
  readonly #briefing: Briefing;
  readonly #isWanted: (assertion: Assertion) => boolean;
  readonly #selection: Selection;
  readonly #shared: Table = {};
  readonly #included = new Set<number>();
  readonly #handlers: [Assertion, Setting][] = [];
  readonly #matters = new Map<Step, boolean>();
  #visits = 0;

  constructor(briefing: Briefing, isWanted: (assertion: Assertion) => boolean) {
    const { plan, vars, host, tags = [], skipTags = [] } = briefing;
    this.#briefing = briefing;
    this.#isWanted = isWanted;
    this.#selection = new Selection(plan, { tags, skipTags });
    this.view = new HostView(host);
    for (const [name, value] of Object.entries(vars)) define(this.#shared, name, () => value);
    this.#addHandlers(undefined, this.#top);
    this.#script(plan.scripts.length - 1, this.#top);
    this.#runHandlers();
  }

  get #top(): Setting {
    return { layers: [], scope: this.#shared, tags: [] };
  }

  #at(index: number): Script {
    return this.#briefing.plan.scripts[index] as Script;
  }

  #tables({ layers, scope }: Setting): Table[] {
    return [...new Set([...layers, scope, this.#shared])];
  }

  #now(setting: Setting): Moment {
    return { bindings: this.#tables(setting).map(({ last }) => last), item: setting.item };
  }

  #addHandlers(part: number | undefined, { scope }: Setting): void {
    for (const { assertion } of handlersOfScope(this.#briefing.plan, part))
      if (this.#isWanted(assertion)) this.#handlers.push([assertion, { ...this.#top, scope }]);
  }

  #runHandlers(): void {
    for (const [handler, setting] of this.#handlers) this.#loop(handler, setting);
  }

  /** With no verdict, what `action` defines may or may not be there afterwards. */
  #provided(verdict: boolean | undefined, setting: Setting, action: () => void): void {
    if (verdict === false) return;
    const before = this.#tables(setting).map((table) => [table, table.last] as const);
    action();
    if (verdict) return;
    for (const [table, last] of before) {
      const after: Moment = { bindings: [table.last], item: undefined };
      const names = new Set<string>();
      for (let added = table.last; added && added !== last; added = added.earlier) names.add(added.name);
      table.last = last;
      for (const name of names)
        define(table, name, () => (this.view.guess(before, 2) ? undefined : this.view.variable(name, after)));
    }
  }

  #script(index: number, outer: Setting, use?: Use): void {
    const { file, params, when, includes, vars, steps, tags } = this.#at(index);
    const opened = params ? this.#enterPart(index, outer, use) : outer;
    const setting = { ...opened, tags: [...outer.tags, ...tags] };
    this.#provided(this.view.verdict(when, file, this.#now(setting)), setting, () => {
      for (const include of includes) {
        if (this.#included.has(include)) continue;
        this.#included.add(include);
        this.#script(include, this.#top);
      }
      for (const [name, node] of vars) {
        if (setting.scope === this.#shared && Object.hasOwn(this.#briefing.vars, name)) continue;
        const moment = this.#now(setting);
        define(setting.scope, name, () => {
          if (name !== "local") return this.view.valueAt(node, file, moment);
          const earlier = this.view.variable(name, moment);
          return { ...(isRecord(earlier) && earlier), ...this.#briefing.locals[index]?.values };
        });
      }
      const { plan, turn } = this.#briefing;
      const own =
        index === plan.scripts.length - 1 ? turn?.steps.flatMap((at) => steps[at] ?? []) : undefined;
      this.#list(own ?? steps, setting);
    });
  }

  #enterPart(index: number, outer: Setting, use: Use | undefined): Setting {
    const { file, params = [] } = this.#at(index);
    const setting = { ...outer, layers: [], scope: {}, item: undefined };
    const [caller, shared] = [this.#now(outer), this.#now(this.#top)];
    const given = (name: string): Json | undefined => {
      const isWhole = use?.args?.type === "string";
      const node = isWhole ? use.args : member(use?.args, name);
      const value = use && node && this.view.valueAt(node, use.script, caller);
      return isWhole ? (isRecord(value) && Object.hasOwn(value, name) ? value[name] : undefined) : value;
    };
    for (const parameter of params) {
      const { name, fallback } = parameter;
      define(setting.scope, name, () => {
        const raw =
          given(name) ??
          this.view.variable(name, shared) ??
          (fallback ? this.view.valueAt(fallback, file, inside) : null);
        return raw === null ? raw : shapeOf(parameter).parse(converted(parameter, raw));
      });
    }
    const inside = this.#now(setting);
    this.#addHandlers(index, setting);
    return setting;
  }

  #list(steps: Step[], setting: Setting): void {
    for (const step of steps) {
      if (!this.#doesMatter(step) || this.#selection.of(step, setting.tags) === "no") continue;
      const mayBreakOff = setting.mayBreakOff || step.ignoreErrors;
      this.#provided(mayBreakOff ? undefined : true, setting, () =>
        this.#loop(step, { ...setting, mayBreakOff, tags: [...setting.tags, ...step.tags] }),
      );
    }
  }

  /** Whether it may define a variable or lead to a wanted assertion. */
  #doesMatter(step: Step): boolean {
    if (step.kind === "assert") return this.#isWanted(step);
    if (step.kind !== "use" && step.kind !== "assertions")
      return step.kind === "set" || step.kind === "runHandlers";
    let matters = this.#matters.get(step);
    if (matters === undefined) {
      const any = (steps: Step[]): boolean => steps.some((inner) => this.#doesMatter(inner));
      if (step.kind === "assertions") {
        matters = any([...step.steps, ...(step.onFailure ?? []), ...step.always]);
      } else {
        const { params, includes, steps, handlers } = this.#at(step.target);
        matters = !params || includes.length > 0 || any([...steps, ...handlers.map((h) => h.assertion)]);
      }
      this.#matters.set(step, matters);
    }
    return matters;
  }

  #withVars({ script, vars, as }: Step, outer: Setting, item?: () => Json): Setting {
    const layer: Table = {};
    const setting = { ...outer, layers: [layer, ...outer.layers], item: item ?? outer.item };
    if (as !== undefined && item) define(layer, as, item);
    for (const definition of vars) this.#assign(definition, script, setting, [layer]);
    return setting;
  }

  #assign([name, node]: Definition, script: string, setting: Setting, tables: Table[]): void {
    const moment = this.#now(setting);
    for (const table of tables) define(table, name, () => this.view.valueAt(node, script, moment));
  }

  #loop(step: Step, outer: Setting): void {
    const { forEach, script } = step;
    if (!forEach) {
      this.#once(step, outer);
      return;
    }
    const moment = this.#now(this.#withVars(step, outer));
    const found = this.view.outcomes(() => forEachShape.parse(this.view.valueAt(forEach, script, moment)));
    const lists = new Map(found.map((list) => [JSON.stringify(list), list]));
    for (const list of lists.values()) {
      // A list that only the host knows does no harm to what does not read its items.
      const items = list?.map((item) => () => item) ?? [() => this.view.refuse('the items of "forEach"')];
      this.#provided(list && lists.size === 1 ? true : undefined, outer, () => {
        for (const item of items) this.#once(step, outer, item);
      });
    }
  }

  #once(step: Step, outer: Setting, item?: () => Json): void {
    if (++this.#visits > MOST_STEPS) return;
    const setting = this.#withVars(step, outer, item);
    const moment = this.#now(setting);
    this.#provided(this.view.verdict(step.when, step.script, moment), setting, () => {
      if (step.kind === "use") this.#script(step.target, setting, step);
      if (step.kind === "assertions") this.#group(step, setting);
      if (step.kind === "runHandlers") this.#runHandlers();
      if (step.kind === "set")
        for (const value of step.values)
          this.#assign(value, step.script, setting, [setting.scope, ...setting.layers]);
      if (step.kind !== "assert") return;
      if (!this.moments.has(step)) this.moments.set(step, []);
      this.moments.get(step)?.push(moment);
    });
  }

  #group({ steps, onFailure, always }: Group, setting: Setting): void {
    this.#list(steps, onFailure || always.length > 0 ? { ...setting, mayBreakOff: true } : setting);
    const tags = [...setting.tags, ...(this.#briefing.tags ?? [])];
    this.#provided(undefined, setting, () => this.#list(onFailure ?? [], { ...setting, tags }));
    this.#list(always, setting);
  }
}
