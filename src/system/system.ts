import { Accounts } from "./accounts/accounts.ts";
import { Changes, type Recorder } from "./changes.ts";
import { Differ } from "./differ.ts";
import { BECOME_HINT, Unknowable } from "./errors.ts";
import type { Disk } from "./files/disk.ts";
import { Files } from "./files/files.ts";
import { type OsInfo, osInfo, type UserInfo } from "./os-info.ts";
import { Packages } from "./packages/packages.ts";
import type { Preview } from "./preview.ts";
import { Processes } from "./processes.ts";
import { Foresight } from "./services/foresight.ts";
import { Services } from "./services/services.ts";

/** What all assertions of one process share. */
export interface Machine {
  disk: Disk;
  preview: Preview | undefined;
  cache: Map<string, Promise<unknown>>;
  /** The user this process runs as. */
  user: UserInfo;
  /** The user who logged in, also under `become`. */
  login: UserInfo;
  workingDir: string;
  /** The services that the plan names. */
  services?: string[];
}

export interface SystemOptions {
  /** Aborted when the assertion's `timeout` runs out. */
  signal?: AbortSignal;
  recorder?: Recorder;
  /** Given under `--diff`. */
  diff?: { isSecret(text: string): boolean };
  /** For tests of platforms that cannot run here. */
  scripted?: { platform: string; processes: Processes };
}

/** The host, as one assertion sees it. */
export class System {
  readonly platform: string;
  readonly user: UserInfo;
  readonly login: UserInfo;
  readonly signal: AbortSignal | undefined;
  /** True under `--assertOnly`, where `files` and `changes` only pretend. */
  readonly previewing: boolean;
  readonly differ: Differ | undefined;
  readonly changes: Changes;
  readonly processes: Processes;
  readonly files: Files;
  readonly accounts: Accounts = new Accounts(this);
  readonly services: Services = new Services(this);
  readonly packages: Packages = new Packages(this);
  readonly foresight: Foresight;
  /** The same host, for clearing up after the `timeout` has run out. */
  readonly withoutTimeout: () => System;

  constructor(machine: Machine, { signal, recorder, diff, scripted }: SystemOptions = {}) {
    const { disk, preview, cache, user, login, workingDir } = machine;
    this.platform = scripted?.platform ?? process.platform;
    this.user = user;
    this.login = login;
    this.signal = signal;
    this.previewing = preview !== undefined;
    this.withoutTimeout = () => new System(machine, { recorder, scripted });
    this.foresight = new Foresight(machine.services ?? [], preview);
    this.differ = diff && new Differ(disk, () => this.accounts, diff.isSecret);
    this.changes = new Changes({ preview, recorder, differ: this.differ, cache, signal });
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

  os(): Promise<OsInfo> {
    return this.changes.look("os", async () => osInfo());
  }

  /** Call it only when there is something to change. `purpose` completes "Root is needed to …". */
  needRoot(purpose: string): void {
    if (this.user.uid === 0) return;
    const message = `Root is needed to ${purpose}. ${BECOME_HINT}`;
    throw this.previewing ? new Unknowable(message) : new Error(message);
  }
}
