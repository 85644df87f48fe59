import type { User } from "../accounts/lookup.ts";
import { Processes, type RunOptions, type RunResult, searchPath } from "../processes.ts";
import type { FinalCheck, System } from "../system.ts";
import { Services } from "./services.ts";
import { FOR_ALL_USERS, fileOf, isMasked, linkedUnits } from "./systemd-files.ts";
import { isManagerDown, parseUnits, type Unit } from "./systemd-units.ts";

/** Sends every `systemctl` to one user's manager. */
class UserProcesses extends Processes {
  readonly #system: System;
  readonly #owner: User;

  constructor(system: System, owner: User) {
    super(system.signal);
    this.#system = system;
    this.#owner = owner;
  }

  override run(command: string[], options: RunOptions = {}): Promise<RunResult> {
    const [program, ...words] = command;
    if (program !== "systemctl") return super.run(command, options);
    const { files, user } = this.#system;
    const { uid, gid, homeDir } = this.#owner;
    const env = {
      // The user can read the environment of its own processes, and root's may hold secrets.
      ...Object.fromEntries(Object.keys(process.env).map((name) => [name, undefined])),
      PATH: searchPath(),
      LC_ALL: "C",
      HOME: homeDir,
      XDG_RUNTIME_DIR: `/run/user/${uid}`,
      // With no manager to ask, systemctl makes and removes the links by itself.
      SYSTEMD_OFFLINE: isManagerDown({ files, unitOwner: this.#owner }) ? "1" : undefined,
    };
    const ids = user.uid === uid ? undefined : { uid, gid };
    return super.run([program, "--user", ...words], { ...options, env, ids, directory: "/" });
  }
}

function viewOf(system: System, owner: User): System {
  const view = Object.create(system) as System;
  Object.defineProperties(view, {
    services: { value: new Services(view) },
    packages: { get: () => system.packages },
  });
  return Object.assign(view, {
    unitOwner: owner,
    processes: new UserProcesses(system, owner),
    needRoot() {},
    checkAtEnd: (id: string, check: FinalCheck | undefined) =>
      system.checkAtEnd(`${id} of ${owner.name}`, check && ((atEnd) => check(viewOf(atEnd, owner)))),
  });
}

/** The same host, with `services` that are this user's own. It is for root and for that user. */
export async function forUser(system: System, name: string): Promise<System> {
  const owner = await system.accounts.needUser(name);
  const isSelf = owner.uid === system.user.uid;
  if (system.platform === "darwin") {
    if (isSelf) return system;
    throw new Error(
      `launchd lets only ${name} manage that user's agents. Add become: "${name}" to the assertion`,
    );
  }
  if (!isSelf) system.needRoot(`manage the units of ${name}`);
  return viewOf(system, owner);
}

/** What the files say of a user's units while there is no manager to ask. None of them is running. */
export function dormantUnits(system: System, ids: string[]): Unit[] {
  const linked = new Set([...linkedUnits(system), ...linkedUnits(system, FOR_ALL_USERS)]);
  const [blank] = parseUnits("") as [Unit];
  return ids.map((id) => {
    const file = fileOf(system, id) ?? "";
    return {
      ...blank,
      Id: id,
      LoadState: isMasked(system, id) ? "masked" : file ? "loaded" : "not-found",
      ActiveState: "inactive",
      UnitFileState: linked.has(id) ? "enabled" : "disabled",
      FragmentPath: file,
    };
  });
}
