import type { ObjectNode, ScriptNode } from "../sdk/node.ts";

// What scripts are compiled to. A value that may hold expressions stays a node, so that each has its place.

/** The keys that any step may have. Where one that passes down is undefined, the step inherits it. */
export interface StepKeys {
  /** The absolute path of its script, on the machine where Trowel was started. */
  script: string;
  /** As written: for the places of errors, and for its asserter. */
  node: ObjectNode;
  description: string | undefined;
  id: string | undefined;
  when: ScriptNode | undefined;
  forEach: ScriptNode | undefined;
  as: string | undefined;
  vars: Definition[];
  become: ScriptNode | undefined;
  env: ScriptNode | undefined;
  notify: ScriptNode | undefined;
  tags: string[];
  ignoreErrors: boolean | undefined;
  /** Also set where a group around it is secret. */
  secret: boolean | undefined;
}

export type Definition = [name: string, value: ScriptNode];

export interface Assertion extends StepKeys {
  kind: "assert";
  asserter: string;
  args: ScriptNode | undefined;
  timeout: number | undefined;
  retry: { times: number; delay: number } | undefined;
  changedWhen: ScriptNode | undefined;
  failedWhen: ScriptNode | undefined;
}

export interface Use extends StepKeys {
  kind: "use";
  /** As written. */
  path: string;
  /** An index into the plan's scripts, or -1 for one that could not be read. */
  target: number;
  args: ScriptNode | undefined;
}

export interface Group extends StepKeys {
  kind: "assertions";
  steps: Step[];
  onFailure: Step[] | undefined;
  always: Step[];
}

export interface SetVars extends StepKeys {
  kind: "set";
  values: Definition[];
  /** They are shared variables, also inside a part. */
  isGlobal: boolean | undefined;
}

export interface Share extends StepKeys {
  kind: "share";
  values: Definition[];
}

export interface Print extends StepKeys {
  kind: "print";
  text: ScriptNode;
}

export interface Todo extends StepKeys {
  kind: "todo";
  text: string;
}

export type Step =
  Assertion | Use | Group | SetVars | Share | Print | Todo | (StepKeys & { kind: "runHandlers" });

/** A step of a script with stages, and where it runs. */
export interface Placed {
  /** Its patterns, as written. */
  hosts: ScriptNode;
  /** An index into the script's steps. */
  step: number;
}

export interface Stage extends Placed {
  batch: string | undefined;
  maxFailures: number | undefined;
  once: boolean;
  ignoresLimit: boolean;
  before: Placed | undefined;
  after: Placed | undefined;
}

export interface Handler {
  name: string;
  assertion: Assertion;
}

export interface Parameter {
  name: string;
  node: ScriptNode;
  type: string;
  description: string | undefined;
  fallback: ScriptNode | undefined;
  choices: unknown[] | undefined;
  secret: boolean;
}

/** One file, as it was read. */
export interface ScriptSource {
  /** Absolute, on the machine where Trowel was started. */
  file: string;
  root: ScriptNode;
  /** Indexes into the plan's scripts. */
  includes: number[];
  /** The same, for each path that a `use` names. */
  uses?: Record<string, number>;
}

export interface Script extends ScriptSource {
  description: string | undefined;
  when: ScriptNode | undefined;
  become: ScriptNode | undefined;
  tags: string[];
  keepAccess: ScriptNode | undefined;
  /** Set for a part, even if it has none. */
  params: Parameter[] | undefined;
  /** In the order written. */
  vars: Definition[];
  /** With stages, the step of each and those of its `before` and `after`. */
  steps: Step[];
  stages: Stage[] | undefined;
  handlers: Handler[];
}
