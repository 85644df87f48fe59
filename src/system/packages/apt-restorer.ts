import type { System } from "../system.ts";
import { type Apt, parseSimulation } from "./apt.ts";
import { APT_GET, AptError, aptOptions, exactName, readOnly, runWhenUnlocked } from "./apt-get.ts";
import type { Simulation } from "./manager.ts";
import type { Contents, FileFinder, Mark, Restorer, States } from "./restorer.ts";

const DOWNLOADS = "/var/cache/apt/archives";

export class AptRestorer implements Restorer {
  readonly #system: System;
  readonly #apt: Apt;
  readonly #findFile: FileFinder | undefined;

  constructor(system: System, apt: Apt, findFile?: FileFinder) {
    this.#findFile = findFile;
    this.#system = system;
    this.#apt = apt;
  }

  async states(): Promise<States> {
    const present = [...(await this.#apt.entries())].filter(([, { status }]) => status !== "leftovers");
    return Object.fromEntries(
      present.map(([name, { versions, isAutomatic, isHeld }]) => [
        name,
        { versions: versions.slice(0, 1), isAutomatic, isHeld },
      ]),
    );
  }

  exact = ([version = ""]: string[]): string => version;

  /** What to tell apt-get. An earlier download will do for a version that the repositories have dropped. */
  async #source(name: string, version: string): Promise<string | undefined> {
    const { files, processes } = this.#system;
    const command = ["apt-cache", ...readOnly(this.#system), ...aptOptions("APT::Cmd::Pattern-Only=true")];
    const { stdout } = await processes.run([...command, "madison", name], { accept: "any" });
    const isListed = stdout
      .split("\n")
      .some((line) => line.includes(` ${version} | `) && /Packages$/.test(line));
    if (isListed) return `${name}=${version}`;
    const [bare, foreign] = name.split(":");
    const native = (await this.#apt.entries()).get("dpkg")?.arch;
    const downloaded = (foreign ? [foreign] : [native, "all"])
      .map((arch) => `${DOWNLOADS}/${bare}_${version.replace(":", "%3a")}_${arch}.deb`)
      .find((file) => files.find(file, "file"));
    return downloaded ?? this.#findFile?.(name, version);
  }

  async canHave(name: string, version: string): Promise<boolean> {
    return (await this.#source(name, version)) !== undefined;
  }

  async #command(wanted: States, ...flags: string[]): Promise<string[]> {
    const orders: string[] = [];
    for (const [name, state] of Object.entries(wanted)) {
      const version = state?.versions[0];
      orders.push(
        version ? ((await this.#source(name, version)) ?? `${name}=${version}`) : `${exactName(name)}-`,
      );
    }
    const leave = ["--allow-downgrades", "--allow-change-held-packages", "--no-install-recommends"];
    return [...APT_GET, ...leave, ...flags, "install", ...orders];
  }

  async simulate(wanted: States): Promise<Simulation> {
    const command = await this.#command(wanted, "--simulate", ...readOnly(this.#system));
    const result = await this.#system.processes.run(command, { accept: "any" });
    const failure = result.exitCode === 0 ? undefined : new AptError(command, result);
    return { versions: parseSimulation(result.stdout), failure };
  }

  async perform(wanted: States): Promise<void> {
    await this.#apt.run(await this.#command(wanted));
  }

  async mark(mark: Mark, names: string[]): Promise<void> {
    await runWhenUnlocked(this.#system, ["apt-mark", mark, ...names]);
  }

  async #query(...words: string[]): Promise<string> {
    return (await this.#system.processes.run(["dpkg-query", ...words], { accept: [0, 1] })).stdout;
  }

  /** To dpkg, a bare name is ambiguous once a library is there for two architectures. */
  async #qualified(names: string[]): Promise<string[]> {
    const entries = await this.#apt.entries();
    return names.flatMap((name) => entries.get(name) ?? []).map(({ name, arch }) => `${name}:${arch}`);
  }

  async contents(names: string[]): Promise<Contents> {
    const known = await this.#qualified(names);
    if (known.length === 0) return { paths: [], configuration: [] };
    const conffiles = await this.#query("--show", `--showformat=\${Conffiles}\\n`, ...known);
    return {
      paths: (await this.#query("--listfiles", ...known)).match(/^\/.*/gm) ?? [],
      configuration: conffiles.match(/(?<=^ )\/.*?(?= [0-9a-f]{32}| newconffile)/gm) ?? [],
    };
  }

  async shared(folders: string[], names: string[]): Promise<string[]> {
    const own = new Set(names.map((name) => name.replace(/:.*/, "")));
    const rows = (await this.#query("--search", "--", ...folders)).matchAll(/^(.*?): (\/.*)/gm);
    return [...rows]
      .filter(([, owners = ""]) => owners.split(", ").some((owner) => !own.has(owner.replace(/:.*/, ""))))
      .map(([, , folder = ""]) => folder);
  }
}
