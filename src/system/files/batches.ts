import fs from "node:fs";
import { dirname } from "node:path";
import { promisify } from "node:util";
import type { Settle } from "../changes.ts";
import { explain } from "../errors.ts";
import type { System } from "../system.ts";
import type { StreamedContent } from "./disk.ts";
import type { StagedWrite, WriteOptions } from "./files.ts";
import { hasSelinux } from "./labels.ts";

/** Each staged file holds a few descriptors, and takes room beside the file that it replaces. */
const MOST_FILES = 64;
const MOST_BYTES = 4 << 20;

const fsync = promisify(fs.fsync);

export type Write = (path: string, content: StreamedContent, options: WriteOptions) => Promise<void>;

interface Member extends StagedWrite {
  path: string;
}

/** Some file systems take these spellings for one name. */
const spelling = (path: string): string => path.normalize().toLowerCase();

const blaming =
  ({ path }: Member) =>
  (error: unknown): never => {
    throw explain(error, `write ${path}`);
  };

/** The steps of `files.write` in the same order, with each step taken for all the files before the next. */
async function commitAll({ changes }: System, members: Member[]): Promise<void> {
  const folders = new Map<string, { sync(): void }>();
  // Syncs that wait at the same time share the file system's work.
  const syncing = Promise.allSettled(
    members.map((member) => {
      const open = member.staged.deferSyncs?.();
      if (open) folders.set(dirname(member.real), open.folder);
      return open && fsync(open.fd).catch(blaming(member));
    }),
  );
  const settles: Settle[] = [];
  let made = 0;
  try {
    await changes.together(async () => {
      for (const member of members)
        settles.push(await changes.announce(member.real, member.entry, member.intent).catch(blaming(member)));
    });
    for (const synced of await syncing) if (synced.status === "rejected") throw synced.reason;
    for (const member of members) {
      await member.staged.commit().catch(blaming(member));
      made++;
    }
  } finally {
    await syncing;
    for (const settle of settles.splice(made).reverse()) await settle(false).catch(() => {});
    for (const folder of folders.values()) folder.sync();
    for (const settle of settles) await settle(true);
  }
}

class Batch {
  readonly #system: System;
  readonly #members = new Map<string, Member>();
  #bytes = 0;

  constructor(system: System) {
    this.#system = system;
  }

  readonly write: Write = async (path, content, options) => {
    const { files } = this.#system;
    const { size = MOST_BYTES } = content;
    const isFull = this.#members.size === MOST_FILES || this.#bytes + size > MOST_BYTES;
    if (isFull || this.#members.has(spelling(path))) await this.flush();
    const member = { path, ...(await files.stage(path, content, options)) };
    this.#members.set(spelling(path), member);
    this.#bytes += size;
    // A change to a file with several names also changes what the journal must say of the others.
    if (member.staged.inPlace || member.entry?.inode) await this.flush();
  };

  async flush(): Promise<void> {
    const members = [...this.#members.values()];
    this.#members.clear();
    this.#bytes = 0;
    try {
      if (members.length > 0) await commitAll(this.#system, members);
    } finally {
      for (const { staged } of members) staged.discard();
    }
  }
}

/**
 * Gives `writeAll` a quicker `files.write` for the files of a tree, by their real paths. They are all in place only
 * when this has ended, so `writeAll` must make no other change. `replaced` are those that exist.
 */
export async function writeInBatches(
  system: System,
  replaced: string[],
  writeAll: (write: Write) => Promise<void>,
): Promise<void> {
  if (system.previewing) return writeAll((...write) => system.files.write(...write));
  if (replaced.length > 1 && process.platform === "linux" && !hasSelinux())
    await (await import("./extended.ts")).readSmallFiles(replaced);
  const batch = new Batch(system);
  try {
    await writeAll(batch.write);
  } catch (error) {
    // The files before the one that failed are written, as they would be one by one.
    await batch.flush().catch(() => {});
    throw error;
  }
  await batch.flush();
}
