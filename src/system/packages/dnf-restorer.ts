import type { System } from "../system.ts";
import { type Dnf, withVersion } from "./dnf.ts";
import { spell } from "./dnf-table.ts";
import type { Simulation } from "./manager.ts";
import {
  type Contents,
  type FileFinder,
  type Mark,
  type Restorer,
  type States,
  stateIn,
} from "./restorer.ts";

const REMOVE = ["--setopt=clean_requirements_on_remove=False", "--disablerepo=*", "remove"];
/** The package that comes back may be one that its successor makes obsolete. */
const INSTALL = [
  "--setopt=strict=True",
  "--setopt=install_weak_deps=False",
  "--setopt=obsoletes=False",
  "install",
  "--allowerasing",
];

/** dnf has no one order for both, so it installs first and then removes what is left over. */
export class DnfRestorer implements Restorer {
  readonly #system: System;
  readonly #dnf: Dnf;
  readonly #findFile: FileFinder | undefined;

  constructor(system: System, dnf: Dnf, findFile?: FileFinder) {
    this.#findFile = findFile;
    this.#system = system;
    this.#dnf = dnf;
  }

  async states(): Promise<States> {
    const packages = (await this.#dnf.query()).filter(({ name }) => name !== "gpg-pubkey");
    return Object.fromEntries(
      [...Map.groupBy(packages, ({ name, arch }) => spell(name, arch))].map(([name, rpms]) => [
        name,
        { versions: rpms.map(({ epoch, version, release }) => `${epoch}:${version}-${release}`) },
      ]),
    );
  }

  async automatic(): Promise<string[]> {
    const format = "%{name} %{arch} %{reason}\n";
    const { stdout } = await this.#dnf.run(
      "-q",
      "--disablerepo=*",
      "repoquery",
      "--installed",
      "--qf",
      format,
    );
    return Array.from(stdout.matchAll(/^(\S+) (\S+) .*dependency$/gim), ([, name = "", arch = ""]) =>
      spell(name, arch),
    );
  }

  exact = (spellings: string[]): string => spellings[1] ?? "";

  async canHave(name: string, version: string): Promise<boolean> {
    if (this.#findFile?.(name, version)) return true;
    const { stdout } = await this.#dnf.ask("-q", "repoquery", "--available", withVersion(name, version));
    return stdout.trim() !== "";
  }

  async #orders(wanted: States): Promise<{ install: string[]; remove: string[] }> {
    const now = await this.states();
    const onlyIn = (first: States, second: States, findFile?: FileFinder): string[] =>
      Object.keys(wanted).flatMap((name) =>
        (stateIn(first, name)?.versions ?? [])
          .filter((version) => !stateIn(second, name)?.versions.includes(version))
          .map((version) => findFile?.(name, version) ?? withVersion(name, version)),
      );
    return { install: onlyIn(wanted, now, this.#findFile), remove: onlyIn(now, wanted) };
  }

  async simulate(wanted: States): Promise<Simulation> {
    const { install } = await this.#orders(wanted);
    const first = install.length > 0 ? await this.#dnf.simulateWords([...INSTALL, ...install]) : undefined;
    if (first?.failure) return first;
    const versions = first?.versions ?? new Map();
    const going = Object.keys(wanted).filter((name) => !wanted[name] && !versions.has(name));
    // What is replaced first no longer needs them, which a simulated removal cannot know.
    const isNeeded = (await this.#dependents(going)).some((name) => !versions.has(name));
    if (!isNeeded) return { versions };
    const second = await this.#dnf.simulateWords([...REMOVE, ...going]);
    return { versions: new Map([...second.versions, ...versions]), failure: second.failure };
  }

  async #dependents(names: string[]): Promise<string[]> {
    if (names.length === 0) return [];
    const { stderr } = await this.#system.processes.run(["rpm", "--erase", "--test", ...names], {
      accept: "any",
    });
    const needs = stderr.matchAll(/ is needed by \(installed\) (\S+)-[^-]+-[^-]+\.(\w+)$/gm);
    return Array.from(needs, ([, name = "", arch = ""]) => spell(name, arch));
  }

  async perform(wanted: States): Promise<void> {
    const { install } = await this.#orders(wanted);
    if (install.length > 0) await this.#dnf.run(...INSTALL, ...install);
    const { remove } = await this.#orders(wanted);
    if (remove.length > 0) await this.#dnf.run(...REMOVE, ...remove);
  }

  async mark(mark: Mark, names: string[]): Promise<void> {
    if (mark !== "auto") return;
    const reason = this.#system.processes.find("dnf5") ? "dependency" : "remove";
    await this.#dnf.run("--disablerepo=*", "mark", reason, ...names);
  }

  /** rpm removes a configuration file, or renames it if it was edited. */
  async contents(names: string[]): Promise<Contents> {
    const list = async (which: string): Promise<string[]> => {
      const { stdout } = await this.#system.processes.run(["rpm", "--query", which, ...names], {
        accept: "any",
      });
      return stdout.match(/^\/.*/gm) ?? [];
    };
    const configuration = (await list("--configfiles")).map((file) => `${file}.rpmsave`);
    return { paths: await list("--list"), configuration };
  }
}
