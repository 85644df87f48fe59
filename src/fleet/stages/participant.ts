import type { Handover } from "../../engine/events.ts";
import type { Apply, Ending, Settings, Turn, Work } from "../../engine/request.ts";
import type { HostLists } from "../../expression/host-lists.ts";
import type { HostReport } from "../../report/host-report.ts";
import type { Verdict } from "../../report/recap.ts";
import type { Move } from "../fresh-login.ts";
import type { Host } from "../hosts.ts";
import type { Job } from "../job.ts";
import type { Stay } from "../visit.ts";
import type { Roster } from "./roster.ts";
import type { KeptState, StateStore } from "./state-store.ts";

/** What all hosts of one step are given. */
export interface Assignment {
  job: Job;
  step: number | undefined;
  lists: HostLists;
  /** For `vars.local`: no host may steer what is evaluated on the controller. */
  localLists: HostLists | undefined;
  /** Those in the lists. */
  secrets: string[];
}

/** What the participants of a run share. */
export interface Common extends Pick<Turn, "secretTargets"> {
  roster: Roster;
  states: StateStore;
  visit(job: Job, participant: Participant): Promise<Ending>;
}

/** A turn that may have changed its host, as a rollback needs it. */
export interface ChangingTurn {
  participant: Participant;
  fromStep: number;
  /** Where the login was before it. */
  move: Move;
}

/** One host, through all its turns. */
export class Participant {
  readonly host: Host;
  readonly report: HostReport;
  readonly stay: Stay = { move: {} };
  /** Undefined until its first turn. */
  ending: Ending | undefined;
  rollback: Verdict["rollback"];
  readonly #common: Common;
  readonly #steps = new Set<number>();
  #settings: Settings;
  #locals: Apply["locals"] = {};
  #state: KeptState | undefined;
  #progress: Pick<Handover, "steps" | "epoch" | "hasJournal"> = { steps: 0, epoch: 0, hasJournal: false };
  #hasChanged = false;
  #isUnreachable = false;

  constructor(host: Host, settings: Settings, report: HostReport, common: Common) {
    this.host = host;
    this.report = report;
    this.#settings = settings;
    this.#common = common;
  }

  get hasFailed(): boolean {
    return this.ending !== undefined && this.ending !== "done";
  }

  #workOf({ job, lists, localLists }: Assignment, isLast: boolean): Job["workFor"] {
    const { roster, secretTargets } = this.#common;
    return (host, vars, settings) => {
      const work = job.workFor(host, vars, settings, localLists) as Apply;
      // The host has set its variables from the first values, so those stand.
      this.#locals = { ...work.locals, ...this.#locals };
      const turn = { steps: [...this.#steps], isLast, room: roster.room, secretTargets };
      return { ...work, locals: this.#locals, lists, turn, resume: this.#takeState() };
    };
  }

  #takeState(): string | undefined {
    const state = this.#state?.();
    this.#state = undefined;
    return state;
  }

  async take(assignment: Assignment, isLast: boolean): Promise<ChangingTurn | undefined> {
    const { job, step, secrets } = assignment;
    const [before, { move }] = [this.#progress, this.stay];
    if (step !== undefined) {
      this.#steps.delete(step);
      this.#steps.add(step);
    }
    // For good, as the host may have put one of them in a variable.
    if (secrets.length > 0)
      this.#settings = { ...this.#settings, secrets: [...new Set([...this.#settings.secrets, ...secrets])] };
    const own = { ...job, settings: this.#settings, workFor: this.#workOf(assignment, isLast) };
    this.ending = await this.#common.visit(own, this);

    const { handover, failure } = this.report;
    this.report.handover = undefined;
    if (handover)
      this.#progress = { steps: handover.steps, epoch: handover.epoch, hasJournal: handover.hasJournal };
    try {
      if (this.ending === "done") this.#keep(handover, isLast);
    } catch (error) {
      this.report.fail("run", error);
      this.ending = "failed";
    }
    // A host that was lost midway has not said what it did.
    const mayHaveChanged = handover
      ? handover.hasJournal && handover.epoch > before.epoch
      : failure?.name !== "connect";
    if (!mayHaveChanged) return undefined;
    const fromStep = this.#hasChanged ? before.steps + 1 : 0;
    this.#hasChanged = true;
    return { participant: this, fromStep, move };
  }

  #keep(handover: Handover | undefined, isLast: boolean): void {
    if (!handover || (!isLast && handover.state === undefined))
      throw new Error("The host did not hand over the run's state");
    this.#common.roster.publish(this.host, handover.published);
    if (!isLast && handover.state !== undefined) this.#state = this.#common.states.keep(handover.state);
  }

  /** Takes back a turn, and any later one that is not undone yet. */
  async takeBack({ fromStep, move }: ChangingTurn, job: Job): Promise<void> {
    if (this.#isUnreachable) return;
    const rollback = { fromStep, isKnown: this.#progress.hasJournal };
    const work: Work = { command: "undo", run: job.settings.runId, force: false, rollback };
    const own = { ...job, settings: this.#settings, workFor: () => work, accessFor: undefined };
    const ending = await this.#common.visit(own, this);
    this.rollback = ending === "done" ? "done" : "failed";
    if (ending === "done") this.stay.move = move;
    else this.ending = ending;
    this.#isUnreachable = this.report.lastFailure?.name === "connect" && ending !== "done";
  }

  letGo(): void {
    this.stay.connection?.close();
    this.stay.connection = undefined;
  }
}
