import type { Gap } from "../expression/gaps.ts";
import type { Listed } from "../journal/reversal.ts";
import type { Assertion } from "../script/steps.ts";
import type { ScriptNode } from "../sdk/node.ts";
import type { Json } from "../system/ledger.ts";
import type { JointChange, LoopAhead } from "../system/loop-ahead.ts";
import type { Reversed } from "../system/reverser.ts";
import type { Scoped } from "./frame.ts";
import type { ErrorReport } from "./records.ts";

/** Where an expression is evaluated. */
export interface Site extends Partial<Scoped> {
  script: string;
  item?: Json;
  result?: Json;
  /** Only in this process. See `Position`. */
  gaps?: Map<string, Gap[]>;
  /** The names that its value will be read by. See `Position`. */
  holders?: string[];
}

/** One assertion, for one item of its `forEach`. */
export interface Task extends Site, Pick<Assertion, "asserter" | "node" | "timeout"> {
  secret: boolean;
  ignoreErrors?: boolean;
  /** For every program that it starts. */
  env?: Record<string, string>;
  /** Its place in the run, across all users. */
  step: number;
  /** Set for a handler. */
  handler?: string;
  ahead?: LoopAhead;
}

export interface Outcome {
  status: "asserted" | "rectified" | "wouldRectify" | "failed";
  result?: Json;
  diff?: string;
  /** Why a preview could not tell. */
  reason?: string;
  error?: ErrorReport;
  /** A change was begun, even if it then failed. */
  touched?: boolean;
  /** It asked a program or a server, which sees nothing of a preview. */
  looksOutside?: boolean;
  mayAffectLogins?: boolean;
  /** From `checkAhead`: it does not hold, and nothing has been done about that. */
  isUntried?: true;
  warnings?: string[];
  joint?: JointChange;
}

/** Stands in for a runner's `attempt`. */
export type Attempt = (runner: Runner, task: Task, beforeChange: () => Promise<void>) => Promise<Outcome>;

/** Something that a task did has not lasted until the end of the run. */
export interface Relapse extends Pick<Task, "asserter" | "handler" | "secret"> {
  /** Unset when the check only warns. */
  error?: ErrorReport;
  warnings: string[];
  ignored?: true;
}

/** Works as one user: in this process, or in a worker. All that goes in and comes out is plain data. */
export interface Runner {
  evaluate(site: Site, node: ScriptNode): Json | Promise<Json>;
  /** `beforeChange` is awaited between finding the assertion untrue and rectifying it. */
  /** Asserts these in order and changes nothing. It ends with the first that does not hold, or after a moment. */
  checkAhead(tasks: Task[]): Promise<Outcome[]>;
  attempt(task: Task, beforeChange: () => Promise<void>): Promise<Outcome>;
  /** Runs the checks that tasks have asked for with `system.checkAtEnd`. */
  finalChecks(): Promise<Relapse[]>;
  /** Gives why the system refused, if it did. */
  restartHost(): Promise<string | undefined>;

  /** What this user changed in a past run. Null when that part of the journal is gone. */
  listChanges(run: string): Promise<Listed[] | null>;
  reverse(
    run: string,
    index: number,
    forced: boolean,
    mayWait: boolean,
  ): Promise<Reversed & { diff?: string }>;
  /** Unless it `isLast`, files are still to be restored, so the next undo runs it once more. */
  replay(run: string, index: number, isLast: boolean): Promise<Outcome & Pick<Task, "asserter" | "handler">>;
  /** Makes the restored files look new, for the handlers that load them, or gives them their own times again. */
  setFresh(run: string, isFresh: boolean): Promise<void>;
  /** Marks the run as undone or, unless `isWhole`, as partly undone. */
  finishUndo(run: string, isWhole?: boolean): Promise<void>;
}
