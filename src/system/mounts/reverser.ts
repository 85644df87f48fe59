import type { Entry } from "../files/disk.ts";
import { keyed } from "../keys.ts";
import { PATH } from "../preview.ts";
import type { Reverser } from "../reverser.ts";
import { tellSystemd } from "./fstab.ts";
import { isInMemory, isSameDevice, type Mount, mount, mountOn, remount, unmount } from "./live.ts";
import { canonical, everyFlag, valuesOf } from "./options.ts";

export interface MountChange {
  directory: string;
  before: Mount | null;
  after: Mount | null;
  /** The folder that the mount covered, if that was empty. */
  emptyFolder?: Entry;
  /** A file system in memory was unmounted with files in it. */
  losesFiles?: boolean;
}

export const reverser: Reverser<MountChange> = {
  target: ({ directory }) => ({ path: directory }),

  async reverse({ directory, before, after, emptyFolder, losesFiles }, system) {
    const result = { action: before ? (after ? "remount" : "mount") : "unmount", directory };
    const [live, own] = [await mountOn(system, directory), before ?? after];
    if (live && own && !(await isSameDevice(system, directory, live, own))) {
      // Even by force: it is someone else's.
      throw new Error(`${live.device} has been mounted on ${directory}`);
    }
    if (before && live) {
      if (canonical(live.options) === canonical(before.options)) return { status: "asserted", result };
      const usualSize = before.type === "tmpfs" && !valuesOf(before.options).has("size") ? ["size=50%"] : [];
      await remount(system, directory, {
        ...before,
        options: [...everyFlag(before.options), ...before.options, ...usualSize],
      });
    } else if (before) {
      if (after) return { status: "skipped", result, conflict: `${directory} was unmounted` };
      await mount(system, directory, before);
    } else if (live) {
      const [file] = isInMemory(live) ? system.files.list(directory) : [];
      if (file)
        throw new Error(
          `${directory} holds files, such as ${file}, which unmounting would destroy. Move them away`,
        );
      const predicts = emptyFolder ? [keyed(PATH(directory), { entry: emptyFolder, isNew: true })] : [];
      await unmount(system, directory, { predicts }, after?.options.includes("rbind"));
    } else return { status: "asserted", result };
    await tellSystemd(system);
    if (!losesFiles) return { status: "rectified", result };
    return {
      status: "skipped",
      result,
      reason: "It is mounted again, but its files were only in memory",
      incomplete: true,
    };
  },
};
