// The items of a `forEach` share one transaction. Whatever might have to be blamed on one of them is left to its own turn.
import type { EarlyOutcome, JointChange } from "../loop-ahead.ts";
import { CommandError } from "../processes.ts";
import type { System } from "../system.ts";
import type { Transaction } from "./manager.ts";
import { type SideEffects, WISH } from "./packages.ts";

/** As an item's `package` has them. */
export type Names = string | string[];

interface Item {
  spelled: Names;
  /** Those of its names that are not as asked, and that no earlier item has. */
  due: string[];
}

const isFromManager = (error: unknown): boolean =>
  error instanceof CommandError || (error instanceof Error && error.cause instanceof CommandError);

async function undone({ packages }: System, transaction: Transaction): Promise<string[]> {
  const marks = [...(await packages.automatic(transaction)), ...(await packages.wronglyHeld(transaction))];
  return [...new Set([...(await packages.outstanding(transaction)), ...marks])];
}

/** Up to the first item that has a malformed name, or that goes against an earlier assertion. */
async function joinable(system: System, own: Transaction, later: Names[]): Promise<Item[]> {
  const seen = new Set(own.names);
  const isRival = (name: string): boolean => {
    const { verb, version } = system.notes.get(WISH(name)) ?? own;
    return (verb === "install") !== (own.verb === "install") || (version ?? own.version) !== own.version;
  };
  const items: Item[] = [];
  for (const spelled of later) {
    const names = [spelled].flat().filter((name) => !seen.has(name));
    const due = await undone(system, { ...own, names }).catch(() => undefined);
    if (!due || names.some(isRival)) break;
    for (const name of names) seen.add(name);
    items.push({ spelled, due });
  }
  return items;
}

/** The manager fails for as long as any package is broken. If that is a later item's, it is for that item to report. */
async function mend(system: System, own: Transaction, items: Item[]): Promise<SideEffects> {
  const { packages } = system;
  try {
    return await packages.carryOut(own);
  } catch (error) {
    if (!isFromManager(error) || (await packages.outstanding(own)).length > 0) throw error;
    const names = items.flatMap(({ due }) => due);
    if ((await packages.outstanding({ ...own, names })).length === 0) throw error;
    return packages.carryOut(own);
  }
}

async function outcomeOf(
  system: System,
  own: Transaction,
  { spelled, due }: Item,
  marked: string[],
): Promise<EarlyOutcome> {
  if (due.length === 0) return null;
  const transaction = { ...own, names: [spelled].flat() };
  if ((await undone(system, transaction)).length > 0) return "unfinished";
  // Later transactions are held to its wish, as if it had been asserted.
  await system.packages.holds(transaction);
  const markedManual = marked.filter((name) => due.includes(name));
  return {
    result: { package: spelled, ...(markedManual.length > 0 && { markedManual }) },
    diff: system.differ && `${own.verb} ${due.join(", ")}, together with ${own.names.join(", ")}\n`,
  };
}

async function join(
  system: System,
  own: Transaction,
  items: Item[],
  joint: JointChange,
): Promise<SideEffects> {
  const { packages, changes } = system;
  const whole = { ...own, names: [...own.names, ...items.flatMap(({ due }) => due)], isJoint: true };
  const changesBefore = changes.count;
  let marked: string[] = [];
  let isBegun = true;
  try {
    const { markedManual = [], ...others } = await packages.carryOut(whole);
    marked = markedManual;
    const ownMarks = marked.filter((name) => own.names.includes(name));
    return { ...others, ...(ownMarks.length > 0 && { markedManual: ownMarks }) };
  } catch (error) {
    joint.hasFailed = true;
    isBegun = changes.count > changesBefore;
    if (!isBegun) return await packages.carryOut(own);
    // With every package as asked, no later item would report it.
    if (!isFromManager(error) || (await packages.outstanding(whole)).length === 0) throw error;
    return await mend(system, own, items);
  } finally {
    for (const item of isBegun ? items : []) joint.outcomes.push(await outcomeOf(system, own, item, marked));
  }
}

/** `later` are the next items of the loop that differ from `own` only in their names. */
export async function carryOutInLoop(system: System, own: Transaction, later: Names[]): Promise<SideEffects> {
  const { packages, ahead } = system;
  // Without a simulation, nothing could be checked first.
  const items = (await packages.manager()).simulate ? await joinable(system, own, later) : [];
  if (!ahead || items.every(({ due }) => due.length === 0)) return packages.carryOut(own);
  if (ahead.turn === "mend") return mend(system, own, items);
  ahead.joint = { outcomes: [], hasFailed: false };
  return join(system, own, items, ahead.joint);
}
