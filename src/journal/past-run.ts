import fs from "node:fs";
import path from "node:path";
import { mountLookup } from "../system/files/mount-lookup.ts";
import type { PathChange, RunLog } from "./format.ts";

/** What undo needs to know of the rest of a run, to reverse one change to a path. */
export class PastRun {
  readonly log: RunLog;
  readonly folder: string;
  /** Replaced when undo has mounted or unmounted something. */
  mountOf = mountLookup();
  readonly #byPath: Map<string, PathChange[]>;
  readonly #byInode: Map<string | undefined, PathChange[]>;

  constructor(log: RunLog, folder: string) {
    const changes = log.entries.flatMap(({ kind, data }) => (kind === "path" ? [data as PathChange] : []));
    this.log = log;
    this.folder = folder;
    this.#byPath = Map.groupBy(changes, (change) => change.path);
    this.#byInode = Map.groupBy(changes, ({ origin }) => origin?.inode);
  }

  changesTo(file: string): PathChange[] {
    return this.#byPath.get(file) ?? [];
  }

  /** The run's changes to the same path, before and after this one. */
  around(change: PathChange): { earlier: PathChange[]; later: PathChange[] } {
    const all = this.changesTo(change.path);
    const index = all.indexOf(change);
    return { earlier: all.slice(0, index), later: all.slice(index + 1) };
  }

  /** The other names that the run knew for a file that had to be copied. */
  twinsOf({ origin, path: own }: PathChange): string[] {
    const same = (origin && this.#byInode.get(origin.inode)) ?? [];
    return same.map((change) => change.path).filter((name) => name !== own);
  }

  /** The old file itself, if the journal has it. */
  linkOf({ backup }: PathChange): string | undefined {
    const link = backup && "link" in backup ? path.join(this.folder, backup.link) : undefined;
    return link && fs.existsSync(link) ? link : undefined;
  }
}
