import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import { basename, dirname, join } from "node:path";
import { errorCode, explain, unless } from "../errors.ts";
import { searchPath } from "../processes.ts";
import { nativePath } from "../text/lossless.ts";
import {
  applyAttributes,
  Folder,
  inFolderOf,
  READ_FLAGS,
  readChunks,
  setTimes,
  writeChunks,
} from "./descriptors.ts";
import { type Attributes, type Chunks, digestOf, type Entry } from "./disk.ts";
import { RealDisk } from "./real-disk.ts";
import { type TemporaryLog, temporaryName } from "./temporary.ts";

/** New content that stands at a path only while it is checked. The journal hears of it once it has passed. */
export interface Trial {
  path: string;
  before: Entry | undefined;
  sha256: string | undefined;
  /** Holds what was at the path, or is empty if nothing was. The trial lasts for as long as this exists. */
  aside: string;
  /** The old file is written over, because it cannot be moved: a bind mount, say. `aside` is a copy. */
  isCopy: boolean;
}

interface Candidate {
  file: string | Buffer;
  fd: number;
  sha256: string | undefined;
  attributes: Attributes;
}

const { O_RDWR, O_NOFOLLOW, O_NONBLOCK } = fs.constants;
const UNLINKABLE = ["EXDEV", "EPERM", "EACCES", "EROFS", "EMLINK", "ENOTSUP", "ENOENT"];
const disk = new RealDisk();

const open = (path: string, flags: number): number =>
  inFolderOf(path, (folder, name) => fs.openSync(folder.at(name), flags, 0o600));
const openToWrite = (path: string): number => open(path, O_RDWR | O_NOFOLLOW | O_NONBLOCK);
const create = (path: string): number => open(path, O_RDWR | fs.constants.O_CREAT | fs.constants.O_EXCL);
const drop = (path: string): void =>
  inFolderOf(path, (folder, name) => {
    unless(["ENOENT"], () => fs.unlinkSync(folder.at(name)));
    folder.sync();
  });

/** Replaces the content of an open file, durably, and closes it. */
async function pour(from: Chunks, to: number, attributes: Attributes = {}): Promise<void> {
  try {
    fs.ftruncateSync(to, 0);
    applyAttributes(to, attributes);
    await writeChunks(to, from);
    fs.fsyncSync(to);
  } finally {
    fs.closeSync(to);
  }
}

/** Gives what is at the path a second name, if it can then be moved back. */
function linkAside(path: string, before: Entry, aside: string): boolean {
  const self = process.geteuid?.();
  if (before.type === "file" && self !== 0 && before.uid !== self) return false;
  inFolderOf(path, (folder, name) => {
    const to = folder.at(basename(aside));
    // macOS would link to a link's target.
    if (before.target && process.platform === "darwin") fs.symlinkSync(nativePath(before.target), to);
    else unless(before.target ? [] : UNLINKABLE, () => fs.linkSync(folder.at(name), to));
    folder.sync();
  });
  return disk.entry(aside) !== undefined;
}

async function setAside(path: string, sha256: string | undefined, log?: TemporaryLog): Promise<Trial> {
  const before = disk.entry(path);
  const planned = (folder: string, isCopy: boolean): Trial => {
    const trial = { path, before, sha256, aside: join(folder, temporaryName()), isCopy };
    log?.addTrial(trial);
    return trial;
  };
  const trial = planned(dirname(path), false);
  if (!before) await pour([], create(trial.aside));
  if (!before || linkAside(path, before, trial.aside)) return trial;

  let copied = planned(dirname(path), true);
  let fd = unless(UNLINKABLE, () => create(copied.aside));
  if (fd === undefined) {
    copied = planned(fs.realpathSync(os.tmpdir()), true);
    fd = create(copied.aside);
  }
  await pour(disk.chunks(path), fd).catch((error: unknown) => {
    drop(copied.aside);
    throw error;
  });
  return copied;
}

async function putBack({ path, before, aside, isCopy }: Trial): Promise<void> {
  if (!before) {
    drop(path);
  } else if (isCopy) {
    await pour(disk.chunks(aside), openToWrite(path), before);
    if (before.times) setTimes(path, before.times);
  } else {
    inFolderOf(path, (folder, name) => fs.renameSync(folder.at(basename(aside)), folder.at(name)));
  }
  drop(aside);
}

/** `putBack` for a shell in the file's folder. $1 is the file and $2 is `aside`; a copy has them open as 3 and 4. */
function putBackScript({ before, isCopy }: Trial): string {
  const isLinux = process.platform === "linux";
  if (!before) return 'rm -f "$1" && rm -f "$2"';
  if (!isCopy) return `mv -f${isLinux ? "T" : "h"} "$2" "$1" || { [ "$1" -ef "$2" ] && rm -f "$2"; }`;
  const file = isLinux ? "/proc/self/fd/3" : '"$1"';
  const attributes = `chown ${before.uid}:${before.gid} ${file}; chmod ${before.mode.toString(8)} ${file}`;
  return `cat <&4 >${file} && { ${attributes}; rm -f "$2"; }`;
}

/** Starts a shell that ends the trial if this process dies, which closes the shell's input. Gives the way to stop it. */
async function watch(trial: Trial): Promise<() => void> {
  const { path, aside, isCopy } = trial;
  const script = `trap '' HUP INT TERM; read _; [ -e "$2" ] || [ -L "$2" ] || exit; ${putBackScript(trial)}`;
  const names = [`./${basename(path)}`, dirname(aside) === dirname(path) ? `./${basename(aside)}` : aside];
  const descriptors = isCopy ? [openToWrite(path), open(aside, READ_FLAGS)] : [];
  const folder = new Folder(dirname(path));
  try {
    const shell = spawn("/bin/sh", ["-c", script, "trowel-trial", ...names], {
      cwd: String(folder.at(".")),
      env: { PATH: searchPath() },
      stdio: ["pipe", "ignore", "ignore", ...descriptors],
      detached: true,
    });
    await once(shell, "spawn");
    return () => void shell.kill("SIGKILL");
  } finally {
    folder.close();
    for (const fd of descriptors) fs.closeSync(fd);
  }
}

async function putIn(
  { path, before, isCopy }: Trial,
  candidate: Candidate,
  log?: TemporaryLog,
): Promise<void> {
  const { file, fd, attributes } = candidate;
  if (isCopy && before)
    return pour(readChunks(fd), openToWrite(path), {
      ...attributes,
      mode: before.mode & (attributes.mode ?? 0),
    });
  fs.fsyncSync(fd);
  const twin = join(dirname(path), temporaryName());
  log?.add(twin);
  try {
    inFolderOf(path, (folder, name) => {
      fs.linkSync(file, folder.at(basename(twin)));
      fs.renameSync(folder.at(basename(twin)), folder.at(name));
    });
  } finally {
    drop(twin);
  }
}

export async function onTrial(
  path: string,
  candidate: Candidate,
  log: TemporaryLog | undefined,
  check: () => Promise<void>,
): Promise<void> {
  const trial = await setAside(path, candidate.sha256, log);
  const stopWatching = await watch(trial).catch((error: unknown) => {
    drop(trial.aside);
    throw error;
  });
  try {
    await putIn(trial, candidate, log);
    await check();
  } finally {
    await putBack(trial).finally(stopWatching);
  }
}

/** Ends a trial that outlived its run and the shell. What someone has written since stays, and so does `aside`. */
export async function endTrial(trial: Trial): Promise<void> {
  const { path, before, aside, sha256 } = trial;
  try {
    const [kept, now] = [disk.entry(aside), disk.entry(path)];
    // In a folder that others can write, one of them may have made it.
    if (!kept || kept.uid !== (before && !trial.isCopy ? before.uid : process.geteuid?.())) return;
    const contentOf = async (file: string, entry?: Entry): Promise<string | undefined> =>
      entry?.type === "file" ? digestOf(disk.chunks(file)) : entry?.target;
    const content = await contentOf(path, now);
    if (content === sha256) await putBack(trial);
    else if (!before || content === (await contentOf(aside, kept))) drop(aside);
  } catch (error) {
    if (errorCode(error) !== "ENOENT")
      throw explain(error, `put back the old ${path}, which a killed run left in ${aside}`);
  }
}
