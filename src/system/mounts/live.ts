import fs from "node:fs";
import { join, relative } from "node:path";
import type { Change } from "../changes.ts";
import { unless } from "../errors.ts";
import { PREDICTED_MOUNTS } from "../files/mount-lookup.ts";
import { declareKeys, keyed } from "../keys.ts";
import type { System } from "../system.ts";
import { unescapeField } from "./fstab.ts";
import { isBind, splitOptions } from "./options.ts";

/** What it takes to mount something. Stored in journals. */
export interface Mount {
  device: string;
  type: string;
  options: string[];
  /** Only a folder of the device is mounted, from a place that cannot be seen from here. */
  isPart?: boolean;
}

const MOUNT = declareKeys<Mount | undefined>("mount");

export const isInMemory = ({ type, options }: Mount): boolean =>
  (type === "tmpfs" || type === "ramfs") && !isBind(options);

function mountTable() {
  const lines = fs.readFileSync("/proc/self/mountinfo", "utf8").trimEnd().split("\n");
  return lines.map((line) => {
    const [[, , number, root = "", point = "", flags = ""] = [], [type = "", source = "", own = ""] = []] =
      line.split(" - ").map((half) => half.split(" ").map(unescapeField));
    return { number, root, point, flags: splitOptions(flags), type, source, own: splitOptions(own) };
  });
}

function readMount(directory: string): Mount | undefined {
  const table = mountTable();
  const index = table.findLastIndex(({ point }) => point === directory);
  const row = table[index];
  if (!row) return undefined;
  const origin = table
    .slice(0, index)
    .find(
      ({ number, root, point }) =>
        number === row.number && point !== directory && !relative(root, row.root).startsWith(".."),
    );
  const isPart = row.root !== "/" && !row.own.includes(`subvol=${row.root}`);
  // A disk or a server's export can be mounted twice, and a tmpfs only be bound.
  if (origin && (isPart || !row.source.includes("/"))) {
    const device = join(origin.point, relative(origin.root, row.root));
    return { device, type: "none", options: ["bind", ...row.flags] };
  }
  const image = unless(["ENOENT"], () =>
    fs.readFileSync(`/sys/dev/block/${row.number}/loop/backing_file`, "utf8"),
  );
  // A file system that an error has made read-only says so only in its own options.
  const options = [...row.flags, ...row.own.filter((option) => option !== "rw")];
  return { device: image?.replace(/\n$/, "") ?? row.source, type: row.type, options, isPart };
}

/** What is mounted on a directory, given by its real path. Of several, the one that can be seen. */
export function mountOn(system: System, directory: string): Promise<Mount | undefined> {
  if (system.platform !== "linux") throw new Error("Mounts are supported only on Linux");
  return system.changes.look(MOUNT(directory), async () => readMount(directory));
}

const statsOf = (path: string) => unless(["ENOENT", "ENOTDIR"], () => fs.statSync(path, { bigint: true }));

/** Whether what is mounted on a directory is this device, under any of its names. */
export async function isSameDevice(
  system: System,
  directory: string,
  live: Mount,
  wanted: Mount,
): Promise<boolean> {
  if (isBind(wanted.options)) {
    if (system.changes.predicted(MOUNT(directory))) return live.device === wanted.device;
    const [source, target] = [statsOf(wanted.device), statsOf(directory)];
    return !!source && source.dev === target?.dev && source.ino === target.ino;
  }
  if (isInMemory(wanted)) return isInMemory(live);
  const trimmed = (device: string): string => device.replace(/(?<=[^:])\/+$/, "");
  if (trimmed(live.device) === trimmed(wanted.device)) return true;
  const path = /^(PART)?(UUID|LABEL)=/.test(wanted.device)
    ? (await system.processes.run(["findfs", wanted.device], { accept: [0, 1] })).stdout.trim()
    : wanted.device;
  const stats = path.startsWith("/") ? statsOf(path) : undefined;
  if (!stats) return false;
  // The root file system may be listed as /dev/root, which does not exist.
  if (stats.isBlockDevice() && stats.rdev === statsOf(directory)?.dev) return !isBind(live.options);
  return [path, fs.realpathSync(path)].includes(unless(["ENOENT"], () => fs.realpathSync(live.device)) ?? "");
}

async function change(
  system: System,
  directory: string,
  after: Mount | undefined,
  what: Change,
  command: string[],
): Promise<void> {
  const { changes, processes } = system;
  const shown = (mount: Mount | undefined) =>
    mount && `${mount.device} (${mount.options.join(",") || "defaults"})`;
  system.needRoot(what.action);
  const predicts = [
    keyed(MOUNT(directory), after),
    keyed(PREDICTED_MOUNTS, { ...changes.predicted(PREDICTED_MOUNTS), [directory]: after !== undefined }),
    ...(what.predicts ?? []),
  ];
  const values: Change["values"] = { [directory]: [shown(await mountOn(system, directory)), shown(after)] };
  await changes.make({ ...what, predicts, values }, async () => {
    await processes.run(command);
    // With `nofail`, mount says nothing of a device that is missing.
    if (after && !readMount(directory))
      throw new Error(`Cannot mount ${after.device}: there is no such device`);
  });
}

type Extras = Omit<Change, "action">;

const mountCommand = (directory: string, { device, type, options }: Mount): string[] => [
  "mount",
  ...["-t", type, "-o", options.join(",") || "defaults", "--source", device, "--target", directory],
];

export const mount = (system: System, directory: string, wanted: Mount, extras: Extras = {}) =>
  change(
    system,
    directory,
    wanted,
    { action: `mount ${directory}`, ...extras },
    mountCommand(directory, wanted),
  );

export function remount(
  system: System,
  directory: string,
  wanted: Mount,
  extras: Extras = {},
): Promise<void> {
  const options = ["remount", ...wanted.options.map((option) => (option === "rbind" ? "bind" : option))];
  const what = { action: `remount ${directory}`, fullyPredicted: true, ...extras };
  return change(system, directory, wanted, what, mountCommand(directory, { ...wanted, options }));
}

export const unmount = (system: System, directory: string, extras: Extras = {}, isRecursive = false) =>
  change(system, directory, undefined, { action: `unmount ${directory}`, ...extras }, [
    "umount",
    ...(isRecursive ? ["--recursive"] : []),
    directory,
  ]);
