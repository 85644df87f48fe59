import type { System } from "../system.ts";
import type { FileFinder, Restorer } from "./restorer.ts";

export interface Package {
  /**
   * `provided`: an installed package stands in for this name. `broken`: half installed or half removed.
   * `leftovers`: removed, with its configuration files kept.
   */
  status: "installed" | "provided" | "broken" | "leftovers" | "absent";
  /** Several of one package may be installed, as with kernels. Each is spelt in every way that may ask for it. */
  versions: string[];
  /** The installed packages that answer to the name, as the manager spells them. */
  holders?: string[];
  /** It came as a dependency, and an autoremove may take it. */
  isAutomatic?: boolean;
  isHeld?: boolean;
}

export const ABSENT: Package = { status: "absent", versions: [] };

export interface Wish {
  verb: "install" | "remove" | "purge";
  version?: string;
}

export interface Transaction extends Wish {
  names: string[];
  /** Fetches the lists of packages first. */
  update?: boolean;
  /** The .deb or .rpm that has the one name. */
  file?: string;
  /** It upgrades the names, or all packages if there are none. `full` may remove others. */
  upgrade?: "safe" | "full";
  /** Packages that an upgrade leaves at these versions. */
  keep?: { name: string; version?: string }[];
  recommends?: boolean;
  /** apt's target release. */
  release?: string;
  /** A repository that dnf enables for it. */
  repository?: string;
  /** Whether the names are to be held. Where that is stated, their hold is not in the way. */
  hold?: boolean;
  /** Its names are those of several assertions, so it may do nothing that one of them alone would be refused or warned of. */
  isJoint?: boolean;
  /** Packages that must not come with it. */
  without?: string[];
  /** The packages that its simulation removed. */
  removes?: string[];
  /** In a preview, what earlier assertions would have installed. */
  pending?: { name: string; version?: string; file?: string }[];
}

export interface Simulation {
  /** The new `versions` of each package that would change, dependencies too; undefined for one that would go. */
  versions: Map<string, string[] | undefined>;
  /** Those that would go and have something to purge. */
  leftovers?: string[];
  /** Whether the dependencies that it brings will be `isAutomatic`. */
  marksDependencies?: boolean;
  failure?: Error;
  /** In a preview, why a real run might not fail in the same way. */
  doubt?: string;
}

export interface Repository {
  name: string;
  url: string;
  trusted: boolean;
  suite?: string;
  components?: string[];
  architectures?: string[];
  options?: Record<string, string | number | boolean>;
}

export interface RepositoryFormat {
  file(name: string): string;
  keyFile(name: string): string;
  /** Where else a definition of that name may be. */
  olderFile?(name: string): string;
  text(repository: Repository, keyFile: string | undefined): string;
  /** Fetches the lists of one repository, which shows that it can be used. */
  fetch(name: string): Promise<void>;
}

export interface PackageManager {
  readonly needsRoot: boolean;
  /** Whether packages can be marked manual, and held. */
  readonly hasMarks?: boolean;
  readonly repositories?: RepositoryFormat;
  /** Refuses a name that the manager would read as a pattern, a file or another order. */
  find(name: string): Promise<Package>;
  /** Why the manager takes no such transaction. */
  obstacle?(transaction: Transaction): string | undefined;
  /** What a transaction would do. It changes nothing. */
  simulate?(transaction: Transaction): Promise<Simulation>;
  /** The installed packages, spelt as in a simulation. */
  installed?(): Promise<string[]>;
  /** The packages that these files belong to. */
  owners?(files: string[]): Promise<string[]>;
  lacksLists?(): Promise<boolean>;
  /** Whether newer lists might mend this failure. */
  blamesLists?(error: unknown): boolean;
  fetchLists(): Promise<void>;
  /** The package that a file holds. */
  readFile?(file: string): Promise<{ name: string; version: string }>;
  /** Without one, its changes are not reversible. */
  restorer?(findFile?: FileFinder): Promise<Restorer>;
  /** One transaction, inside `changes.make`. */
  perform(transaction: Transaction): Promise<void>;
}

/** The distribution's own manager comes first, as a host may have another one as a tool. */
export async function chooseManager(system: System): Promise<PackageManager> {
  if (system.platform === "darwin") return new (await import("./homebrew.ts")).Homebrew(system);
  const { family, id } = await system.os();
  const has = (program: string): boolean => system.processes.find(program) !== undefined;
  const hasApt = has("apt-get") && has("dpkg-query");
  const dnf = has("rpm") ? ["dnf", "yum"].find(has) : undefined;
  if (dnf && (family === "redhat" || !hasApt)) return new (await import("./dnf.ts")).Dnf(system, dnf);
  if (hasApt) return new (await import("./apt.ts")).Apt(system);
  throw new Error(`Packages need apt, dnf, yum or Homebrew, and this host (${id}) has none of them`);
}
