import type { Change } from "../changes.ts";
import type { System } from "../system.ts";
import type { Simulation } from "./manager.ts";
import { usualPaths } from "./remains.ts";
import { type Restorer, type State, type States, sameVersions, stateIn } from "./restorer.ts";

export interface Step {
  name: string;
  was: State | null;
  left: State | null;
}

/** What a transaction turned out to do. */
export interface Outcome {
  steps: Step[];
  /** What the new packages brought, such as `service:nginx` and `program:nginx`. */
  brought: string[];
  users: string[];
  groups: string[];
  /** Paths that appeared, and that the new packages do not ship. */
  made?: string[];
}

export interface PackageChange {
  /** As simulated. They count only if the run was killed before it could add `after`. */
  steps: Step[];
  /** Packages whose configuration and data it deleted. */
  purged?: string[];
  /** The .deb or .rpm that it installed. */
  file?: string;
  after?: Outcome;
}

const BROUGHT = {
  service: /^(?:(?:\/usr)?\/lib\/systemd\/system|\/etc\/init\.d)\/([^/]+?)(?:\.service)?(?<!\.d|\.wants)$/,
  program: /^(?:\/usr)?\/s?bin\/([^/]+)$/,
};

export function subjectsIn(paths: string[]): string[] {
  const subjects = Object.entries(BROUGHT).flatMap(([kind, pattern]) =>
    paths.flatMap((path) => pattern.exec(path)?.[1] ?? []).map((name) => `${kind}:${name}`),
  );
  return [...new Set(subjects)];
}

function namesIn({ files }: System, database: string): string[] {
  return (
    (files.find(database, "file") &&
      files
        .read(database)
        .toString()
        .match(/^[^:\n]+/gm)) ||
    []
  );
}

function stepsBetween(before: States, after: States): Step[] {
  const marks = (state: State | null): string => `${!!state?.isAutomatic} ${!!state?.isHeld}`;
  return Object.keys({ ...before, ...after })
    .map((name) => ({ name, was: stateIn(before, name), left: stateIn(after, name) }))
    .filter(({ was, left }) => !sameVersions(was, left) || marks(was) !== marks(left));
}

/** What a change is expected to do. */
export interface Expected {
  versions?: Simulation["versions"];
  marks?: Record<string, Omit<State, "versions">>;
  purged?: string[];
  file?: string;
}

function expectedStates(restorer: Restorer, before: States, { versions, marks = {} }: Expected): States {
  const states = { ...before };
  for (const [name, next] of versions ?? [])
    states[name] = next ? { ...stateIn(before, name), versions: [restorer.exact(next)] } : null;
  for (const [name, mark] of Object.entries(marks)) {
    const state = stateIn(states, name);
    if (state) states[name] = { ...state, ...mark };
  }
  return states;
}

/** Makes a change to packages so that undo can take back what it really did, also if it fails halfway. */
export async function makeReversibly(
  system: System,
  change: Change,
  expected: Expected,
  act: () => Promise<unknown>,
): Promise<void> {
  const restorer = system.previewing ? undefined : await (await system.packages.manager()).restorer?.();
  if (!restorer) return void (await system.changes.make(change, act));

  const before = await restorer.states();
  const removesSome = [...(expected.versions?.values() ?? [])].includes(undefined);
  const automatic = (removesSome && (await restorer.automatic?.())) || [];
  const withMarks = (steps: Step[]): Step[] =>
    steps.map(({ name, was, left }) => ({
      name,
      was: was && !left && automatic.includes(name) ? { ...was, isAutomatic: true } : was,
      left,
    }));
  const steps = withMarks(stepsBetween(before, expectedStates(restorer, before, expected)));
  const [users, groups] = [namesIn(system, "/etc/passwd"), namesIn(system, "/etc/group")];
  const oldPaths = usualPaths();

  let isUnmade = false;
  const outcome = async (): Promise<Outcome | undefined> => {
    const afterwards = system.withoutTimeout();
    const reader = await (await afterwards.packages.manager()).restorer?.();
    if (!reader) return undefined;
    const done = withMarks(stepsBetween(before, await reader.states()));
    isUnmade = done.length === 0 && !expected.purged?.length;
    const pathsOf = async (names: string[]): Promise<string[]> =>
      names.length > 0 ? (await reader.contents(names)).paths : [];
    const added = done.filter(({ was }) => !was).map(({ name }) => name);
    const shipped = await pathsOf(added);
    const known = new Set([...oldPaths, ...shipped]);
    return {
      steps: done,
      brought: subjectsIn(shipped),
      made: usualPaths().filter((path) => !known.has(path)),
      users: namesIn(afterwards, "/etc/passwd").filter((name) => !users.includes(name)),
      groups: namesIn(afterwards, "/etc/group").filter((name) => !groups.includes(name)),
    };
  };
  const data: PackageChange = { steps, purged: expected.purged, file: expected.file };
  await system.changes.make(
    { ...change, undo: { kind: "packages", data }, outcome, isUnmade: async () => isUnmade },
    act,
  );
}
