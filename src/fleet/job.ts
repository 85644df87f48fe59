import type { Counts } from "../engine/records.ts";
import type { Ending, Request, Settings, Work } from "../engine/request.ts";
import type { HostLists } from "../expression/host-lists.ts";
import type { HostInfo } from "../expression/scope.ts";
import type { Loaded } from "../script/load.ts";
import type { Controller } from "../sdk/asserter.ts";
import type { Registry } from "../sdk/catalogue.ts";
import type { Json } from "../system/ledger.ts";
import type { AccessPolicy } from "./access-policy.ts";
import type { Fleet } from "./fleet.ts";

/** Something to do, on this machine or on each of the named hosts. */
export interface Job {
  settings: Settings;
  /** `lists` has only what the host files say, and nothing that a host has shared. */
  workFor(host: HostInfo, hostVars: Record<string, Json>, settings: Settings, lists?: HostLists): Work;
  /** The scripts that it applies, if it does. */
  loaded?: Pick<Loaded, "plan" | "sources">;
  /** Set if the hosts work in turns, and not each by itself. Without a fleet, all is done on this machine. */
  runInTurns?(settings: Settings, fleet: Fleet | undefined): Promise<HostResult[]>;
  /** Throws what is wrong with these hosts, or without any with this machine, before anything is connected to. */
  checkHosts?(fleet: Fleet | undefined): Promise<void>;
  /** Set if the run is provisional on that host. */
  accessFor?(request: Request): Promise<AccessPolicy | undefined>;
  asserters: Registry;
  /** What it serves depends on what that host was told. */
  controllerFor(request: Work & { host: HostInfo }): Controller;
  summarizes: boolean;
  /** Only then is a host given the sudo password. */
  mayBecome: boolean;
}

export interface HostResult {
  ending: Ending;
  counts: Counts;
}

/** The time in UTC, and a random end that tells apart runs of the same second. */
export function newRunId(): string {
  const time = new Date().toISOString().replace(/[-:]/g, "").replace("T", "-").slice(0, 15);
  return `${time}-${Math.floor(Math.random() * 0x10000)
    .toString(16)
    .padStart(4, "0")}`;
}
