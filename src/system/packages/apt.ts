import { errorMessage } from "../errors.ts";
import { declareKey } from "../keys.ts";
import type { System } from "../system.ts";
import {
  AptError,
  aptOptions,
  fetchLists,
  KEEP_EDITS,
  lacksLists,
  readOnly,
  runWhenUnlocked,
} from "./apt-get.ts";
import { aptRepositories } from "./apt-repositories.ts";
import { type DpkgEntry, queryDpkg } from "./dpkg.ts";
import {
  ABSENT,
  type Package,
  type PackageManager,
  type RepositoryFormat,
  type Simulation,
  type Transaction,
} from "./manager.ts";

const DPKG = declareKey<Awaited<ReturnType<typeof queryDpkg>>>("dpkg");

/** To apt, a name that ends in `-` asks for a removal. */
const NAME = /^[a-z0-9][a-z0-9+._-]*(?<!-)(:[a-z0-9-]+(?<!-))?$/;
const OUTDATED_LISTS =
  /Unable to locate package|no installation candidate|was not found|find an archive|Failed to fetch|Unable to correct problems/;
const HELD = /Held packages were changed/;

const said = (error: unknown, pattern: RegExp): boolean =>
  error instanceof AptError && pattern.test(error.result.stderr);

function withAdvice(error: unknown, ...more: (string | undefined)[]): Error {
  const held = said(error, HELD) ? 'If the hold may go, release it with "apt-mark unhold" first' : undefined;
  return new Error([errorMessage(error), held, ...more].filter(Boolean).join("\n"), { cause: error });
}

export function parseSimulation(output: string): Simulation["versions"] {
  const steps = output.matchAll(/^(?:Inst (\S+) (?:\[\S*\] )?\((\S+)|(?:Remv|Purg) (\S+))/gm);
  return new Map(
    [...steps].map(([, installed, version, removed]) => [String(installed ?? removed), version]),
  );
}

export class Apt implements PackageManager {
  readonly needsRoot = true;
  readonly repositories: RepositoryFormat;
  readonly #system: System;

  constructor(system: System) {
    this.#system = system;
    this.repositories = aptRepositories(system);
  }

  #entries(): Promise<DpkgEntry[]> {
    return this.#system.changes.look(DPKG, () => queryDpkg(this.#system.processes));
  }

  async find(spec: string): Promise<Package> {
    if (!NAME.test(spec)) {
      throw new Error(
        `"${spec}" is not the name of a Debian package, such as libc6 or libc6:i386. ` +
          'It has only small letters, digits and "+-.", and does not end in "-"',
      );
    }
    const entries = await this.#entries();
    const native = entries.find((entry) => entry.name === "dpkg")?.arch;
    const [name = "", arch = native] = spec.split(":");
    const fits = (entry: DpkgEntry): boolean =>
      entry.arch === arch || (entry.arch === "all" && arch === native);
    const own = entries.find((entry) => entry.name === name && fits(entry));
    if (own) return own;
    const foreign = spec === name ? entries.find((entry) => entry.name === name) : undefined;
    const isProvided = entries.some(
      (entry) => entry.status === "installed" && fits(entry) && entry.provides.includes(name),
    );
    // These stand in only where apt has no package of that very name to install.
    if ((!foreign && !isProvided) || (await this.#hasCandidate(`${name}:${arch}`))) return ABSENT;
    return foreign ?? { status: "provided", versions: [] };
  }

  async #hasCandidate(spec: string): Promise<boolean> {
    const command = ["apt-cache", ...readOnly(this.#system), ...aptOptions("APT::Cmd::Pattern-Only=true")];
    const { stdout } = await this.#system.processes.run([...command, "policy", spec]);
    return /^ +Candidate: (?!\(none\))/m.test(stdout);
  }

  async #command({ verb, names, version }: Transaction, ...flags: string[]): Promise<string[]> {
    const torn = (await this.#entries()).filter(({ isTorn }) => isTorn).map(({ name }) => name);
    const isRepair = verb === "install" && names.some((name) => torn.includes(name.replace(/:.*/, "")));
    // Where there is no "name+", apt would install "name".
    const exact = (name: string): string => (name.endsWith("+") ? `${name}:native` : name);
    return [
      "apt-get",
      "-qy",
      ...aptOptions("APT::Cmd::Pattern-Only=true", "Dpkg::Use-Pty=false"),
      ...aptOptions(...KEEP_EDITS.map((option) => `Dpkg::Options::=${option}`)),
      ...(version ? ["--allow-downgrades"] : []),
      ...(isRepair ? aptOptions("APT::Get::ReInstall=true") : []),
      ...flags,
      verb,
      ...names.map((name) => (version ? `${name}=${version}` : exact(name))),
    ];
  }

  async simulate(transaction: Transaction): Promise<Simulation> {
    const system = this.#system;
    const command = await this.#command(transaction, "--simulate", ...readOnly(system));
    const result = await system.processes.run(command, { accept: "any" });
    const versions = parseSimulation(result.stdout);
    // A real run speaks for itself.
    if (!system.previewing) return { versions };
    if (result.exitCode === 0)
      return { versions, leftovers: transaction.verb === "purge" ? [] : await this.#leftovers(versions) };
    const error = new AptError(command, result);
    if (transaction.verb !== "install" || !said(error, OUTDATED_LISTS)) throw withAdvice(error);
    const reason = result.stderr.match(/(?<=^E: ).*/gm)?.join(". ");
    return { versions, doubt: `A real run would fetch apt's lists first. With those it has now: ${reason}` };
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

  async perform(transaction: Transaction): Promise<void> {
    const command = await this.#command(transaction);
    const isInstall = transaction.verb === "install";
    let fetchFailure: string | undefined;
    // One source that is down must not keep packages of the others from being installed.
    const fetchWhatCanBe = (): Promise<void> =>
      fetchLists(this.#system).catch((error: unknown) => {
        if (!(error instanceof AptError)) throw error;
        fetchFailure = `Before that, apt could not fetch all its lists:\n${error.result.stderr.trim()}`;
      });

    const fetchFirst = isInstall && (transaction.update || (await lacksLists(this.#system)));
    if (fetchFirst) await (transaction.update ? fetchLists(this.#system) : fetchWhatCanBe());
    try {
      await this.#run(command).catch(async (error: unknown) => {
        if (fetchFirst || !isInstall || !said(error, OUTDATED_LISTS)) throw error;
        await fetchWhatCanBe();
        await this.#run(command);
      });
    } catch (error) {
      throw withAdvice(error, fetchFailure);
    }
  }

  /** apt refuses to work until what a killed dpkg began is finished. */
  async #run(command: string[]): Promise<void> {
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
