import { dirname } from "node:path";
import { Missing } from "../errors.ts";
import { declareKeys, keyed } from "../keys.ts";
import type { RunResult } from "../processes.ts";
import type { System } from "../system.ts";
import { readRequirements, type Wanted } from "./requirements.ts";
import { APART, type Survey, survey } from "./survey.ts";

export interface Environment {
  python: string;
  findLinks?: string;
  breakSystemPackages: boolean;
}

export interface PipRequest extends Environment {
  package?: string | string[];
  requirements?: string;
  virtualenv?: string;
}

export type Versions = Record<string, string>;

export interface PipChange extends Environment {
  /** A virtual environment that the change made. */
  made?: string;
  before: Versions;
  after?: Versions;
}

const COMING = declareKeys<boolean>("python requirement");

export const versionsIn = (found: Survey | undefined): Versions =>
  Object.fromEntries(Object.entries(found?.installed ?? {}).map(([name, { version }]) => [name, version]));

export function runPip(
  { processes }: System,
  environment: Environment,
  ...words: string[]
): Promise<RunResult> {
  const { python, findLinks, breakSystemPackages } = environment;
  // As variables, these are harmless to a pip that is too old to know them.
  const env = {
    ...APART.env,
    PIP_NO_INPUT: "1",
    PIP_DISABLE_PIP_VERSION_CHECK: "1",
    PIP_ROOT_USER_ACTION: "ignore",
    ...(breakSystemPackages && { PIP_BREAK_SYSTEM_PACKAGES: "1" }),
    ...(findLinks && { PIP_NO_INDEX: "1" }),
  };
  const source = findLinks && words[0] === "install" ? [`--find-links=${findLinks}`] : [];
  return processes.run([python, "-m", "pip", ...words, ...source], { ...APART, env });
}

export class Pip {
  readonly #system: System;
  readonly #request: PipRequest;
  readonly #folder: string | undefined;
  readonly #python: string;

  constructor(system: System, request: PipRequest) {
    this.#system = system;
    this.#request = request;
    this.#folder = request.virtualenv && system.files.absolute(request.virtualenv);
    this.#python = this.#folder ? `${this.#folder}/bin/python` : request.python;
  }

  #wanted(): Wanted {
    const { files } = this.#system;
    const { package: names = [], requirements } = this.#request;
    if (requirements) return readRequirements(files, files.absolute(requirements));
    return { requirements: [names].flat(), constraints: [] };
  }

  #has(program: string): boolean {
    const { files, processes } = this.#system;
    return (program.includes("/") ? files.resolve(program).entry : processes.find(program)) !== undefined;
  }

  #coming = (requirement: string) => COMING(`${this.#python} ${requirement}`);

  async #survey(): Promise<Survey | undefined> {
    const { requirements, constraints } = this.#wanted();
    const open = requirements.filter((one) => !this.#system.changes.predicted(this.#coming(one)));
    return this.#has(this.#python)
      ? survey(this.#system, this.#python, { requirements: open, constraints })
      : undefined;
  }

  async holds(): Promise<boolean> {
    const { requirements } = this.#wanted();
    const areComing = requirements.every((one) => this.#system.changes.predicted(this.#coming(one)));
    return (requirements.length > 0 && areComing) || (await this.#survey())?.unmet.length === 0;
  }

  /** Throws for what is in the way. */
  async #check(found: Survey | undefined): Promise<void> {
    const { changes, files, processes } = this.#system;
    const { python, breakSystemPackages } = this.#request;
    const folder = this.#folder;
    if (found?.isExternallyManaged && !breakSystemPackages)
      throw new Error(
        `The system's package manager looks after ${python}. Give a "virtualenv", or set "breakSystemPackages"`,
      );
    if (found) return;
    if (!this.#has(python))
      return changes.needUnlessComing(new Missing(`There is no ${python}`, "Install it first"));
    if (!folder)
      return changes.needUnlessComing(new Missing(`${python} has no pip`, "Install the package python3-pip"));
    if ((await processes.run([python, "-c", "import ensurepip"], { ...APART, accept: "any" })).exitCode !== 0)
      changes.needUnlessComing(
        new Missing(`${python} cannot make a virtual environment`, "Install the package python3-venv"),
      );
    files.need(dirname(folder), "directory");
    const isOther = files.find(folder, "directory") && !files.find(`${folder}/pyvenv.cfg`, "file");
    if (isOther && files.list(folder).length > 0)
      throw new Error(`${folder} holds other files, and is not a virtual environment`);
  }

  async install(): Promise<void> {
    const system = this.#system;
    const { package: names = [], requirements: file, findLinks, breakSystemPackages } = this.#request;
    const [found, folder, { requirements }] = [await this.#survey(), this.#folder, this.#wanted()];
    await this.#check(found);
    const links = findLinks && !findLinks.includes("://") ? system.files.absolute(findLinks) : findLinks;
    const environment = { python: this.#python, findLinks: links, breakSystemPackages };
    const made = found ? undefined : folder;
    const data: PipChange = { ...environment, made, before: versionsIn(found) };
    const unmet = found?.unmet ?? requirements.map((one) => one.replace(/\s*@.*/, ""));
    await system.changes.make(
      {
        action: `install ${unmet.join(", ")} with pip`,
        values: Object.fromEntries(unmet.map((one) => [one, [undefined, "installed"]])),
        predicts: requirements.map((one) => keyed(this.#coming(one), true)),
        undo: { kind: "python", data },
        outcome: async () => versionsIn(await survey(system.withoutTimeout(), this.#python)),
      },
      async () => {
        if (made) await system.processes.run([this.#request.python, "-m", "venv", made], APART);
        const what = file ? ["-r", system.files.absolute(file)] : [names].flat();
        await runPip(system, environment, "install", ...what);
      },
    );
  }
}
