import { dirname } from "node:path";
import { attributesBelow } from "../system/files/disk.ts";
import type { KeyedValues } from "../system/keys.ts";
import type { System } from "../system/system.ts";
import type { Container } from "./asserter.ts";
import { CLAIM, type Claim, placeOf, type Want } from "./claims.ts";

export interface Earlier {
  claim: Claim;
  want: Want;
}

type Rivalry = [Earlier, path: string, about: string];

/** The claims by real path, as far as the notes have been read. A run that changes nothing makes none. */
const indexes = new WeakMap<KeyedValues, { position: number; byPath: Map<string, Earlier[]> }>();

/** By inode, the first of a file's names that was claimed. An edit under one name shows under all. */
const firstNames = new Map<string, string>();

function realPath({ files }: System, { path, isReal, type }: Want): string {
  if (isReal) return path;
  try {
    const follows = type !== "link" && type !== "nothing";
    const { path: real, entry } = files.resolve(path, follows);
    if (!follows || !entry?.inode) return real;
    const first = firstNames.get(entry.inode);
    if (first && files.resolve(first).entry?.inode === entry.inode) return first;
    firstNames.set(entry.inode, real);
    return real;
  } catch {
    // It was claimed as another user, and is out of this one's reach.
    return path;
  }
}

function claimsByPath(system: System): Map<string, Earlier[]> {
  const { notes } = system;
  const index = indexes.get(notes) ?? { position: 0, byPath: new Map<string, Earlier[]>() };
  indexes.set(notes, index);
  for (const [id, value] of notes.ledger.since(index.position)) {
    if (id !== CLAIM.id) continue;
    const claim = value as Claim;
    for (const want of claim.wants) {
      const path = realPath(system, want);
      const others = index.byPath.get(path) ?? [];
      others.push({ claim, want });
      index.byPath.set(path, others);
    }
  }
  index.position = notes.ledger.position;
  return index.byPath;
}

/** The edits of a file since the run last decided all of its content, and whether it has. */
export function earlierEdits(system: System, path: string): { edits: Earlier[]; isReset: boolean } {
  const all = claimsByPath(system).get(realPath(system, { path })) ?? [];
  const reset = all.findLastIndex(({ want }) => want.isWhole || want.type === "nothing");
  return { edits: all.slice(reset + 1).filter(({ want }) => want.edit), isReset: reset >= 0 };
}

function disagreement(earlier: Want, later: Want): string | undefined {
  const differ = <T>(a: T | undefined, b: T | undefined): boolean =>
    a !== undefined && b !== undefined && a !== b;
  if (differ(earlier.type, later.type)) return "whether it exists, or as what";
  if (differ(earlier.target, later.target)) return "its target";
  // Edits are tried against each other on the text itself.
  if (later.rewrites && (earlier.isWhole || (later.isWhole && earlier.rewrites))) return "its content";
  const mask = earlier.isModeLoose || later.isModeLoose ? 0o777 : 0o7777;
  if (differ(earlier.mode && earlier.mode & mask, later.mode && later.mode & mask)) return "its mode";
  return differ(earlier.uid, later.uid) || differ(earlier.gid, later.gid) ? "its owner" : undefined;
}

const isSomething = ({ type }: Want): boolean => type !== undefined && type !== "nothing";

/** An assertion that removes a folder above the path, or prunes one and does not want the path itself. */
function removerOf(byPath: Map<string, Earlier[]>, path: string): Earlier | undefined {
  for (let below = path; below !== dirname(below); below = dirname(below)) {
    const above = byPath
      .get(dirname(below))
      ?.findLast(({ want }) => want.isPruned || want.type === "nothing");
    if (above && !byPath.get(below)?.some(({ claim }) => claim === above.claim)) return above;
  }
  return undefined;
}

/** Between a directory that decides the owner and modes of its tree, and something in that tree. */
function treeDisagreement({ tree }: Want, inner: Want): string | undefined {
  if (!tree || !isSomething(inner)) return undefined;
  return disagreement({ path: inner.path, ...attributesBelow(tree, inner.type, inner.mode) }, inner);
}

function treeRival(byPath: Map<string, Earlier[]>, path: string, later: Want): Rivalry | undefined {
  for (let below = path; below !== dirname(below); below = dirname(below)) {
    for (const earlier of byPath.get(dirname(below)) ?? []) {
      const about = treeDisagreement(earlier.want, later);
      if (about) return [earlier, path, about];
    }
  }
  for (const [below, claims] of later.tree ? byPath : []) {
    for (const earlier of below.startsWith(`${path}/`) ? claims : []) {
      const about = treeDisagreement(later, earlier.want);
      if (about) return [earlier, below, about];
    }
  }
  return undefined;
}

function findRival(system: System, later: Want): Rivalry | undefined {
  const byPath = claimsByPath(system);
  const path = realPath(system, later);
  for (const earlier of byPath.get(path)?.toReversed() ?? []) {
    const about = disagreement(earlier.want, later);
    if (about) return [earlier, path, about];
  }
  const { entry } = system.files.resolve(path, false);
  const remover = !entry && isSomething(later) && removerOf(byPath, path);
  if (remover) return [remover, path, "whether it exists"];
  if (later.type !== "nothing" || entry?.type !== "directory") return treeRival(byPath, path, later);
  for (const [below, claims] of byPath) {
    const maker = below.startsWith(`${path}/`) && claims.find(({ want }) => isSomething(want));
    if (maker) return [maker, below, "whether it exists"];
  }
  return undefined;
}

export function bothPlaces(container: Container, { claim }: Earlier): string {
  const own = placeOf(container);
  return claim.place === own
    ? `Two uses of the assertion at ${own}`
    : `The assertions at ${claim.place} and ${own}`;
}

export function warnOfRival(container: Container, rival: Earlier, path: string, about: string): void {
  container.system.warn(
    `${bothPlaces(container, rival)} disagree about ${path}: ${about}. The later one wins, and every run that ` +
      "reaches both will report a change. Make them agree, or keep only one",
  );
}

/** One warning is enough for an assertion, however many paths it has. */
export function warnOfRivals(container: Container, unmet: Want[]): void {
  for (const want of unmet) {
    const found = findRival(container.system, want);
    if (!found) continue;
    warnOfRival(container, ...found);
    return;
  }
}
