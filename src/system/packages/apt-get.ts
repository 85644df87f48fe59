import { CommandError, type RunResult } from "../processes.ts";
import type { System } from "../system.ts";
import { whenUnlocked } from "./locks.ts";

const LISTS = "/var/lib/apt/lists";
const LOCKED = /^E: Could not get lock |^dpkg: error: .*lock.* (was|is) locked by another process/m;

const NO_PROMPTS = {
  DEBIAN_FRONTEND: "noninteractive",
  APT_LISTCHANGES_FRONTEND: "none",
  APT_LISTBUGS_FRONTEND: "none",
  UCF_FORCE_CONFFOLD: "1",
};

/** Keeps an edited configuration file, and takes the package's where it was not edited. */
export const KEEP_EDITS = ["--force-confdef", "--force-confold"];

export const aptOptions = (...settings: string[]): string[] => settings.flatMap((setting) => ["-o", setting]);

export const APT_GET = [
  "apt-get",
  "-qy",
  ...aptOptions("APT::Cmd::Pattern-Only=true", "Dpkg::Use-Pty=false", "APT::Get::AutomaticRemove=false"),
  ...aptOptions("APT::Get::Purge=false", ...KEEP_EDITS.map((option) => `Dpkg::Options::=${option}`)),
];

/** Where there is no "name+", apt would install "name". */
export const exactName = (name: string): string => (name.endsWith("+") ? `${name}:native` : name);

/** A failure shows apt's own reason, without the options that are the same every time. */
export class AptError extends CommandError {
  constructor(command: string[], result: RunResult) {
    const shown = command.filter((word, index) => word !== "-o" && command[index - 1] !== "-o");
    const stdout = result.stdout.replace(/^(Reading (package|state)|Building dependency) .*\n/gm, "");
    super(shown, { ...result, stdout });
  }
}

/** apt can wait by itself only for dpkg's lock, and not for those on its lists and downloads. */
export function runWhenUnlocked({ processes, signal }: System, command: string[]): Promise<RunResult> {
  const run = async (): Promise<RunResult> => {
    const result = await processes.run(command, { env: NO_PROMPTS, accept: "any" });
    if (result.exitCode !== 0) throw new AptError(command, result);
    return result;
  };
  // Once dpkg has begun, a complaint about a lock comes from a package's own script.
  const isLocked = ({ stdout, stderr }: RunResult): boolean =>
    LOCKED.test(stderr) && !/^(Setting up|Unpacking|Removing) /m.test(stdout);
  return whenUnlocked(run, isLocked, signal);
}

/** Without the setting, a server that cannot be reached is only a warning. */
export async function fetchLists(system: System, ...settings: string[]): Promise<void> {
  const options = aptOptions("APT::Update::Error-Mode=any", ...settings);
  await runWhenUnlocked(system, ["apt-get", "-q", ...options, "update"]);
}

/** The start of the names of each source's lists. It fails if the sources contradict each other. */
export async function listPrefixes(system: System): Promise<string[]> {
  const { stdout } = await system.processes.run(["apt-get", ...readOnly(system), "--print-uris", "update"]);
  return stdout.match(/(?<=' )\S*(?=InRelease )/g) ?? [];
}

export async function lacksLists(system: System): Promise<boolean> {
  const lists = system.files.find(LISTS, "directory") ? system.files.list(LISTS) : [];
  const isListed = (prefix: string): boolean => lists.some((list) => list.startsWith(prefix));
  return !(await listPrefixes(system)).every(isListed);
}

/** Options that keep a question from leaving a log or a first cache behind. */
export function readOnly({ files }: System): string[] {
  const isCached = files.resolve("/var/cache/apt/pkgcache.bin").entry !== undefined;
  return aptOptions(
    "Dir::Log::Planner=",
    ...(isCached ? [] : ["Dir::Cache::pkgcache=", "Dir::Cache::srcpkgcache="]),
  );
}
