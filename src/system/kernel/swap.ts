import fs from "node:fs";
import { dirname } from "node:path";
import { claim } from "../claims.ts";
import { Missing } from "../errors.ts";
import { declareKeys, keyed } from "../keys.ts";
import { type FstabEntry, fstabEntries, setFstabEntry, unescapeField } from "../mounts/fstab.ts";
import type { Reverser } from "../reverser.ts";
import type { System } from "../system.ts";

/** Null for a file that does not exist. */
type Swap = { bytes: number; isActive: boolean; mode: number } | null;

const SWAP = declareKeys<Swap | undefined>("swap");
const PRIVATE = 0o600;
/** It ends the first page, whatever the size of a page. */
const SIGNATURE = "SWAPSPACE2";

async function hasSignature({ files }: System, file: string): Promise<boolean> {
  for await (const start of files.chunks(file))
    return [4096, 16384, 65536].some(
      (page) => start.toString("latin1", page - SIGNATURE.length, page) === SIGNATURE,
    );
  return false;
}

async function swapAt(system: System, file: string): Promise<Swap> {
  if (system.platform !== "linux") throw new Error("Swap files are supported only on Linux");
  const found = await system.changes.look(SWAP(file), async () => {
    const entry = system.files.find(file, "file");
    if (!entry) return null;
    const active = fs.readFileSync("/proc/swaps", "utf8").match(/^\S+/gm) ?? [];
    const isActive = active.map(unescapeField).includes(file);
    if (!isActive && !(await hasSignature(system, file)))
      throw new Error(`${file} exists and is not a swap file, so it is left as it is`);
    return { bytes: entry.size, isActive, mode: entry.mode & 0o777 };
  });
  return found ?? null;
}

const isSame = (a: Swap, b: Swap): boolean =>
  a?.bytes === b?.bytes && a?.isActive === b?.isActive && a?.mode === b?.mode;

/** The new file is ready before the old one is given up. Its content is not worth a place in the journal. */
async function replace({ processes }: System, file: string, now: Swap, bytes: number): Promise<void> {
  const fresh = `${file}.${process.pid}.trowel`;
  fs.writeFileSync(fresh, "", { mode: PRIVATE, flag: "wx" });
  try {
    await processes.run(["fallocate", "--posix", "--length", String(bytes), fresh]);
    await processes.run(["mkswap", fresh]);
    if (now?.isActive) await processes.run(["swapoff", file]);
    fs.renameSync(fresh, file);
  } finally {
    fs.rmSync(fresh, { force: true });
  }
}

async function setSwap(system: System, file: string, wanted: Swap): Promise<boolean> {
  const { changes, processes, files } = system;
  const now = await swapAt(system, file);
  if (isSame(now, wanted)) return false;
  const action = `${wanted ? "set up" : "remove"} the swap file ${file}`;
  const shown = (swap: Swap) =>
    swap
      ? `${swap.bytes / 2 ** 20} MiB, ${swap.isActive ? "on" : "off"}, mode ${swap.mode.toString(8)}`
      : undefined;
  system.needRoot(action);
  await changes.make(
    {
      action,
      values: { swap: [shown(now), shown(wanted)] },
      predicts: [keyed(SWAP(file), wanted)],
      foresee: async () => (wanted ? undefined : files.remove(file)),
      undo: { kind: "swap", data: { file, was: now } },
    },
    async () => {
      const isReplaced = wanted && wanted.bytes !== now?.bytes;
      if (isReplaced) await replace(system, file, now, wanted.bytes);
      else if (now?.isActive && !wanted?.isActive) await processes.run(["swapoff", file]);
      if (!wanted) return fs.rmSync(file);
      fs.chmodSync(file, wanted.mode);
      if (!wanted.isActive || (now?.isActive && !isReplaced)) return;
      await processes.run(["swapon", file]).catch((error: unknown) => {
        if (!now) fs.rmSync(file);
        throw error;
      });
    },
  );
  return true;
}

const lineFor = (file: string) => (entry: FstabEntry) => entry.type === "swap" && entry.device === file;

function isListed(system: System, file: string): boolean {
  return fstabEntries(system, lineFor(file)).some(({ options }) => !options.includes("noauto"));
}

export async function swapHolds(system: System, written: string, bytes: number): Promise<boolean> {
  const file = system.files.resolve(written).path;
  const holds = isSame(await swapAt(system, file), { bytes, isActive: true, mode: PRIVATE });
  return claim(system, `the swap file ${file}`, bytes, holds && isListed(system, file));
}

export async function makeSwap(system: System, written: string, bytes: number): Promise<void> {
  const file = system.files.resolve(written).path;
  if (!system.files.find(dirname(file), "directory"))
    system.changes.needUnlessComing(
      new Missing(`${dirname(file)} does not exist`, "Assert DirectoryExists first"),
    );
  await setSwap(system, file, { bytes, isActive: true, mode: PRIVATE });
  if (isListed(system, file)) return;
  const entry = { device: file, directory: "none", type: "swap", options: ["sw"], checks: "0 0" };
  await setFstabEntry(system, lineFor(file), entry);
}

export const reverser: Reverser<{ file: string; was: Swap }> = {
  target: ({ file }) => ({ path: file }),

  async reverse({ file, was }, system) {
    // It now holds what was in memory, which others must not come to read.
    const isChanged = await setSwap(system, file, was && { ...was, mode: was.mode & PRIVATE });
    const isNarrower = was && was.mode !== (was.mode & PRIVATE);
    return {
      status: isChanged ? "rectified" : "asserted",
      result: { action: was ? "restore" : "remove", swapFile: file },
      reason: isNarrower ? "It stays private, because it has held memory" : undefined,
    };
  },
};
