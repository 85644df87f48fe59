import { declareKey } from "../keys.ts";
import { CommandError, type RunResult } from "../processes.ts";
import type { System } from "../system.ts";
import { ARCH, parseTable, spell, versionsOf } from "./dnf-table.ts";
import { whenUnlocked } from "./locks.ts";
import {
  ABSENT,
  type Package,
  type PackageManager,
  type RepositoryFormat,
  type Simulation,
  type Transaction,
} from "./manager.ts";
import type { FileFinder, Restorer } from "./restorer.ts";

const INSTALLED = declareKey<Rpm[]>("rpm");

interface Rpm {
  name: string;
  arch: string;
  epoch: string;
  version: string;
  release: string;
  provides: string[];
}

/** A package, or a capability such as `perl(JSON::PP)`. */
const NAME = /^\w[\w+.~^-]*(?<!\.rpm)(\([\w+.:/-]*\))*$/;
const OUTDATED_LISTS = /No match for argument|Unable to find a match|No package .* available|[Dd]ownload/;
/** dnf 4 waits for its locks. dnf5 before 5.4 gives up at once. */
const LOCKED = /Failed to obtain rpm transaction lock/;
const WAIT = "--setopt=exit_on_lock=False";
const QUERY_FORMAT = "%{NAME}\\t%{ARCH}\\t%{EPOCHNUM}\\t%{VERSION}\\t%{RELEASE}[\\t%{PROVIDENAME}]\\n";

export function parseRpms(output: string): Rpm[] {
  return output
    .split("\n")
    .filter(Boolean)
    .map((line) => {
      const [name = "", arch = "", epoch = "", version = "", release = "", ...provides] = line.split("\t");
      return { name, arch, epoch, version, release, provides };
    });
}

const versionsIn = ({ epoch, version, release }: Rpm): string[] => versionsOf(epoch, version, release);
const namesOf = (rpms: Rpm[]): string[] => rpms.map(({ name, arch }) => spell(name, arch));

/** Whether dnf would take this text for the package: its name, with or without a version and an architecture. */
function isCalled(rpm: Rpm, spec: string): boolean {
  if (!spec.startsWith(rpm.name)) return false;
  const rest = spec.slice(rpm.name.length);
  const suffixes = ["", ...versionsIn(rpm).map((version) => `-${version}`)];
  return suffixes.some((suffix) => rest === suffix || rest === `${suffix}.${rpm.arch}`);
}

/** dnf, or yum where that is its only name. */
export class Dnf implements PackageManager {
  readonly needsRoot = true;
  readonly #system: System;
  readonly #program: string;

  constructor(system: System, program: string) {
    this.#system = system;
    this.#program = program;
  }

  readonly repositories: RepositoryFormat = {
    file: (name) => `/etc/yum.repos.d/${name}.repo`,
    keyFile: (name) => `/etc/pki/rpm-gpg/RPM-GPG-KEY-${name}`,
    text({ name, url, trusted, options = {} }, keyFile) {
      if (name === "main") throw new Error('dnf keeps the name "main" for its own settings. Choose another');
      const gpgkey = keyFile && { gpgkey: `file://${keyFile}` };
      const settings = { name, baseurl: url, enabled: true, gpgcheck: !trusted, ...gpgkey, ...options };
      const lines = Object.entries(settings).map(
        ([key, value]) => `${key}=${typeof value === "boolean" ? Number(value) : value}\n`,
      );
      return `[${name}]\n${lines.join("")}`;
    },
    fetch: async (name) => {
      const alone = ["--disablerepo=*", `--enablerepo=${name}`, `--setopt=${name}.skip_if_unavailable=False`];
      await this.run(...alone, "clean", "expire-cache");
      await this.run(...alone, "makecache");
    },
  };

  #installed(): Promise<Rpm[]> {
    return this.#system.changes.look(INSTALLED, () => this.query());
  }

  async query(): Promise<Rpm[]> {
    const command = ["rpm", "--query", "--all", "--nodigest", "--nosignature", "--queryformat", QUERY_FORMAT];
    const result = await this.#system.processes.run(command);
    // rpm exits with 0 also when it cannot open its database.
    if (/^error: /m.test(result.stderr))
      throw new CommandError(["rpm", "--query", "--all"], result, "failed");
    return parseRpms(result.stdout);
  }

  async find(name: string): Promise<Package> {
    if (!NAME.test(name)) {
      throw new Error(
        `"${name}" is not the name of an RPM package, such as glibc or glibc.i686. ` +
          "Patterns, groups and files are not taken",
      );
    }
    const installed = await this.#installed();
    const own = installed.filter((rpm) => isCalled(rpm, name));
    if (own.length > 0)
      return { status: "installed", versions: own.flatMap(versionsIn), holders: namesOf(own) };
    const holders = namesOf(installed.filter((rpm) => rpm.provides.includes(name)));
    return holders.length > 0 ? { status: "provided", versions: [], holders } : ABSENT;
  }

  async installed(): Promise<string[]> {
    return namesOf(await this.#installed());
  }

  async owners(files: string[]): Promise<string[]> {
    const command = ["rpm", "--query", "--queryformat", "%{NAME}\\n", "--file", ...files];
    const { stdout } = await this.#system.processes.run(command, { accept: "any" });
    return stdout.match(/^\S+$/gm) ?? [];
  }

  async readFile(file: string): Promise<{ name: string; version: string }> {
    if (!file.endsWith(".rpm"))
      throw new Error(`dnf installs only a file whose name ends in .rpm, and not ${file}`);
    const command = [
      "rpm",
      "--query",
      "--nosignature",
      "--nomanifest",
      "--queryformat",
      QUERY_FORMAT,
      "--package",
      file,
    ];
    const [rpm] = parseRpms((await this.#system.processes.run(command)).stdout);
    if (!rpm) throw new Error(`${file} holds no package`);
    return { name: spell(rpm.name, rpm.arch), version: `${rpm.epoch}:${rpm.version}-${rpm.release}` };
  }

  async restorer(findFile?: FileFinder): Promise<Restorer> {
    return new (await import("./dnf-restorer.ts")).DnfRestorer(this.#system, this, findFile);
  }

  /** Runs dnf so that it changes nothing. */
  ask(...words: string[]): Promise<RunResult> {
    const { processes, previewing } = this.#system;
    const offline = previewing ? ["--cacheonly"] : [];
    return processes.run([this.#program, "--assumeno", WAIT, ...offline, ...words], { accept: "any" });
  }

  simulate(transaction: Transaction): Promise<Simulation> {
    return this.simulateWords(wordsOf(transaction));
  }

  async simulateWords(words: string[]): Promise<Simulation> {
    const result = await this.ask(...words);
    const versions = parseTable(result.stdout);
    if (result.exitCode === 0 || versions.size > 0) return { versions };
    const failure = new CommandError([this.#program, ...words], result);
    return { versions, failure, doubt: `A preview has only what dnf knows now: ${result.stderr.trim()}` };
  }

  blamesLists(error: unknown): boolean {
    return error instanceof CommandError && OUTDATED_LISTS.test(error.message);
  }

  async fetchLists(): Promise<void> {
    await this.run("clean", "expire-cache");
  }

  async perform(transaction: Transaction): Promise<void> {
    await this.run(...wordsOf(transaction));
  }

  run(...words: string[]): Promise<RunResult> {
    const { processes, signal } = this.#system;
    return whenUnlocked(
      () => processes.run([this.#program, "-y", WAIT, ...words]),
      ({ stdout, stderr }) => LOCKED.test(stdout + stderr),
      signal,
    );
  }
}

function wordsOf(transaction: Transaction): string[] {
  const { verb, names, version, without = [], pending = [] } = transaction;
  const { file, upgrade, keep = [], recommends, repository } = transaction;
  // By default dnf would also take every dependency that nothing else needs.
  if (verb !== "install") return ["--setopt=clean_requirements_on_remove=False", "remove", ...names];
  return [
    "--setopt=strict=True",
    ...[...without, ...keep.map(({ name }) => name)].map((name) => `--exclude=${name}`),
    ...(recommends === undefined ? [] : [`--setopt=install_weak_deps=${recommends}`]),
    ...(repository ? [`--enablerepo=${repository}`] : []),
    upgrade ? "upgrade" : "install",
    ...(upgrade === "full" ? ["--allowerasing"] : []),
    ...pending.map((other) => other.file ?? withVersion(other.name, other.version)),
    ...names.map((name) => file ?? withVersion(name, version)),
  ];
}

/** The version goes between the name and the architecture, which may only follow a release. */
export function withVersion(name: string, version: string | undefined): string {
  if (!version) return name;
  const arch = ARCH.exec(name)?.[0] ?? "";
  const release = arch && !version.includes("-") ? "-*" : "";
  return `${name.slice(0, name.length - arch.length)}-${version}${release}${arch}`;
}
