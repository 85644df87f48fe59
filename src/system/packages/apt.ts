import { errorMessage } from "../errors.ts";
import { declareKey } from "../keys.ts";
import type { System } from "../system.ts";
import {
  APT_GET,
  AptError,
  aptOptions,
  exactName,
  fetchLists,
  KEEP_EDITS,
  lacksLists,
  readOnly,
  runWhenUnlocked,
} from "./apt-get.ts";
import { aptRepositories } from "./apt-repositories.ts";
import { type DpkgEntry, queryDpkg, versionsOf } from "./dpkg.ts";
import {
  ABSENT,
  type Package,
  type PackageManager,
  type RepositoryFormat,
  type Simulation,
  type Transaction,
} from "./manager.ts";
import type { FileFinder, Restorer } from "./restorer.ts";

const DPKG = declareKey<Map<string, DpkgEntry>>("dpkg");
const UPGRADES = { safe: ["--with-new-pkgs", "upgrade"], full: ["dist-upgrade"] };
const MARKS = "/var/lib/apt/extended_states";

/** To apt, a name that ends in `-` asks for a removal. */
const NAME = /^[a-z0-9][a-z0-9+._-]*(?<!-)(:[a-z0-9-]+(?<!-))?$/;
const OUTDATED_LISTS =
  /Unable to locate package|no installation candidate|was not found|find an archive|Failed to fetch|Unable to correct problems|invalid for APT::Default-Release/;
const HELD = /Held packages were changed/;

const said = (error: unknown, pattern: RegExp): boolean =>
  error instanceof AptError && pattern.test(error.result.stderr);

function withAdvice(error: unknown): unknown {
  if (!said(error, HELD)) return error;
  const advice = 'If the hold may go, release it with "apt-mark unhold" first';
  return new Error(`${errorMessage(error)}\n${advice}`, { cause: error });
}

export function parseSimulation(output: string): Simulation["versions"] {
  const steps = output.matchAll(/^(?:Inst (\S+) (?:\[\S*\] )?\((\S+)|(?:Remv|Purg) (\S+))/gm);
  return new Map(
    [...steps].map(([, installed, version, removed]) => [
      String(installed ?? removed),
      version === undefined ? undefined : versionsOf(version),
    ]),
  );
}

export class Apt implements PackageManager {
  readonly needsRoot = true;
  readonly hasMarks = true;
  readonly repositories: RepositoryFormat;
  readonly #system: System;

  constructor(system: System) {
    this.#system = system;
    this.repositories = aptRepositories(system);
  }

  /** By name as apt spells it, which is with the architecture only for a foreign package. */
  entries(): Promise<Map<string, DpkgEntry>> {
    const { changes, processes } = this.#system;
    return changes.look(DPKG, async () => {
      const entries = await queryDpkg(processes);
      const native = entries.find((entry) => entry.name === "dpkg")?.arch;
      const spell = (name = "", arch = ""): string =>
        arch === native || arch === "all" ? name : `${name}:${arch}`;
      const marks = this.#marks().matchAll(/^Package: (.*)\nArchitecture: (.*)\nAuto-Installed: 1/gm);
      const automatic = new Set(Array.from(marks, ([, name, arch]) => spell(name, arch)));
      return new Map(
        entries.map((entry) => {
          const id = spell(entry.name, entry.arch);
          const isAutomatic = entry.status === "installed" && automatic.has(id);
          return [id, Object.assign(entry, { holders: [id], isAutomatic })];
        }),
      );
    });
  }

  /** A user who could not change a mark is not troubled with it. */
  #marks(): string {
    const { files, user } = this.#system;
    return user.uid === 0 && files.find(MARKS, "file") ? files.read(MARKS).toString() : "";
  }

  async find(spec: string): Promise<Package> {
    if (!NAME.test(spec)) {
      throw new Error(
        `"${spec}" is not the name of a Debian package, such as libc6 or libc6:i386. ` +
          'It has only small letters, digits and "+-.", and does not end in "-"',
      );
    }
    const entries = [...(await this.entries()).values()];
    const native = entries.find((entry) => entry.name === "dpkg")?.arch;
    const [name = "", arch = native] = spec.split(":");
    const fits = (entry: DpkgEntry): boolean =>
      entry.arch === arch || (entry.arch === "all" && arch === native);
    const own = entries.find((entry) => entry.name === name && fits(entry));
    if (own) return own;
    const foreign = spec === name ? entries.find((entry) => entry.name === name) : undefined;
    const providers = entries.filter(
      (entry) => entry.status === "installed" && fits(entry) && entry.provides.includes(name),
    );
    // These stand in only where apt has no package of that very name to install.
    if ((!foreign && providers.length === 0) || (await this.#hasCandidate(`${name}:${arch}`))) return ABSENT;
    return (
      foreign ?? {
        status: "provided",
        versions: [],
        holders: providers.flatMap(({ holders = [] }) => holders),
      }
    );
  }

  async installed(): Promise<string[]> {
    return [...(await this.entries())].filter(([, { status }]) => status !== "leftovers").map(([id]) => id);
  }

  async owners(files: string[]): Promise<string[]> {
    const command = ["dpkg-query", "--search", "--", ...files];
    const { stdout } = await this.#system.processes.run(command, { accept: [0, 1] });
    return stdout.match(/^\S+(?=: \/)/gm) ?? [];
  }

  async #hasCandidate(spec: string): Promise<boolean> {
    const command = ["apt-cache", ...readOnly(this.#system), ...aptOptions("APT::Cmd::Pattern-Only=true")];
    const { stdout } = await this.#system.processes.run([...command, "policy", spec]);
    return /^ +Candidate: (?!\(none\))/m.test(stdout);
  }

  async #command(transaction: Transaction, ...flags: string[]): Promise<string[]> {
    const { verb, names, version, without = [], pending = [], removes } = transaction;
    const { file, upgrade, keep = [], recommends, release, hold } = transaction;
    const torn = [...(await this.entries()).values()].filter(({ isTorn }) => isTorn).map(({ name }) => name);
    const isRepair = verb === "install" && names.some((name) => torn.includes(name.replace(/:.*/, "")));
    const spec = (name: string, wanted: string | undefined): string =>
      wanted ? `${name}=${wanted.replace(/^0:/, "")}` : exactName(name);
    // apt reads a file whose path has a colon, but installs nothing unless its package is named too.
    const fromFile = (path: string | undefined, named: string): string[] =>
      path ? [path, ...(path.includes(":") ? [named] : [])] : [named];
    // "install" also takes removals, which is how a preview tries one together with pending installs.
    const isMixed = verb !== "install" && pending.length > 0;
    return [
      ...APT_GET,
      ...(version || pending.length > 0 ? ["--allow-downgrades"] : []),
      ...(isRepair ? aptOptions("APT::Get::ReInstall=true") : []),
      ...(verb === "install" && removes?.length === 0 ? aptOptions("APT::Get::Remove=false") : []),
      ...flags,
      ...(recommends === undefined ? [] : aptOptions(`APT::Install-Recommends=${recommends}`)),
      ...(release ? ["--target-release", release] : []),
      ...(hold === undefined ? [] : ["--allow-change-held-packages"]),
      ...(upgrade && names.length === 0 ? UPGRADES[upgrade] : [isMixed ? "install" : verb]),
      ...pending.flatMap((other) => fromFile(other.file, spec(other.name, other.version))),
      ...keep.map((other) => spec(other.name, other.version)),
      ...names.flatMap((name) => fromFile(file, spec(name, version) + (isMixed ? "-" : ""))),
      ...without.map((name) => `${exactName(name)}-`),
    ];
  }

  async simulate(transaction: Transaction): Promise<Simulation> {
    const system = this.#system;
    const command = await this.#command(transaction, "--simulate", ...readOnly(system));
    const result = await system.processes.run(command, { accept: "any" });
    if (result.exitCode === 0) {
      const versions = parseSimulation(result.stdout);
      const mayLeave = system.previewing || transaction.verb === "purge";
      const leftovers = mayLeave ? await this.#leftovers(versions) : [];
      return { versions, leftovers, marksDependencies: true };
    }
    const failure = new AptError(command, result);
    const isDoubtful = transaction.verb === "install" && this.blamesLists(failure);
    if (system.previewing && !isDoubtful) throw withAdvice(failure);
    const reason = result.stderr.match(/(?<=^E: ).*/gm)?.join(". ");
    const doubt = `A real run would fetch apt's lists first. With those it has now: ${reason}`;
    return { versions: new Map(), failure, doubt };
  }

  /** dpkg remembers a removed package that has configuration files or a script for its purge. */
  async #leftovers(versions: Simulation["versions"]): Promise<string[]> {
    const query = async (...args: string[]): Promise<string> =>
      (await this.#system.processes.run(["dpkg-query", ...args], { accept: [0, 1, 2] })).stdout;
    const names: string[] = [];
    for (const [name, next] of versions) {
      if (next !== undefined) continue;
      const conffiles = await query("--show", `--showformat=\${Conffiles}`, name);
      if (conffiles.trim() || /^postrm$/m.test(await query("--control-list", name))) names.push(name);
    }
    return names;
  }

  lacksLists(): Promise<boolean> {
    return lacksLists(this.#system);
  }

  blamesLists(error: unknown): boolean {
    return said(error, OUTDATED_LISTS);
  }

  /** One source that is down must not keep packages of the others from being installed. */
  async fetchLists(): Promise<void> {
    await fetchLists(this.#system).catch((error: unknown) => {
      if (!(error instanceof AptError)) throw error;
      this.#system.warn(`apt could not fetch all its lists:\n${error.result.stderr.trim()}`);
    });
  }

  async restorer(findFile?: FileFinder): Promise<Restorer> {
    return new (await import("./apt-restorer.ts")).AptRestorer(this.#system, this, findFile);
  }

  async readFile(file: string): Promise<{ name: string; version: string }> {
    if (!file.endsWith(".deb"))
      throw new Error(`apt installs only a file whose name ends in .deb, and not ${file}`);
    const command = ["dpkg-deb", "--show", `--showformat=\${Package} \${Version} \${Architecture}`, file];
    const [name = "", version = "", arch] = (await this.#system.processes.run(command)).stdout.split(" ");
    const isNative = arch === "all" || arch === (await this.entries()).get("dpkg")?.arch;
    return { name: isNative ? name : `${name}:${arch}`, version };
  }

  async perform(transaction: Transaction): Promise<void> {
    await this.run(await this.#command(transaction)).catch((error: unknown) => {
      throw withAdvice(error);
    });
  }

  /** apt refuses to work until what a killed dpkg began is finished. */
  async run(command: string[]): Promise<void> {
    try {
      await runWhenUnlocked(this.#system, command);
    } catch (error) {
      if (!said(error, /dpkg was interrupted|No file name for/)) throw error;
      // A package that cannot be configured may be the one that this transaction repairs or removes.
      await runWhenUnlocked(this.#system, ["dpkg", ...KEEP_EDITS, "--configure", "--pending"]).catch(
        (failure: unknown) => {
          if (!(failure instanceof AptError)) throw failure;
        },
      );
      await runWhenUnlocked(this.#system, command);
    }
  }
}
