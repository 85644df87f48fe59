export type Verb = "start" | "stop" | "restart" | "reload" | "enable" | "disable";

export interface Service {
  /** Its own name, also when it was found by an alias. */
  name: string;
  /** Set when there is no such service: says so, and what to do. */
  missing?: string;
  /** `unsettled` is on its way up or down, or between two tries. */
  activity: "running" | "stopped" | "unsettled";
  enabled: boolean;
  /** Its files have changed since the manager read them. */
  stale?: boolean;
  /** It runs to its end when started, and never counts as running. */
  oneShot?: boolean;
  /** Why each of these cannot be done, and what to do. */
  obstacles: Partial<Record<Verb, string>>;
  /** It belongs to this user, so root is not needed to change it. */
  isOwn?: boolean;
}

export interface ServiceManager {
  find(name: string): Promise<Service>;
  /** Runs inside `changes.make`. A service that does not stay up is an error, with its log lines. */
  perform(verb: Verb, name: string): Promise<void>;
  /** Reads changed files again. It makes its own change. */
  refresh?(): Promise<void>;
}

/** How long a service that cannot say it is ready must stay up to count as started. */
export const SETTLE_MS = 1000;
