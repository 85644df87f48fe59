import { declareKeys, type Key, type Keys } from "../keys.ts";
import type { UndoEntry } from "../reversers.ts";
import type { System } from "../system.ts";

export type Verb = "start" | "stop" | "restart" | "reload" | "enable" | "disable" | "mask" | "unmask";

/** What an assertion says of a service. */
export type Goal = "running" | "stopped" | "enabled" | "disabled" | "masked" | "unmasked";

export interface Service {
  /** Its own name, also when it was found by an alias. */
  name: string;
  /** Set when there is no such service: says so, and what to do. */
  missing?: string;
  /** `unsettled` is on its way up or down, or between two tries. */
  activity: "running" | "stopped" | "unsettled";
  enabled: boolean;
  /** Nothing can start it, also after a reboot. */
  masked?: boolean;
  /** Its files have changed since the manager read them. */
  stale?: boolean;
  /** It runs to its end when started, and never counts as running. */
  oneShot?: boolean;
  /** Why each of these cannot be done, and what to do. */
  obstacles: Partial<Record<Verb, string>>;
  /** It belongs to this user, so root is not needed to change it. */
  isOwn?: boolean;
}

/** Another service whose running or enabled state a change sets as well. */
export interface SideEffect {
  name: string;
  was: boolean;
  becomes: boolean;
}

export interface ServiceManager {
  find(name: string): Promise<Service>;
  /** Runs inside `changes.make`. A service that does not stay up is an error, with its log lines. */
  perform(verb: Verb, name: string, effects: SideEffect[]): Promise<void>;
  /** Hears of a goal that holds, so that it can look again when the run ends, or warn. */
  noteGoal(name: string, goal: Goal): Promise<void>;
  /** All that must reach a goal for a client to see it reached, in the order to change them. */
  members?(name: string, goal: Goal): Promise<string[]>;
  sideEffects?(verb: Verb, name: string): Promise<SideEffect[]>;
  /** Whether it has been started, reloaded or has failed in the last `milliseconds`. One that was stopped has not. */
  wasRenewedWithin?(name: string, milliseconds: number): Promise<boolean>;
  /** Reads changed files again. It makes its own change. */
  refresh?(undo?: UndoEntry): Promise<void>;
}

interface ServiceKeys<T> extends Pick<Keys<T>, "subjectOf"> {
  (system: System, subject?: string): Key<T>;
  /** The subjects that the run has notes about. */
  noted(system: System): string[];
}

/** Keys that keep the system's services apart from each user's, which may have the same names. */
export function declareServiceKeys<T>(kind: string): ServiceKeys<T> {
  const keys = declareKeys<T>(kind);
  const prefixOf = ({ unitOwner }: System): string => `${unitOwner?.name ?? ""}/`;
  return Object.assign((system: System, subject = "") => keys(prefixOf(system) + subject), {
    subjectOf: keys.subjectOf,
    noted(system: System): string[] {
      const prefix = prefixOf(system);
      const own = system.notes.subjects(keys).filter((subject) => subject.startsWith(prefix));
      return [...new Set(own)].map((subject) => subject.slice(prefix.length));
    },
  });
}

/** How undo names a service. A user's is like an instance, so that `userServices` can stand for them all. */
export const qualifiedName = (name: string, user: unknown): string =>
  user ? userServices(String(user)) + name : name;
export const userServices = (user: string): string => `${user}/@`;

/** What a preview predicts, by a service's own name. */
export const ACTIVITY = declareServiceKeys<Service["activity"]>("service activity");
export const ENABLED = declareServiceKeys<boolean>("service enabled");
export const MASKED = declareServiceKeys<boolean>("service masked");

/** A step waits this long for a service that cannot say it is ready, which catches one that dies at once. */
export const GLANCE_MS = 300;
/** The run does not end until such a service has been up for this long. These waits overlap. */
export const WATCH_MS = 2500;
