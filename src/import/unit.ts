import path from "node:path";
import type { YamlNode } from "./input/nodes.ts";
import type { Fields } from "./output/code.ts";
import type { Step } from "./output/step.ts";
import type { Project } from "./project.ts";
import type { KnownHandler } from "./survey.ts";

/** What a task gets from the play, roles and blocks around it. */
export interface Inherited {
  /** Undefined in a role that is imported alone. */
  become?: boolean;
  becomeUser?: YamlNode;
  /** Those of the blocks around it that have to be asked again for each task. */
  conditions: YamlNode[];
  /** The files and roles that are being read, outermost first. */
  stack: string[];
  play: string;
  isLocal?: boolean;
  isHandler?: boolean;
  /** Why it does not run on each host of the play. */
  elsewhere?: string;
  /** An include around it loops, and calls its item `item`. */
  hasItem?: boolean;
}

/** A role or a play: what has a folder of sources, and handlers. */
export class Unit {
  readonly project: Project;
  /** The role's folder, or a name for the play. */
  readonly key: string;
  readonly isRole: boolean;
  readonly playbookFolder: string;
  /** Where its output goes. All of its scripts lie side by side there, so that they share `templates/`. */
  readonly folder: string;
  /** The output of each file that it has translated, relative to `folder`. */
  readonly scripts = new Map<string, string>();
  /** A role's entry points, by `tasks_from`. */
  readonly entries = new Map<string, { name: string; steps: Step[] }>();
  readonly declared: KnownHandler[] = [];
  /** The assertions of each handler that it needs, or of a name that no handler has. */
  readonly handlers = new Map<YamlNode | string, Record<string, Step> | undefined>();
  /** Set when a task notifies such a name. */
  lacksHandler = false;
  /** What it reads on the controller. */
  readonly locals: Fields = {};
  /** The role whose handler it is copying. */
  lender: Unit | undefined;
  /** What its handlers get. */
  inherited: Inherited;

  constructor(project: Project, key: string, playbookFolder: string, inherited: Inherited, folder = "") {
    this.project = project;
    this.key = key;
    this.isRole = folder !== "";
    this.playbookFolder = playbookFolder;
    this.inherited = inherited;
    this.folder = folder;
  }

  get home(): string {
    return this.isRole ? this.key : this.playbookFolder;
  }

  /** Where Ansible looks for a file that a task names, such as one of `templates`. */
  searchPath(kind: string, from: YamlNode): string[] {
    const folder = path.dirname(path.resolve(from.filename));
    // The task may be another role's handler.
    const role = /^(.*)\/(tasks|handlers)$/.exec(folder)?.[1] ?? this.home;
    const homes = [this.home, role, folder, this.playbookFolder];
    return [...new Set(homes.flatMap((home) => [path.join(home, kind), home]))];
  }

  /** A name for the script of a file, relative to `folder`. */
  scriptName(file: string, kind: "tasks" | "vars"): string {
    const own = path.relative(path.join(this.home, kind), file);
    const below = own.startsWith("..") ? path.relative(this.home, file).replace(/^(\.\.\/)+/, "") : own;
    const stem = below.replace(/\.(ya?ml|json)$/, "").replace(/[/{}$~]/g, "-");
    return `${this.claim(kind === "vars" ? `vars/${stem}` : stem)}.json5`;
  }

  claim(stem: string): string {
    return this.project.claim(`script ${this.folder}`, stem);
  }

  write(name: string, script: Fields, heading?: string): void {
    this.project.files.set(path.join(this.folder, name), { script, heading });
  }
}
