import { declareKey } from "../keys.ts";
import type { System } from "../system.ts";
import { ABSENT, type Package, type PackageManager, type Transaction } from "./manager.ts";

const INSTALLED = declareKey<Installed[]>("homebrew");

/** The parts of `brew info --json=v2` that matter here. */
interface Info {
  formulae: {
    name: string;
    tap: string | null;
    aliases?: string[];
    oldnames?: string[];
    installed: { version: string }[];
  }[];
  casks: { token: string; tap: string | null; old_tokens?: string[]; installed: string | null }[];
}

interface Installed {
  names: string[];
  versions: string[];
  isCask: boolean;
}

/** A formula or a cask, with or without its tap. Homebrew would read one that ends in `.rb` as a file. */
const NAME = /^(\w[\w-]*\/\w[\w.-]*\/)?\w[\w+.@-]*(?<!\.rb|\.json)$/;
// A login over SSH has neither folder on its PATH.
const HOMES = ["/opt/homebrew/bin/brew", "/usr/local/bin/brew"];
const QUIET = { NONINTERACTIVE: "1", HOMEBREW_NO_AUTO_UPDATE: "1", HOMEBREW_NO_ENV_HINTS: "1" };
// By default Homebrew also uninstalls every dependency that nothing else needs.
const ENVIRONMENT = { ...QUIET, HOMEBREW_NO_AUTOREMOVE: "1" };

function spellings(tap: string | null, ...names: string[]): string[] {
  return names.flatMap((name) => [name, `${tap}/${name}`]).map((name) => name.toLowerCase());
}

export class Homebrew implements PackageManager {
  readonly needsRoot = false;
  readonly #system: System;

  constructor(system: System) {
    this.#system = system;
  }

  async find(name: string): Promise<Package> {
    if (!NAME.test(name))
      throw new Error(`"${name}" is not the name of a formula or cask, such as jq, node@22 or user/tap/tool`);
    const found = await this.#lookUp(name);
    return found ? { status: "installed", versions: found.versions } : ABSENT;
  }

  async #lookUp(name: string): Promise<Installed | undefined> {
    const installed = await this.#system.changes.look(INSTALLED, async (): Promise<Installed[]> => {
      const { formulae, casks } = JSON.parse(await this.#brew("info", "--json=v2", "--installed")) as Info;
      return [
        ...formulae.map(({ tap, name, aliases = [], oldnames = [], installed }) => ({
          names: spellings(tap, name, ...aliases, ...oldnames),
          versions: installed.map(({ version }) => version),
          isCask: false,
        })),
        ...casks.map(({ tap, token, old_tokens = [], installed }) => ({
          names: spellings(tap, token, ...old_tokens),
          versions: installed ? [installed] : [],
          isCask: true,
        })),
      ];
    });
    return installed.find(({ names, versions }) => versions.length > 0 && names.includes(name.toLowerCase()));
  }

  obstacle({ version }: Transaction): string | undefined {
    return version && "Homebrew cannot install a chosen version. Name a versioned formula, such as node@22";
  }

  async fetchLists(): Promise<void> {
    await this.#brew("update");
  }

  async perform({ verb, names }: Transaction): Promise<void> {
    if (verb === "install") {
      await this.#brew("install", ...names);
      return;
    }
    const found = await Promise.all(names.map((name) => this.#lookUp(name)));
    const casks = names.filter((_, index) => found[index]?.isCask);
    const formulae = names.filter((name) => !casks.includes(name));
    // Without --force, older versions of a formula would stay.
    if (formulae.length > 0) await this.#brew("uninstall", "--formula", "--force", ...formulae);
    if (casks.length > 0)
      await this.#brew("uninstall", "--cask", ...(verb === "purge" ? ["--zap"] : []), ...casks);
  }

  async #brew(...words: string[]): Promise<string> {
    const { files, processes, user } = this.#system;
    const brew = processes.find("brew") ?? HOMES.find((file) => files.resolve(file).entry);
    if (!brew) throw new Error("Packages on macOS need Homebrew, which is not installed");
    if (user.uid === 0)
      throw new Error("Homebrew refuses to run as root. Set become to the name of the user who owns it");
    return (await processes.run([brew, ...words], { env: ENVIRONMENT })).stdout;
  }
}
