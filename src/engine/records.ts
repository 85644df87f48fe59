import type { Json } from "../system/ledger.ts";

export type ErrorReport = {
  message: string;
  file?: string;
  line?: number;
  column?: number;
  /** The places of the uses that lead to its script, innermost first. */
  usedAt?: string[];
  /** `file:line:column` in the custom asserter that threw it. */
  thrownAt?: string;
  stack?: string;
};

export const STATUSES = ["asserted", "rectified", "wouldRectify", "skipped", "failed"] as const;
export type Status = (typeof STATUSES)[number];

export type Counts = Record<Status, number> & { ignored?: number; uncertain?: number };

/** How one step went. Its keys are printed in the order in which they are set. */
export interface StepRecord {
  kind: "step";
  status: Status;
  /** The asserter, or what stands in for one: `Undo`, `connect`, `run`, `settings` or `vars`. */
  name: string;
  description?: string;
  handler?: string;
  result?: Json;
  diff?: string;
  reason?: string;
  error?: ErrorReport;
  secret?: true;
  ignored?: true;
  rollback?: true;
  /** The uses that it is in, such as `parts/vhost[example.org] > ../tls`. */
  part?: string;
  /** Only for `pretty`: its item of a `forEach`. */
  item?: string;
  /** Only for `pretty`: where a step is that its `when` has skipped. One that the tags leave out has none. */
  place?: string;
  /** Only for counting: a preview cannot judge it, and `reason` says why. */
  isUncertain?: true;
}

export interface PastRun {
  kind: "pastRun";
  run: string;
  started: string;
  script: string;
  status: string;
  rectified?: number;
}

/** One line of output. `src/report/output-line.ts` gives it the form that users see. */
export type RunRecord =
  | StepRecord
  | PastRun
  | { kind: "heading"; description: string; run?: string; stage?: number; hook?: "before" | "after" }
  | { kind: "message"; message: string; part?: string }
  | { kind: "facts"; facts: Json }
  | { kind: "summary"; summary: Counts };
