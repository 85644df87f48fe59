import { claim } from "../claims.ts";
import { Missing } from "../errors.ts";
import { mountPoints } from "../files/mounts.ts";
import type { System } from "../system.ts";
import { type FstabEntry, fstabEntries, setFstabEntry } from "./fstab.ts";
import { isInMemory, isSameDevice, type Mount, mount, mountOn, remount, unmount } from "./live.ts";
import { canonical, everyFlag, isBind, isInForce, valuesOf } from "./options.ts";

export interface WantedMount {
  directory: string;
  device: string;
  type?: string;
  options?: string[];
}

const NEVER_WRITABLE = ["iso9660", "squashfs", "erofs", "udf"];
const TMPFS_DEFAULTS = ["mode=1777", "uid=0", "gid=0"];

/** The real path of a mount point, and its lines in fstab, where it may have another name. */
function locate(system: System, written: string) {
  const { files } = system;
  const directory = files.resolve(written).path;
  const isOwn = ({ directory: other, type }: FstabEntry): boolean => {
    if (!other.startsWith("/") || type === "swap") return false;
    const tidy = other.replace(/\/+/g, "/").replace(/(?<=.)\/$/, "");
    // Looking into another mount point could hang on a server that is gone.
    return tidy === directory || (!mountPoints()?.has(tidy) && leadsTo(tidy));
  };
  const leadsTo = (path: string): boolean => {
    try {
      return files.resolve(path).path === directory;
    } catch {
      return false;
    }
  };
  return { directory, isOwn, listed: fstabEntries(system, isOwn) };
}

/**
 * A tmpfs starts as 1777 and root's, so its options get the mode and owner of the directory that it covers. Once it is
 * mounted and listed, fstab has them.
 */
function inherited({ files }: System, entry: FstabEntry, listed: FstabEntry | undefined): string[] {
  const covered = files.find(entry.directory, "directory");
  const own = covered
    ? [
        `mode=${(covered.mode & 0o7777).toString(8).padStart(4, "0")}`,
        `uid=${covered.uid}`,
        `gid=${covered.gid}`,
      ]
    : [];
  const stated = valuesOf(entry.options);
  return (listed?.options ?? own.filter((option) => !TMPFS_DEFAULTS.includes(option))).filter((option) => {
    const name = /^(mode|uid|gid)=/.exec(option)?.[1];
    return name && !stated.has(name);
  });
}

/** What is not stated stays as fstab has it. */
async function survey(system: System, wanted: WantedMount) {
  const { directory, isOwn, listed } = locate(system, wanted.directory);
  const [old] = listed;
  const options = [...(wanted.options ?? old?.options ?? [])];
  const type = wanted.type ?? (isBind(options) ? "none" : (old?.type ?? "auto"));
  const device = isBind(options) ? system.files.resolve(wanted.device).path : wanted.device;
  const entry: FstabEntry = {
    device,
    directory,
    type,
    options,
    checks: old?.checks ?? (/^ext[234]$/.test(type) ? "0 2" : "0 0"),
  };
  const live = await mountOn(system, directory);
  if (live && !(await isSameDevice(system, directory, live, entry)))
    throw new Error(`${live.device} is mounted on ${directory}, not ${device}. Unmount it first`);
  if (live && /^(ext[234]|xfs|btrfs|vfat)$/.test(type) && !isBind(options) && live.type !== type)
    throw new Error(`${device} is mounted on ${directory} with the type ${live.type}, not ${type}`);
  if (type === "tmpfs" && !isBind(options)) options.push(...inherited(system, entry, live && old));
  const mayBeReadOnly = isBind(options) || NEVER_WRITABLE.includes(live?.type ?? "");
  const inForce = mayBeReadOnly ? options : ["rw", ...options];
  const hasOptions = canonical(old?.options ?? []) === canonical(options);
  const hasSource = isBind(options)
    ? old && system.files.resolve(old.device).path === device
    : old?.device === device && old.type === type;
  const isListed = listed.length === 1 && hasOptions && !!hasSource;
  // Options that are new to fstab are tried first, so that a wrong one never gets there.
  const isLive = !!live && hasOptions && isInForce(inForce, live.options);
  return { entry, isOwn, old, live, inForce, isListed, isLive };
}

export async function isMounted(system: System, wanted: WantedMount): Promise<boolean> {
  const { entry, isListed, isLive } = await survey(system, wanted);
  const state = `${entry.device} ${canonical(entry.options)}`;
  return claim(system, `the mount on ${entry.directory}`, state, isListed && isLive);
}

/** A remount does not pass these on to the folder of a tmpfs. */
async function setTmpfsAttributes(
  system: System,
  { directory, options }: FstabEntry,
  live: Mount,
): Promise<void> {
  const [wanted, had] = [valuesOf(options), valuesOf(live.options)];
  const [mode, user, group] = ["mode", "uid", "gid"].map((name) =>
    wanted.get(name) === had.get(name) ? undefined : wanted.get(name),
  );
  const account = (name?: string) => (name && /^\d+$/.test(name) ? Number(name) : name);
  const owner = { user: account(user), group: account(group) };
  const attributes = await system.accounts.attributes({
    owner,
    mode: mode ? Number.parseInt(mode, 8) : undefined,
  });
  await system.files.setAttributes(directory, attributes);
}

export async function makeMounted(system: System, wanted: WantedMount): Promise<void> {
  const { files, changes } = system;
  const { entry, isOwn, old, live, inForce, isListed, isLive } = await survey(system, wanted);
  const { directory, device, type, options } = entry;
  const after = { device, type, options };
  if (!live) {
    const covered = files.find(directory, "directory");
    if (!covered)
      changes.needUnlessComing(new Missing(`${directory} does not exist`, "Assert DirectoryExists first"));
    const hidden = covered ? files.list(directory).length : 0;
    if (hidden > 0) system.warn(`The files in ${directory} are hidden while ${device} is mounted on it`);
    const data = { directory, before: null, after, emptyFolder: hidden === 0 ? covered : undefined };
    await mount(system, directory, after, { mayChangeAnything: hidden > 0, undo: { kind: "mount", data } });
  } else if (!isLive) {
    const kept = everyFlag(live.options, old?.options).filter(
      (flag) => !flag.endsWith("atime") || !options.some((option) => /^(no|rel|strict)atime$/.test(option)),
    );
    const undo = { kind: "mount" as const, data: { directory, before: live, after } };
    await remount(system, directory, { ...after, options: [...kept, ...inForce] }, { undo });
    if (isInMemory(after)) await setTmpfsAttributes(system, entry, live);
  }
  if (!isListed) await setFstabEntry(system, isOwn, entry);
}

export async function isUnmounted(system: System, written: string): Promise<boolean> {
  const { directory, listed } = locate(system, written);
  if (directory === "/") throw new Error("Refusing to unmount /");
  const holds = listed.length === 0 && !(await mountOn(system, directory));
  return claim(system, `the mount on ${directory}`, "none", holds);
}

export async function makeUnmounted(system: System, written: string): Promise<void> {
  const { directory, isOwn, listed } = locate(system, written);
  for (let live = await mountOn(system, directory); live; live = await mountOn(system, directory)) {
    system.needRoot(`unmount ${directory}`);
    const losesFiles = isInMemory(live) && system.files.list(directory).length > 0;
    // The kernel does not show what only a mount helper needs, such as a file of credentials.
    const [old] = listed;
    const isRemote = old && !live.device.startsWith("/dev/") && !isInMemory(live) && !isBind(live.options);
    const before =
      isRemote && old.device === live.device
        ? { ...live, type: old.type, options: [...old.options, ...everyFlag(live.options)] }
        : live;
    const data = { directory, before, after: null, losesFiles };
    await unmount(system, directory, {
      mayChangeAnything: true,
      undo: live.isPart ? undefined : { kind: "mount", data },
    });
  }
  await setFstabEntry(system, isOwn);
}
