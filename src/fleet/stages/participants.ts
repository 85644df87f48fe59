import type { Ending, Settings, Turn } from "../../engine/request.ts";
import { HostReport } from "../../report/host-report.ts";
import type { Verdict } from "../../report/recap.ts";
import type { View } from "../../report/views.ts";
import { Connector } from "../connector.ts";
import type { Fleet } from "../fleet.ts";
import type { Host } from "../hosts.ts";
import type { Job } from "../job.ts";
import type { Operator } from "../operator.ts";
import { workHere } from "../run-locally.ts";
import { settingsFor, useSecretsOf } from "../run-on-hosts.ts";
import { Visit } from "../visit.ts";
import { type Common, Participant } from "./participant.ts";
import { CONTROLLER } from "./placement.ts";
import { Roster } from "./roster.ts";
import { StateStore } from "./state-store.ts";

export interface Surroundings extends Pick<Turn, "secretTargets"> {
  settings: Settings;
  fleet: Fleet | undefined;
  operator: Operator;
  view: View;
}

/** The hosts that take part in a run with stages, and the few connections that wait between turns. */
export class Participants implements Common {
  readonly roster: Roster;
  readonly states = new StateStore();
  readonly secretTargets: Common["secretTargets"];
  readonly #around: Surroundings;
  readonly #connector: Connector | undefined;
  readonly #all = new Map<Host, Participant>();
  /** Those with an idle connection, oldest first. */
  readonly #waiting = new Set<Participant>();

  constructor(around: Surroundings) {
    const { fleet, operator, secretTargets } = around;
    this.#around = around;
    this.secretTargets = secretTargets;
    this.roster = new Roster(fleet?.everyHost ?? []);
    this.#connector = fleet && new Connector(fleet, operator);
  }

  async prepare(): Promise<void> {
    const { fleet, settings } = this.#around;
    useSecretsOf(fleet?.everyHost ?? [], settings);
    await this.#connector?.prepare();
  }

  of(host: Host): Participant {
    let participant = this.#all.get(host);
    if (participant) return participant;
    const { view, fleet } = this.#around;
    const settings = settingsFor(host, this.#around.settings);
    participant = new Participant(host, settings, new HostReport(view, fleet && host.name, settings), this);
    this.#all.set(host, participant);
    return participant;
  }

  hasFailed(host: Host): boolean {
    return this.#all.get(host)?.hasFailed === true;
  }

  get anyHasFailed(): boolean {
    return [...this.#all.values()].some(({ hasFailed }) => hasFailed);
  }

  async visit(job: Job, participant: Participant): Promise<Ending> {
    const { host, report, stay } = participant;
    const [{ fleet, operator, settings }, connector] = [this.#around, this.#connector];
    this.#waiting.delete(participant);
    if (host !== CONTROLLER && fleet && connector)
      return Visit.run({ job, fleet, operator, connector }, host, job.settings, report, stay);
    const ending = await workHere(job, operator, report);
    useSecretsOf(fleet?.everyHost ?? [], settings);
    return ending;
  }

  /** Keeps a connection for a host's next turn if there is room. One that is needed `soon` makes room. */
  park(participant: Participant, need: "never" | "later" | "soon"): void {
    if (!participant.stay.connection) return;
    const [oldest] = this.#waiting;
    const isFull = this.#waiting.size >= (this.#around.fleet?.pace.parallel ?? 0);
    const leaving =
      need === "never" || (isFull && need === "later") ? participant : isFull ? oldest : undefined;
    this.#waiting.add(participant);
    leaving?.letGo();
    if (leaving) this.#waiting.delete(leaving);
  }

  /** Ends each host's output. The `unreached` had a stage ahead of them when the run ended, for the reason `why`. */
  close(unreached: Set<Host>, why: string): Verdict[] {
    for (const participant of this.#waiting) participant.letGo();
    this.#connector?.close();
    this.states.close();
    const hosts = [CONTROLLER, ...(this.#around.fleet?.everyHost ?? [])];
    return hosts
      .filter((host) => this.#all.get(host)?.ending !== undefined || unreached.has(host))
      .map((host): Verdict => {
        const { report, ending, rollback, hasFailed } = this.of(host);
        const isCutShort = unreached.has(host) && !hasFailed;
        if (isCutShort) report.skip(`${ending ? "Not finished" : "Not started"}: ${why}`);
        report.summarize();
        return {
          host,
          ending: isCutShort || !ending ? "interrupted" : ending,
          counts: report.counts,
          failure: report.failure,
          notStarted: ending ? undefined : why,
          notFinished: ending && isCutShort ? why : undefined,
          rollback,
        };
      });
  }
}
