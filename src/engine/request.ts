import type { HostLists } from "../expression/host-lists.ts";
import type { Facts, HostInfo } from "../expression/scope.ts";
import type { Plan } from "../script/plan.ts";
import type { SecretTargets } from "../script/secret-targets.ts";
import type { Controller } from "../sdk/asserter.ts";
import type { Json, Updates } from "../system/ledger.ts";
import type { SystemContext } from "../system/system.ts";
import type { Access, CheckIn, Verdict } from "./check-in.ts";
import type { RunEvent } from "./events.ts";
import type { ErrorReport } from "./records.ts";

/** What holds in every process of a run. */
export interface Settings {
  /** The same on every host, so that one name undoes a run on all. */
  runId: string;
  assertOnly: boolean;
  diff: boolean;
  debug: boolean;
  /** Texts that must appear in no output and no journal. */
  secrets: string[];
  /** Set by the connection to a container. */
  isContainer?: true;
}

/** The values of one script's `vars.local`, up to the first that failed. */
export interface LocalVars {
  values: Record<string, Json>;
  error?: ErrorReport;
  /** What evaluating them adds to the run's state. */
  notes?: Updates<unknown>;
  secrets?: string[];
}

export interface Apply {
  command: "apply";
  plan: Plan;
  /** These win over the scripts' own. */
  vars: Record<string, Json>;
  /** By the script's index in the plan. */
  locals: Record<number, LocalVars>;
  tags: string[];
  skipTags: string[];
  rollback: boolean;
  access?: Access;
  /** The state from before a restart, or from the host's last turn, to go on from. */
  resume?: string;
  turn?: Turn;
  lists?: HostLists;
}

/** Marks a request as one of several that make a run. Its plan holds just the steps of this one. */
export interface Turn {
  /** Indexes into the whole script's steps: those that this host has had, each once, and last this one. */
  steps: number[];
  /** No later one will need the host's state. */
  isLast: boolean;
  /** How many bytes the host may share in all. */
  room: number;
  /** Of the whole script. */
  secretTargets: SecretTargets | undefined;
}

export interface Undo {
  command: "undo";
  /** By default, the last one that has not been undone. */
  run: string | undefined;
  force: boolean;
  /** For `--rollbackAll`: takes back the changes from this step on. `isKnown` if the host has said that it has the run. */
  rollback?: { fromStep: number; isKnown: boolean };
}

export type Work = Apply | Undo | { command: "facts" } | { command: "history" };

/** All that a host is told, as plain data. */
export type Request = Work & { settings: Settings; host: HostInfo };

/** What each process of a request is set up with, on the host. */
export interface Setup
  extends Pick<SystemContext, "workingDir" | "named" | "isRemote" | "hasController" | "stateFolders"> {
  settings: Settings;
  facts: Facts;
  /** Whose run it is, in the names of locks and journals: the login user's uid. */
  login: number;
  /** The root script. An undo has none, and keeps no journal. */
  script: string | undefined;
  secretTargets?: SecretTargets;
}

/** How a request ended on a host. */
export type Ending = "done" | "failed" | "interrupted";

/** With `rebooting`, the run goes on in another request. */
export type Reply = Ending | "rebooting";

/** What a run has when its controller is on another machine. */
export interface ControllerLink {
  /** Whether the connection has ended without a word. */
  isLost(): boolean;
  checkIn(checkIn: CheckIn): Promise<Verdict>;
  /** Settles when the controller has taken its leave. */
  farewell: Promise<void>;
  /** Keeps the process alive for this work, after the request has been answered. */
  linger(work: Promise<void>): void;
  /** Root's worker, while it waits for the run's next turn. */
  pausedWorker?: PausedWorker;
}

interface PausedWorker {
  release(): Promise<void>;
}

export function takePausedWorker({ controllerLink: link }: Channel): PausedWorker | undefined {
  const worker = link?.pausedWorker;
  if (link) link.pausedWorker = undefined;
  return worker;
}

/** A run's way back to whoever started it. */
export interface Channel {
  emit(event: RunEvent): void;
  controller: Controller;
  /** Rejects, with advice, if there is none to be had. */
  becomePassword(question: SudoQuestion): Promise<string>;
  /** Once aborted, the run finishes the assertion in hand and stops. */
  stop: AbortSignal;
  controllerLink?: ControllerLink;
}

/** What sudo wants: the password of `owner`, by default the login user, or else the answer to `text`. */
export interface SudoQuestion {
  owner?: string;
  text?: string;
}
