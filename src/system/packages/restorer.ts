import type { Simulation } from "./manager.ts";

/** An installed package. Journals hold it. */
export interface State {
  /** Exact. There are several only for a package such as the kernel of dnf. */
  versions: string[];
  isAutomatic?: boolean;
  isHeld?: boolean;
}

/** By name. Null for a package that is not installed. */
export type States = Record<string, State | null>;

export type Mark = "auto" | "manual" | "hold" | "unhold";

export interface Contents {
  paths: string[];
  /** Those that a removal leaves. */
  configuration: string[];
}

/** Gives a .deb or .rpm that holds this version, if there is one. */
export type FileFinder = (name: string, version: string) => string | undefined;

/** What undo needs of a package manager. Names are spelt as in a simulation. */
export interface Restorer {
  states(): Promise<States>;
  /** For a manager that takes too long to give `isAutomatic` with each state. */
  automatic?(): Promise<string[]>;
  /** A version of a simulation, as `states` would give it. */
  exact(spellings: string[]): string;
  canHave(name: string, version: string): Promise<boolean>;
  /** What else would have to change, for the packages to be so. */
  simulate(wanted: States): Promise<Simulation>;
  /** Never purges. */
  perform(wanted: States): Promise<void>;
  mark(mark: Mark, names: string[]): Promise<void>;
  contents(names: string[]): Promise<Contents>;
  /** Those of the folders that a package other than these has too. */
  shared?(folders: string[], names: string[]): Promise<string[]>;
}

export const stateIn = (states: States, name: string): State | null =>
  Object.hasOwn(states, name) ? (states[name] ?? null) : null;

export const versionText = (state: State | null): string | undefined => state?.versions.toSorted().join(", ");

export const sameVersions = (a: State | null, b: State | null): boolean => versionText(a) === versionText(b);
