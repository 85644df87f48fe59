import { errorCode } from "../errors.ts";
import type { System } from "../system.ts";
import { type Group, parseTable, type User } from "./lookup.ts";

/** The fields of /etc/shadow that follow the hash, by `chage`'s names for them. */
const AGING = ["lastday", "mindays", "maxdays", "warndays", "inactive", "expiredate"] as const;
const SUBORDINATE = ["subuid", "subgid"] as const;

/** A line of /etc/shadow, or a part of it. Dates count days since 1970, and an empty field is not set. */
export type Login = Partial<Record<"hash" | (typeof AGING)[number], string>>;

/** What `userdel` erases beside the user's line in /etc/passwd. */
export interface UserRecord {
  login: Login;
  groups: Pick<Group, "name" | "gid">[];
  administers: string[];
  /** Ranges such as `100000-165535`. Without them the user's containers cannot reach their files. */
  subordinate: Record<string, string[]>;
}

/** A group with its line of /etc/gshadow. */
export interface GroupRecord extends Group {
  hash?: string;
  administrators: string[];
}

const namesIn = (list = ""): string[] => list.split(",").filter(Boolean);

/** All that Linux keeps of an account, so that undo can put it back. Call the setters inside `changes.make`. */
export class ShadowRecords {
  readonly #system: System;

  constructor(system: System) {
    this.#system = system;
  }

  login(name: string): Login | undefined {
    try {
      const [, hash, ...aging] = this.#rows("shadow", name)[0] ?? [];
      if (hash === undefined) return undefined;
      return { hash, ...Object.fromEntries(AGING.map((field, index) => [field, aging[index] ?? ""])) };
    } catch (error) {
      if (errorCode(error) === "EACCES") this.#system.needRoot(`see whether and how ${name} can log in`);
      throw error;
    }
  }

  user(name: string, groups: Group[]): UserRecord {
    const ranges = (table: string): string[] =>
      this.#rows(table, name).map(([, from, count]) => `${from}-${Number(from) + Number(count) - 1}`);
    return {
      login: this.login(name) ?? {},
      groups: groups.filter(({ members }) => members.includes(name)).map(({ name, gid }) => ({ name, gid })),
      administers: this.#rows("gshadow").flatMap(([group = "", , administrators]) =>
        namesIn(administrators).includes(name) ? group : [],
      ),
      subordinate: Object.fromEntries(SUBORDINATE.map((table) => [table, ranges(table)])),
    };
  }

  group(group: Group): GroupRecord {
    const [, hash, administrators] = this.#rows("gshadow", group.name)[0] ?? [];
    return { ...group, hash, administrators: namesIn(administrators) };
  }

  /** The hash goes on standard input, because any user can read a program's arguments. */
  async setLogin(name: string, login: Login): Promise<void> {
    if (login.hash !== undefined) await this.#run(["chpasswd", "--encrypted"], `${name}:${login.hash}\n`);
    const aging = AGING.flatMap((field) =>
      login[field] === undefined ? [] : `--${field}=${login[field] || -1}`,
    );
    if (aging.length > 0) await this.#run(["chage", ...aging, "--", name]);
  }

  /** With `--system`, useradd adds nothing of its own: no subordinate ids, and no mailbox. */
  async addBareUser({ name, uid, gid, comment, homeDir, shell }: User): Promise<void> {
    const ids = [`--uid=${uid}`, `--gid=${gid}`];
    const fields = [`--comment=${comment}`, `--home-dir=${homeDir}`, `--shell=${shell}`];
    const bare = ["--system", "--no-create-home", "--no-user-group", "--no-log-init"];
    await this.#run(["useradd", ...bare, ...ids, ...fields, "--", name]);
  }

  /** The password comes last, so that a user who is half restored cannot log in with it. */
  async fillUser(name: string, { login, groups, administers, subordinate }: UserRecord): Promise<void> {
    await this.setLogin(name, { expiredate: login.expiredate });
    const options = SUBORDINATE.flatMap((table) =>
      (subordinate[table] ?? []).map((range) => `--add-${table}s=${range}`),
    );
    if (groups.length > 0) options.push("--append", `--groups=${groups.map((group) => group.name).join()}`);
    if (options.length > 0) await this.#run(["usermod", ...options, "--", name]);
    for (const group of administers) {
      const [row] = this.#rows("gshadow", group);
      if (row) await this.#setAdministrators(group, [...new Set([...namesIn(row[2]), name])]);
    }
    await this.setLogin(name, login);
  }

  async fillGroup(group: GroupRecord): Promise<void> {
    const { name, hash, members, administrators } = group;
    if (members.length > 0) await this.#run(["gpasswd", `--members=${members.join()}`, "--", name]);
    if (administrators.length > 0) await this.#setAdministrators(name, administrators);
    if (hash !== undefined && hash !== this.group(group).hash)
      await this.#run(["chgpasswd", "--encrypted"], `${name}:${hash}\n`);
  }

  #setAdministrators(group: string, names: string[]): Promise<void> {
    return this.#run(["gpasswd", `--administrators=${names.join()}`, "--", group]);
  }

  async #run(command: string[], stdin?: string): Promise<void> {
    await this.#system.processes.run(command, { stdin });
  }

  #rows(table: string, name?: string): string[][] {
    const { files } = this.#system;
    const file = `/etc/${table}`;
    const rows = files.find(file, "file") ? parseTable(files.read(file).toString()) : [];
    return rows.filter(([first]) => name === undefined || first === name);
  }
}
