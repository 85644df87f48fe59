import type { HostLists } from "../../expression/host-lists.ts";
import { InvalidInput } from "../../script/document.ts";
import type { Loaded } from "../../script/load.ts";
import { findSources } from "../../script/named-sources.ts";
import { listed, listText, readsList } from "../host-list.ts";
import type { Host } from "../hosts.ts";
import type { Job } from "../job.ts";
import { narrowPlan } from "./narrow.ts";
import type { Assignment } from "./participant.ts";
import type { Placement } from "./placement.ts";
import type { Listing, Roster } from "./roster.ts";

/** The job for a part of the plan. The tags pick stages, and nothing inside a `before` or an `after`. */
export type JobMaker = (part: Pick<Loaded, "plan" | "sources">, isHook: boolean) => Job;

/** Gives the assignment for one batch. */
export type Assign = (batch: Host[]) => Assignment;

/** Works out what the hosts of each step are told. */
export class Assignments {
  readonly #loaded: Loaded;
  readonly #jobFor: JobMaker;
  readonly #roster: Roster;
  readonly #everyHost: Host[];
  #localLists: HostLists | undefined;

  constructor(loaded: Loaded, jobFor: JobMaker, roster: Roster, everyHost: Host[]) {
    this.#loaded = loaded;
    this.#jobFor = jobFor;
    this.#roster = roster;
    this.#everyHost = everyHost;
  }

  /** Its hosts can ask only for the files that it names. They are read anew, as an earlier stage may have built them. */
  async #partFor(step: number | undefined): Promise<Pick<Loaded, "plan" | "sources">> {
    if (step === undefined) return this.#loaded;
    const plan = narrowPlan(this.#loaded.plan, step);
    const { sources, errors } = await findSources(plan.scripts, this.#loaded.asserters);
    if (errors.length > 0) throw new InvalidInput(errors);
    return { plan, sources };
  }

  /** Call it as the stage begins: `hosts` has what was shared until then. */
  async prepare({ step }: Placement, isHook: boolean): Promise<Assign> {
    const job = this.#jobFor(await this.#partFor(step), isHook);
    const hosts = readsList(job, "hosts") ? this.#roster.listing() : undefined;
    const readsBatch = isHook && readsList(job, "batch");
    if (hosts) this.#localLists ??= { hosts: listText({ list: this.#everyHost.map(listed) }) };
    return (members) => {
      const batch: Listing | undefined = readsBatch ? this.#roster.listing(members) : undefined;
      return {
        job,
        step,
        lists: { hosts: hosts?.text, batch: batch?.text },
        localLists: this.#localLists,
        secrets: [...(hosts?.secrets ?? []), ...(batch?.secrets ?? [])],
      };
    };
  }
}
