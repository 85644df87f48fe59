import fs from "node:fs";
import path from "node:path";
import type { PathIntent } from "../system/changes.ts";
import type { Entry, Extended } from "../system/files/disk.ts";
import type { Json } from "../system/ledger.ts";
import type { UndoEntry } from "../system/reversers.ts";
import { FORMAT, upgradeLine } from "./upgrades.ts";

export const LOG_NAME = "journal.jsonl";

/** What was at a path. */
export interface Snapshot extends Pick<Entry, "type" | "mode" | "uid" | "gid" | "size" | "target" | "times"> {
  sha256?: string;
}

/** Where a file's old content is. `link` is a name of the old file itself, and a small one has `base64` as well. */
export type Backup = { base64: string } | { copy: string } | { link: string } | { lost: string };

export interface Header {
  format: number;
  run: string;
  script: string;
  started: string;
  /** Set where other machines may mount the state folder. */
  hostname?: string;
}

export interface PathChange {
  path: string;
  before: Snapshot | null;
  intent: PathIntent;
  backup?: Backup;
  /** Of what is not kept by a link. */
  extended?: Extended | "unknown";
  /** Of a file that was copied: which it was, and how many names it had. */
  origin?: { inode: string; names: number; isSparse: boolean };
  /** The mount point that it lay on. */
  mount?: string;
  /** Set if that was a tmpfs, whose files go when it is unmounted. */
  memoryDevice?: string;
  /** From the `made` line that follows. Missing if the run was killed, or the change failed. */
  after?: Snapshot | null;
}

/** An assertion to run again after an undo, so that a service picks up its old configuration. */
export interface Replay {
  assert: string;
  with: Json;
  env?: Record<string, string>;
  handler?: string;
  /** What it is about, as a `Target` has it. */
  subject?: string;
  /** Where the script has it. */
  place?: { filename: string; line: number };
}

export interface Irreversible {
  action: string;
}

/** One change. `step` orders it among those of other users. */
export type JournalEntry = { step: number; secretParts?: string[] } & (
  | UndoEntry
  | { kind: "path"; data: PathChange }
  | { kind: "irreversible"; data: Irreversible }
  | { kind: "replay"; data: Replay }
);

/** An entry as it is read. A later Trowel may have written its kind. */
export interface StoredEntry {
  kind: string;
  step: number;
  data: unknown;
  /** What an undo masks. */
  secretParts?: string[];
}

/** How things stood when the run ended, where a command or another program made that differ from the journal. */
export interface Seal {
  states: Record<string, Snapshot | null>;
  /** What was in the folders that the run made. */
  listings: Record<string, string[]>;
}

export type Line =
  | JournalEntry
  /** About the last change or, with `path`, the last one to that path. */
  | { kind: "made"; after: object | null; path?: string }
  /** That change did not happen after all. */
  | { kind: "unmade"; path?: string }
  /** Part of the run is in this user's own journal. */
  | { kind: "user"; name: string; takesPart: boolean }
  | ({ kind: "seal" } & Seal)
  | { kind: "end"; status: string; rectified: number; hostname?: string }
  /** Undo has dealt with a change in another user's journal. */
  | { kind: "undoing" }
  /** One change, by its index, or the whole run. `shortfall` is what could not be restored. */
  | { kind: "undone"; index?: number; shortfall?: string };

export interface RunLog extends Header {
  entries: StoredEntry[];
  users: string[];
  seal: Seal;
  end: { status: string; rectified: number; hostname?: string } | undefined;
  /** The changes that undo has dealt with, and what it could not restore of each. */
  undone: Map<number, string | undefined>;
  isUndoBegun?: true;
  isUndone: boolean;
  /** Where its last whole line ends. */
  length: number;
}

export function snapshotOf(entry: Entry | undefined, sha256?: string): Snapshot | null {
  if (!entry) return null;
  const { type, mode, uid, gid, size, target, times } = entry;
  return { type, mode, uid, gid, size: type === "file" ? size : 0, target, times, sha256 };
}

/**
 * Reads a run's journal: a header, then one line of JSON for each event. A crash can tear only what was
 * written after the last sync, and no change follows that, so a torn end is dropped.
 */
export function readRunLog(folder: string): RunLog | undefined {
  const file = path.join(folder, LOG_NAME);
  const bytes = fs.readFileSync(file);
  const lines: unknown[] = [];
  let length = 0;
  for (let end = bytes.indexOf("\n"); end >= 0; end = bytes.indexOf("\n", length)) {
    try {
      lines.push(JSON.parse(bytes.toString("utf8", length, end)));
    } catch {
      if (bytes.indexOf("\n", end + 1) < 0 || bytes.subarray(length, end).includes(0)) break;
      throw new Error(`The journal ${file} is damaged at line ${lines.length + 1}`);
    }
    length = end + 1;
  }

  const [header, ...stored] = lines as [Header | undefined, ...Record<string, unknown>[]];
  if (!header) return undefined;
  if (!(header.format >= 1 && header.format <= FORMAT))
    throw new Error(`The journal ${file} has format ${header.format}, which needs a newer Trowel`);
  const seal = { states: {}, listings: {} };
  const log: RunLog = {
    ...header,
    entries: [],
    users: [],
    seal,
    end: undefined,
    undone: new Map(),
    isUndone: false,
    length,
  };
  for (const line of stored) addLine(log, upgradeLine(line, header.format) as Line, file);
  return log;
}

function addLine(log: RunLog, line: Line, file: string): void {
  if ("data" in line) {
    if (line.kind === "path") delete log.seal.states[line.data.path];
    log.entries.push(line);
  } else if (line.kind === "made" || line.kind === "unmade") {
    const index = log.entries.findLastIndex(
      ({ kind, data }) => !line.path || (kind === "path" && (data as PathChange).path === line.path),
    );
    if (line.kind === "made") Object.assign(log.entries[index]?.data ?? {}, { after: line.after });
    else if (index >= 0) log.entries.splice(index, 1);
  } else if (line.kind === "user") {
    log.users = [...log.users.filter((name) => name !== line.name), ...(line.takesPart ? [line.name] : [])];
  } else if (line.kind === "seal") {
    Object.assign(log.seal.states, line.states);
    Object.assign(log.seal.listings, line.listings);
  } else if (line.kind === "end") {
    log.end = line;
  } else if (line.kind === "undoing") {
    log.isUndoBegun = true;
  } else if (line.kind === "undone") {
    if (line.index === undefined) log.isUndone = true;
    else log.undone.set(line.index, line.shortfall);
  } else {
    const { kind } = line as StoredEntry;
    throw new Error(`The journal ${file} has a line of the kind "${kind}", which needs a newer Trowel`);
  }
}
