import type { RunRecord } from "../../engine/records.ts";
import type { FleetView } from "../../report/fleet-view.ts";
import { nameList } from "../../report/recap.ts";
import { colorsFor } from "../../report/terminal.ts";
import { printable } from "../../report/text.ts";
import { InvalidInput } from "../../script/document.ts";
import type { Loaded } from "../../script/load.ts";
import { secretTargets } from "../../script/secret-targets.ts";
import { shellQuote } from "../../system/processes.ts";
import type { Fleet } from "../fleet.ts";
import type { Host } from "../hosts.ts";
import type { HostResult, Job } from "../job.ts";
import type { Operator } from "../operator.ts";
import { openViews } from "../run-on-hosts.ts";
import { hostsInBatch, schedule } from "../scheduler.ts";
import { type Assign, Assignments, type JobMaker } from "./assignments.ts";
import type { Assignment, ChangingTurn } from "./participant.ts";
import { Participants } from "./participants.ts";
import { CONTROLLER, needsEveryHost, type PlacedStage, type Placement, placementsOf } from "./placement.ts";
import { type ChangingRound, rollBack } from "./roll-back.ts";

export interface StagedJob {
  loaded: Loaded;
  /** For the whole plan. */
  job: Job;
  jobFor: JobMaker;
  stages: PlacedStage[];
  /** The options, for the stages that do not set their own. */
  batch: string | undefined;
  maxFailures: number | undefined;
  rollbackAll: boolean;
}

type Heading = Extract<RunRecord, { kind: "heading" }>;

/** One step on several hosts at once. */
interface Round {
  assignment: Assignment;
  hosts: Host[];
  heading: Heading | undefined;
  /** The hosts that this stage has further turns for. */
  again: (Placement | undefined)[];
  /** Once more than this many have failed, no host is started. */
  maxFailures: number;
}

/** Orders the work of a run's hosts: stage by stage, and batch by batch. */
class StagedRun {
  readonly #staged: StagedJob;
  readonly #participants: Participants;
  readonly #assignments: Assignments;
  readonly #operator: Operator;
  readonly #board: FleetView | undefined;
  readonly #parallel: number;
  readonly #lastStages = new Map<Host, PlacedStage>();
  /** By round, oldest first. */
  readonly #changes: ChangingRound[] = [];
  /** Those that have had `before` and not `after`. */
  readonly drained: Host[] = [];
  /** The hosts that the stage in hand has not come to. */
  #ahead = new Set<Host>();

  constructor(
    staged: StagedJob,
    participants: Participants,
    fleet: Fleet | undefined,
    operator: Operator,
    board: FleetView | undefined,
  ) {
    this.#staged = staged;
    this.#participants = participants;
    this.#assignments = new Assignments(
      staged.loaded,
      staged.jobFor,
      participants.roster,
      fleet?.everyHost ?? [],
    );
    this.#operator = operator;
    this.#board = board;
    this.#parallel = fleet?.pace.parallel ?? 1;
    for (const stage of staged.stages)
      for (const { hosts } of placementsOf(stage))
        for (const host of hosts) this.#lastStages.set(host, stage);
  }

  /** Gives the hosts that had a stage ahead of them when the run ended, and why it did. */
  async run(): Promise<[unreached: Set<Host>, why: string]> {
    const { stages, rollbackAll, job } = this.#staged;
    let ended: [Set<Host>, string] | undefined;
    for (const [index, stage] of stages.entries()) {
      const why = await this.#stage(stage);
      if (why === undefined) continue;
      const later = stages.slice(index + 1).flatMap((each) => this.#hostsOf(each));
      ended = [
        new Set([...this.#ahead, ...later]),
        this.#operator.stop.aborted ? "the run was interrupted" : why,
      ];
      break;
    }
    if (rollbackAll && !job.settings.assertOnly && this.#participants.anyHasFailed) {
      if (!this.#operator.stop.aborted) this.drained.length = 0;
      await rollBack(this.#changes, {
        job,
        participants: this.#participants,
        operator: this.#operator,
        board: this.#board,
        parallel: this.#parallel,
      });
    }
    return ended ?? [new Set(), ""];
  }

  #hostsOf({ hosts, once }: PlacedStage): Host[] {
    return [...hosts].filter((host) => !this.#participants.hasFailed(host)).slice(0, once ? 1 : undefined);
  }

  /** Gives why the run must end, if it must. */
  async #stage(stage: PlacedStage): Promise<string | undefined> {
    const { number, step, title, before, after } = stage;
    const { batch = this.#staged.batch, maxFailures = this.#staged.maxFailures } = stage;
    const name = step === undefined ? "the run" : `stage ${number}`;
    const hosts = this.#hostsOf(stage);
    this.#ahead = new Set(hosts);
    const absent = [...(before?.hosts ?? []), ...(after?.hosts ?? [])].find((host) =>
      this.#participants.hasFailed(host),
    );
    if (absent && hosts.length > 0) return `${name} needs ${absent.name}, which has failed`;
    if (hosts.length === 0)
      return void this.#operator.terminal.say(`Skipping ${name}: none of its hosts takes part`);
    const assigners = await this.#prepare(stage);
    if (!assigners) return `a file that ${name} needs cannot be read`;
    const [assignBefore, assign, assignAfter] = assigners;
    this.#board?.beginStage(`Stage ${number}`, hosts.length);

    const size = batch === undefined ? hosts.length : hostsInBatch(batch, hosts.length);
    const mostFailures = maxFailures ?? (batch !== undefined || this.#staged.rollbackAll ? 0 : hosts.length);
    const batches = Math.ceil(hosts.length / size);
    let failures = 0;
    for (
      let index = 0;
      index < batches && failures <= mostFailures && !this.#operator.stop.aborted;
      index++
    ) {
      const members = hosts.slice(index * size, (index + 1) * size);
      const nextBatch = index + 1 < batches ? [before, stage, after] : [];
      if (
        before &&
        !(await this.#hook(stage, "before", assignBefore?.(members), members, [stage, after, ...nextBatch]))
      )
        return `"before" failed in ${name}`;
      const which = batches > 1 ? `, batch ${index + 1} of ${batches}` : "";
      const description = `Stage ${number}${which}${title === undefined ? "" : `: ${title}`}`;
      const heading: Heading | undefined =
        step === undefined ? undefined : { kind: "heading", description, stage: number };
      const again = [after, ...nextBatch.filter((placement) => placement !== stage)];
      await this.#round(stage, {
        assignment: assign(members),
        hosts: members,
        heading,
        again,
        maxFailures: mostFailures - failures,
      });

      // One that was never started is as sound as it was.
      const sound = members.filter((host) => !this.#participants.hasFailed(host));
      failures += members.length - sound.length;
      const isRestored =
        !after ||
        sound.length === 0 ||
        (await this.#hook(stage, "after", assignAfter?.(sound), sound, nextBatch));
      const left = isRestored ? members.filter((host) => this.#participants.hasFailed(host)) : members;
      if (before && after) this.drained.push(...left);
      if (!isRestored) return `"after" failed in ${name}`;
    }
    if (this.#operator.stop.aborted) return "the run was interrupted";
    if (failures <= (maxFailures ?? 0)) return undefined;
    return maxFailures
      ? `more hosts failed in ${name} than maxFailures allows (${maxFailures})`
      : `${name} failed`;
  }

  async #prepare(
    stage: PlacedStage,
  ): Promise<[before: Assign | undefined, own: Assign, after: Assign | undefined] | undefined> {
    const hook = (placement: Placement | undefined) =>
      placement && this.#assignments.prepare(placement, true);
    try {
      return [
        await hook(stage.before),
        await this.#assignments.prepare(stage, false),
        await hook(stage.after),
      ];
    } catch (error) {
      const controller = this.#participants.of(CONTROLLER);
      for (const each of error instanceof InvalidInput ? error.errors : [error])
        controller.report.fail("run", each);
      controller.ending = "failed";
      return undefined;
    }
  }

  /** Gives whether it passed on all its hosts. One that failed earlier cannot do its part, which fails it too. */
  async #hook(
    stage: PlacedStage,
    hook: "before" | "after",
    assignment: Assignment | undefined,
    batch: Host[],
    again: Round["again"],
  ): Promise<boolean> {
    const { hosts: placed = [], title } = stage[hook] ?? {};
    const hosts = [...placed];
    const hasPassed = (): boolean =>
      !this.#operator.stop.aborted && !hosts.some((host) => this.#participants.hasFailed(host));
    if (!assignment || !hasPassed()) return false;
    const names = nameList(
      batch.map(({ name }) => name),
      5,
    );
    const description = `Stage ${stage.number}, ${hook} ${names}${title === undefined ? "" : `: ${title}`}`;
    const heading: Heading = { kind: "heading", description, stage: stage.number, hook };
    await this.#round(stage, { assignment, hosts, heading, again, maxFailures: hosts.length });
    return hasPassed();
  }

  async #round(stage: PlacedStage, { assignment, hosts, heading, again, maxFailures }: Round): Promise<void> {
    const changes: ChangingTurn[] = [];
    const isHook = heading?.hook !== undefined;
    const pace = { parallel: this.#parallel, batch: hosts.length, maxFailures };
    await schedule(hosts, pace, this.#operator.stop, async (host) => {
      const participant = this.#participants.of(host);
      if (participant.hasFailed) return false;
      const isSoon = again.some((placement) => placement?.hosts.has(host));
      const isLast = !isSoon && this.#lastStages.get(host) === stage;
      if (!isHook) this.#ahead.delete(host);
      if (heading) participant.report.emit({ type: "record", record: heading });
      const change = await participant.take(assignment, isLast);
      if (change) changes.push(change);
      this.#participants.park(participant, isLast ? "never" : isSoon ? "soon" : "later");
      this.#board?.finish(host.name, isHook ? undefined : participant.ending);
      return !participant.hasFailed;
    });
    if (changes.length > 0) this.#changes.push({ turns: changes, drains: stage.before !== undefined });
  }
}

/** Carries out a script with stages, or any script under `--rollbackAll`. */
export async function runStages(
  staged: StagedJob,
  fleet: Fleet | undefined,
  operator: Operator,
): Promise<HostResult[]> {
  const { loaded, job, stages, rollbackAll } = staged;
  const everyone = new Set(stages.flatMap(placementsOf).flatMap(({ hosts }) => [...hosts]));
  const { view, fleetView } = await openViews(operator, everyone.size);
  const targets = secretTargets(loaded.plan, loaded.asserters);
  const participants = new Participants({
    settings: job.settings,
    fleet,
    operator,
    view,
    secretTargets: targets,
  });
  await participants.prepare();
  operator.handleInterrupts();
  const run = new StagedRun(staged, participants, fleet, operator, fleetView);
  const verdicts = participants.close(...(await run.run()));
  view.close();
  // A retry on some hosts would lack what the others share, and after a rollback all need the run again.
  const isRetriable = !rollbackAll && !needsEveryHost(loaded.plan);
  const isNameable = verdicts.every(({ host, ending }) => host !== CONTROLLER || ending === "done");
  fleetView?.recap(verdicts, isRetriable && isNameable ? fleet?.everyHost : undefined);
  const drained = run.drained.map(({ name }) => name).join(",");
  if (drained && !job.settings.assertOnly)
    operator.terminal.say(
      colorsFor(2).yellow(
        `Left as "before" made it, with no "after": ${printable(drained)}. Mend that first, with --limit ${shellQuote(drained)}, or the next run drains another host beside it`,
      ),
    );
  return verdicts;
}
