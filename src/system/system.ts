import { differ, packages, services } from "../libraries.cjs";
import { Accounts } from "./accounts/accounts.ts";
import type { User } from "./accounts/lookup.ts";
import { Changes, type Recorder } from "./changes.ts";
import type { Differ, Discretion } from "./differ.ts";
import { BECOME_HINT, Unknowable } from "./errors.ts";
import type { Disk } from "./files/disk.ts";
import { Files } from "./files/files.ts";
import { RealDisk } from "./files/real-disk.ts";
import { declareKey, KeyedValues } from "./keys.ts";
import type { LoopAhead } from "./loop-ahead.ts";
import { currentUser, type OsInfo, osInfo, type UserInfo } from "./os-info.ts";
import type { Packages } from "./packages/packages.ts";
import type { Preview } from "./preview.ts";
import { Processes } from "./processes.ts";
import type { Services } from "./services/services.ts";

const OS = declareKey<OsInfo>("os");

/** What all assertions of one process share. */
export interface SystemContext {
  disk: Disk;
  preview: Preview | undefined;
  cache: Map<string, Promise<unknown>>;
  /** The user this process runs as. */
  user: UserInfo;
  /** The user who logged in, also under `become`. */
  login: UserInfo;
  workingDir: string;
  /** What the plan spells out, by the `subject` of the arguments: `{ service: ["nginx"] }`. */
  named?: Record<string, string[]>;
  notes?: KeyedValues;
  isRemote?: boolean;
  hasController?: boolean;
  isContainer?: boolean;
  /** Wherever this run may keep a journal. */
  stateFolders?: string[];
}

/** Throws if something that the run did has not lasted. */
export type FinalCheck = (system: System) => Promise<void>;

export interface SystemOptions {
  /** Aborted when the assertion's `timeout` runs out. */
  signal?: AbortSignal;
  recorder?: Recorder;
  env?: Record<string, string>;
  ahead?: LoopAhead;
  warn?(text: string): void;
  checkAtEnd?(id: string, check: FinalCheck | undefined): void;
  /** Given under `--diff`. */
  diff?: Discretion;
  /** For tests of platforms that cannot run here. */
  scripted?: { platform: string; processes: Processes };
}

/** The host, as one assertion sees it. */
export class System {
  readonly platform: string;
  readonly user: UserInfo;
  readonly login: UserInfo;
  /** Whether the login came over the network, and so needs sshd to come again. */
  readonly isRemote: boolean;
  /** Whether Trowel was started on another machine, which outlasts a restart of this one. */
  readonly hasController: boolean;
  /** Whether it was reached through a container engine. */
  readonly isContainer: boolean;
  /** What the step's `env` has added to the environment of this process. */
  readonly env: Record<string, string> | undefined;
  /** Set in a `forEach` whose later items can be known. */
  readonly ahead: LoopAhead | undefined;
  readonly signal: AbortSignal | undefined;
  /** True under `--assertOnly`, where `files` and `changes` only pretend. */
  readonly previewing: boolean;
  readonly differ: Differ | undefined;
  readonly changes: Changes;
  readonly processes: Processes;
  readonly files: Files;
  readonly accounts: Accounts = new Accounts(this);
  /** Set in the view of the host that manages one user's systemd units. See `services/user-units.ts`. */
  declare readonly unitOwner?: User;
  /** What the plan spells out, so that one query can answer for all of a kind. */
  readonly named: Record<string, string[] | undefined>;
  /** What assertions tell later ones. It is plain data, and lasts for the run under every user. */
  readonly notes: KeyedValues;
  readonly stateFolders: string[];
  readonly warn: (text: string) => void;
  /** Has this user's process check once more when the run ends. A later call with the same id replaces or cancels it. */
  readonly checkAtEnd: (id: string, check: FinalCheck | undefined) => void;
  /** The same host, for clearing up after the `timeout` has run out. */
  readonly withoutTimeout: () => System;
  #services: Services | undefined;
  #packages: Packages | undefined;

  constructor(context: SystemContext, options: SystemOptions = {}) {
    const { signal, recorder, diff, scripted, warn = () => {}, checkAtEnd = () => {} } = options;
    const { disk, preview, cache, user, login, workingDir } = context;
    this.platform = scripted?.platform ?? process.platform;
    this.user = user;
    this.login = login;
    this.hasController = context.hasController === true;
    this.isContainer = context.isContainer === true;
    this.isRemote = context.isRemote === true && !this.isContainer;
    this.env = options.env;
    this.ahead = options.ahead;
    this.signal = signal;
    this.previewing = preview !== undefined;
    this.withoutTimeout = () => new System(context, { recorder, scripted, warn, checkAtEnd });
    this.notes = context.notes ?? new KeyedValues();
    this.stateFolders = context.stateFolders ?? [];
    this.warn = warn;
    this.checkAtEnd = checkAtEnd;
    this.named = context.named ?? {};
    this.differ = diff && new (differ().Differ)(disk, () => this.accounts, diff);
    this.changes = new Changes({
      preview,
      recorder,
      differ: this.differ,
      cache,
      signal,
      loginHome: login.homeDir,
    });
    this.processes = scripted?.processes ?? new Processes(signal);
    this.files = new Files({
      disk,
      changes: this.changes,
      processes: this.processes,
      homeDir: user.homeDir,
      workingDir,
      signal,
    });
  }

  get services(): Services {
    this.#services ??= new (services().Services)(this);
    return this.#services;
  }

  get packages(): Packages {
    this.#packages ??= new (packages().Packages)(this);
    return this.#packages;
  }

  os(): Promise<OsInfo> {
    return this.changes.look(OS, async () => osInfo());
  }

  /** Call it only when there is something to change. `purpose` completes "Root is needed to …". */
  needRoot(purpose: string): void {
    if (this.user.uid === 0) return;
    const message = `Root is needed to ${purpose}. ${BECOME_HINT}`;
    throw this.previewing ? new Unknowable(message) : new Error(message);
  }
}

/** This machine as it is, outside any run. */
export function plainSystem(workingDir = process.cwd()): System {
  const user = currentUser();
  const context = {
    disk: new RealDisk(),
    preview: undefined,
    cache: new Map(),
    user,
    login: user,
    workingDir,
  };
  return new System(context);
}

export const plainFiles = (workingDir?: string): Files => plainSystem(workingDir).files;
