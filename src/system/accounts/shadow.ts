import fs from "node:fs";
import { unless } from "../errors.ts";
import type { System } from "../system.ts";
import type { Backend, Defaults, IdRange, NewUser, Roster } from "./backend.ts";
import { isPast } from "./expiry.ts";
import { type Group, parseTable, toGroup, toUser, type User } from "./lookup.ts";
import { ShadowRecords } from "./shadow-records.ts";

const LONGEST_NAME = 32;

/** Each value is joined to its option, so that none can be taken for another option. */
function options(values: Record<string, string | number | boolean | undefined>): string[] {
  return Object.entries(values).flatMap(([name, value]) => {
    if (value === undefined || value === false) return [];
    return value === true ? [`--${name}`] : [`--${name}=${value}`];
  });
}

const namesOf = (groups: Group[]): string | undefined =>
  groups.map(({ name }) => name).join(",") || undefined;

/** As `userdel` finds them: by the real, effective or saved id. */
export function processesOf(uid: number): string[] {
  const idsOf = (pid: string): string[] => {
    const status = unless(["ENOENT", "ESRCH"], () => fs.readFileSync(`/proc/${pid}/status`, "utf8"));
    return /^Uid:\s+(\d+)\s+(\d+)\s+(\d+)/m.exec(status ?? "")?.slice(1) ?? [];
  };
  return fs.readdirSync("/proc").filter((pid) => /^\d+$/.test(pid) && idsOf(pid).includes(String(uid)));
}

/** Linux's shadow-utils: `useradd` and its relatives. */
export class Shadow implements Backend {
  readonly reownsHome = true;
  readonly records: ShadowRecords;
  readonly #system: System;

  constructor(system: System) {
    this.#system = system;
    this.records = new ShadowRecords(system);
  }

  defaults(isSystem: boolean): Defaults {
    const login = this.#settings("login.defs");
    const useradd = this.#settings("default/useradd");
    const number = (name: string, fallback: number): number => {
      const text = login.get(name) ?? "";
      const value = /^0\d/.test(text) ? Number.parseInt(text, 8) : Number(text);
      return text === "" || Number.isNaN(value) ? fallback : value;
    };
    const range = (kind: "UID" | "GID"): IdRange => {
      const min = number(`${kind}_MIN`, 1000);
      if (!isSystem) return { min, max: number(`${kind}_MAX`, 60000) };
      return {
        min: number(`SYS_${kind}_MIN`, 101),
        max: number(`SYS_${kind}_MAX`, min - 1),
        descending: true,
      };
    };
    const shared = useradd.get("GROUP") ?? "100";
    const sharedGroup = /^\d+$/.test(shared) ? Number(shared) : shared;
    return {
      uids: range("UID"),
      gids: range("GID"),
      shell: useradd.get("SHELL") ?? "/bin/bash",
      homes: useradd.get("HOME") ?? "/home",
      homeMode: number("HOME_MODE", 0o777 & ~number("UMASK", 0o022)),
      skeleton: useradd.get("SKEL") ?? "/etc/skel",
      sharedGroup: login.get("USERGROUPS_ENAB")?.toLowerCase() === "yes" ? undefined : sharedGroup,
    };
  }

  async roster(): Promise<Roster> {
    return {
      users: parseTable(this.#read("/etc/passwd")).map(toUser),
      groups: parseTable(this.#read("/etc/group")).map(toGroup),
    };
  }

  checkName(name: string): void {
    if (Buffer.byteLength(name) > LONGEST_NAME)
      throw new Error(`The name ${name} is too long: the limit is ${LONGEST_NAME} bytes`);
  }

  blockingProcess(uid: number): string | undefined {
    return processesOf(uid)[0];
  }

  /** A locked password alone still lets keys in. sshd and PAM turn an expired account away. */
  async isDisabled(name: string): Promise<boolean> {
    const { hash = "", expiredate } = this.records.login(name) ?? {};
    return /^[!*]/.test(hash) && isPast(expiredate);
  }

  passwordHash(name: string): string | undefined {
    return this.records.login(name)?.hash;
  }

  addUser({ user, wanted, makesGroup, makesHome, joins }: NewUser): Promise<void> {
    // What is not stated is left to useradd, which also knows the ids of a directory server.
    return this.#run("useradd", user.name, {
      uid: wanted.uid,
      gid: makesGroup ? undefined : user.gid,
      "user-group": makesGroup,
      groups: namesOf(joins),
      shell: wanted.shell,
      "home-dir": wanted.homeDir,
      comment: wanted.comment,
      system: wanted.system,
      [makesHome ? "create-home" : "no-create-home"]: true,
    });
  }

  changeUser(before: User, after: User, joins: Group[]): Promise<void> {
    const changed = (field: keyof User): string | number | undefined =>
      after[field] === before[field] ? undefined : after[field];
    return this.#run("usermod", before.name, {
      uid: changed("uid"),
      gid: changed("gid"),
      shell: changed("shell"),
      home: changed("homeDir"),
      comment: changed("comment"),
      append: joins.length > 0,
      groups: namesOf(joins),
    });
  }

  leaveGroup(user: string, group: string): Promise<void> {
    return this.#run("gpasswd", group, { delete: user });
  }

  setPasswordHash(name: string, hash: string): Promise<void> {
    return this.records.setLogin(name, { hash });
  }

  disableUser(name: string): Promise<void> {
    return this.#run("usermod", name, { lock: true, expiredate: 1 });
  }

  deleteUser({ name }: User): Promise<void> {
    return this.#run("userdel", name, {});
  }

  addGroup({ name }: Group, { gid, system }: { gid?: number; system?: boolean }): Promise<void> {
    return this.#run("groupadd", name, { gid, system });
  }

  changeGid(name: string, gid: number): Promise<void> {
    return this.#run("groupmod", name, { gid });
  }

  deleteGroup(name: string): Promise<void> {
    return this.#run("groupdel", name, {});
  }

  async #run(program: string, name: string, values: Parameters<typeof options>[0]): Promise<void> {
    await this.#system.processes.run([program, ...options(values), "--", name]);
  }

  #read(file: string): string {
    const { files } = this.#system;
    return files.find(file, "file") ? files.read(file).toString() : "";
  }

  /** Some distributions keep their defaults under /usr/etc, for /etc to override. */
  #settings(name: string): Map<string, string> {
    const text = `${this.#read(`/usr/etc/${name}`)}\n${this.#read(`/etc/${name}`)}`;
    const settings = text.matchAll(/^[ \t]*(\w+)[ \t=]+"?([^\s"]+)/gm);
    return new Map(Array.from(settings, ([, key = "", value = ""]) => [key, value]));
  }
}
