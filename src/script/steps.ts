import type { ObjectNode, ScriptNode } from "../sdk/node.ts";

// What scripts are compiled to. A value that may hold expressions stays a node, so that each has its place.

export interface Assertion {
  /** The absolute path of its script, on the machine where Trowel was started. */
  script: string;
  /** As written: for the places of errors, and for its asserter. */
  node: ObjectNode;
  asserter: string;
  args: ScriptNode | undefined;
  description: string | undefined;
  id: string | undefined;
  when: ScriptNode | undefined;
  forEach: ScriptNode | undefined;
  become: ScriptNode | undefined;
  notify: string[];
  tags: string[];
  timeout: number | undefined;
  retry: { times: number; delay: number } | undefined;
  ignoreErrors: boolean;
  secret: boolean;
}

export interface Handler {
  name: string;
  assertion: Assertion;
}

/** One file, as it was read. */
export interface ScriptSource {
  /** Absolute, on the machine where Trowel was started. */
  file: string;
  root: ScriptNode;
  /** Indexes into the plan's scripts. */
  includes: number[];
}

export interface Script extends ScriptSource {
  description: string | undefined;
  when: ScriptNode | undefined;
  /** In the order written. */
  vars: [name: string, value: ScriptNode][];
  steps: Assertion[];
  handlers: Handler[];
}
