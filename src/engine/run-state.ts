import type { Debt } from "../journal/pending.ts";
import type { Place } from "../sdk/node.ts";
import { Secrets } from "../secrets/masking.ts";
import { KeyedValues } from "../system/keys.ts";
import { type Json, Ledger, type Updates } from "../system/ledger.ts";
import { Preview } from "../system/preview.ts";
import type { Frame, HandlerRef } from "./frame.ts";
import type { StepRecord } from "./records.ts";
import type { Settings } from "./request.ts";
import type { Tally } from "./tally.ts";

/** What has been added to a run's state since some moment. */
export interface StateUpdate {
  values: Updates<Json>;
  predictions: Updates<unknown>;
  notes: Updates<unknown>;
  secrets: string[];
  epoch: number;
}

/** A moment in a run's state. */
export type Mark = Record<Exclude<keyof StateUpdate, "epoch">, number>;
export const START: Mark = { values: 0, predictions: 0, notes: 0, secrets: 0 };

/** How far a run has come. Only the process that walks the plan needs it. */
export interface Progress {
  /** How many tasks, how many steps of any kind, how many results, and how many scopes there have been. */
  steps: number;
  visits: number;
  results: number;
  scopes: number;
  rectified: number;
  /** The levels of the walk's `Cursor`. */
  cursor: unknown[];
  /** By the script's index. */
  included: Record<number, true>;
  said: Record<string, true>;
  /** The frame of each use of a part, and of each script with handlers. */
  entered: Record<string, { script: number; frame: Frame }>;
  queuedHandlers: Record<string, QueuedHandler>;
  /** By what they did, so that a like handler of another part need not run. */
  ranHandlers: Record<string, { step: number; scope: string; tally: Tally }>;
  /** By scope, the last task in which one of its handlers rectified something. */
  lastHandlerSteps: Record<string, number>;
  /** The users that steps have asked to become. */
  became: string[];
  mayAffectLogins: boolean;
  /** The root script's level of the cursor, which is kept so that its variables are set only in a host's first turn. */
  root?: OpenedScript;
  /** What `share` steps have published, and the secrets in it. */
  published?: Published;
  /** An earlier request has written the run's journal. */
  hasJournal?: boolean;
  /** Set from the step that asks for a restart until the host is back, when its record is sent. */
  restart?: { user: string | undefined; timeout: number; place: Place; record?: Omit<StepRecord, "kind"> };
}

/** Why a script's steps do not run. */
export type Refusal = "skipped" | "failed";

export type OpenedScript = { opened?: Frame | Refusal; begun?: Frame | Refusal };

export type Published = { values: Record<string, Json>; secrets: string[] };

export interface QueuedHandler extends HandlerRef {
  /** The tasks that notified it. */
  steps: number[];
  /** As they are on the host's disk. */
  debts: Debt[];
  /** A preview cannot tell whether it would be queued. */
  isDoubtful: boolean;
}

/** A frame to the controller holds 24 MiB. */
export const LARGEST_STATE = 16 << 20;

export type SavedState = StateUpdate & { progress: Progress };

/**
 * All that a run knows on one host. It only grows, so a worker's copy catches up with what is new, and
 * another process can go on from the whole of it.
 */
export class RunState {
  /** `vars`, `steps` and `results`, each under the prefix of its scope. */
  readonly values = new Ledger<Json>();
  readonly preview: Preview | undefined;
  readonly notes = new KeyedValues();
  readonly secrets: Secrets;
  readonly progress: Progress;
  /** Counts the times that the host may have changed. What was learnt of it in an earlier epoch is stale. */
  epoch = 0;

  constructor({ assertOnly, secrets }: Pick<Settings, "assertOnly" | "secrets">, saved?: SavedState) {
    this.preview = assertOnly ? new Preview() : undefined;
    this.secrets = new Secrets(secrets);
    this.progress = saved?.progress ?? {
      steps: 0,
      visits: 0,
      results: 0,
      scopes: 0,
      rectified: 0,
      cursor: [],
      included: {},
      said: {},
      entered: {},
      queuedHandlers: {},
      ranHandlers: {},
      lastHandlerSteps: {},
      became: [],
      mayAffectLogins: false,
    };
    if (saved) this.apply(saved);
  }

  mark(): Mark {
    return {
      values: this.values.position,
      predictions: this.preview?.ledger.position ?? 0,
      notes: this.notes.ledger.position,
      secrets: this.secrets.learnt.length,
    };
  }

  since(mark: Mark): StateUpdate {
    return {
      values: this.values.since(mark.values),
      predictions: this.preview?.ledger.since(mark.predictions) ?? [],
      notes: this.notes.ledger.since(mark.notes),
      secrets: this.secrets.learnt.slice(mark.secrets),
      epoch: this.epoch,
    };
  }

  apply({ values, predictions, notes, secrets, epoch }: StateUpdate): void {
    this.values.apply(values);
    this.preview?.ledger.apply(predictions);
    this.notes.ledger.apply(notes);
    this.secrets.learn(secrets);
    this.epoch = epoch;
  }

  toJSON(): SavedState {
    return { ...this.since(START), progress: this.progress };
  }
}
