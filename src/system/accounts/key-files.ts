import { claim } from "../claims.ts";
import type { Attributes, Entry } from "../files/disk.ts";
import type { System } from "../system.ts";
import {
  hasKey,
  type PublicKey,
  parseKeyLine,
  withKey,
  withOnlyKeys,
  withoutKey,
} from "../text/authorized-keys.ts";
import { decodeLossless, encodeLossless } from "../text/lossless.ts";
import type { User } from "./lookup.ts";

/** sshd ignores the case of an option's name. Order counts where one option allows what another forbids. */
function meaningOf(options = ""): string {
  const all = Array.from(options.matchAll(/([\w-]+)(="(?:\\"|[^"])*")?/g), ([, name = "", value = ""]) => ({
    name: name.toLowerCase(),
    value,
  }));
  const allows = all.some(
    ({ name }) => /(forwarding|pty|user-rc|required)$/.test(name) && !name.startsWith("no-"),
  );
  if (!allows) all.sort((a, b) => Number(a.name > b.name) - Number(a.name < b.name));
  return all.map(({ name, value }) => name + value).join();
}

/** Like `withKey`, but options that mean the same stay as they are spelt. */
function including(text: string, key: PublicKey): string {
  if (key.options === undefined) return withKey(text, key);
  const lines = text.split(/\r?\n/).filter((line) => line.includes(key.blob));
  const old = lines.map(parseKeyLine).find((found) => found?.blob === key.blob);
  const isSame = old?.options !== undefined && meaningOf(old.options) === meaningOf(key.options);
  return withKey(text, isSame ? { ...key, options: old.options } : key);
}

/** The files that sshd reads a user's keys from by default. The user controls their folder, and root may be at work. */
export class KeyFiles {
  readonly #system: System;
  readonly #user: User;
  readonly #folder: string;
  readonly #file: string;

  constructor(system: System, user: User) {
    this.#system = system;
    this.#user = user;
    this.#folder = `${user.homeDir}/.ssh`;
    this.#file = `${this.#folder}/authorized_keys`;
  }

  async admits(keys: PublicKey[], isExclusive: boolean): Promise<boolean> {
    if (keys.length === 0) return true;
    await this.#checkHome();
    const isRead = !this.#repair(this.#folder, "directory") && !this.#repair(this.#file, "file");
    const text = isRead ? this.#read(this.#file) : "";
    const hasAll = keys.map((key) => this.#claimPresent(text, key)).every(Boolean);
    return (!isExclusive || this.#lacksOthers(keys)) && hasAll;
  }

  #lacksOthers(keys: PublicKey[]): boolean {
    const texts = [this.#file, `${this.#file}2`].map((file) => this.#read(file));
    for (const found of texts.flatMap((text) => text.split(/\r?\n/).map(parseKeyLine)))
      if (found && !keys.some(({ blob }) => blob === found.blob))
        claim(this.#system, this.#describe(found), "absent", false);
    return texts.every((text) => withOnlyKeys(text, keys) === text);
  }

  #claimPresent(text: string, key: PublicKey): boolean {
    const holds = including(text, key) === text;
    if (key.options !== undefined)
      claim(this.#system, `the options of ${this.#describe(key)}`, key.options, holds);
    return claim(this.#system, this.#describe(key), "present", holds);
  }

  lacks(key: PublicKey): boolean {
    return claim(this.#system, this.#describe(key), "absent", this.#filesWith(key).length === 0);
  }

  #describe({ blob }: PublicKey): string {
    return `the key of ${this.#user.name} that ends in ${blob.slice(-16)}`;
  }

  async add(keys: PublicKey[], isExclusive: boolean): Promise<void> {
    const { files } = this.#system;
    this.#refuseIfForeign(this.#folder, "directory");
    this.#refuseIfForeign(this.#file, "file");
    const second = `${this.#file}2`;
    const old = isExclusive ? this.#read(second) : "";
    const pruned = withOnlyKeys(old, keys);
    if (pruned !== old) this.#refuseIfForeign(second, "file");
    await files.makeDirectory(this.#folder, this.#repair(this.#folder, "directory"));
    const attributes = this.#repair(this.#file, "file") ?? {};
    const text = this.#read(this.#file);
    const edited = keys.reduce(including, isExclusive ? withOnlyKeys(text, keys) : text);
    if (edited === text) await files.setAttributes(this.#file, attributes);
    else await files.write(this.#file, encodeLossless(edited), attributes);
    // Last, so that a run that is cut off never leaves the user without a key.
    if (pruned !== old) await files.write(second, encodeLossless(pruned));
  }

  #filesWith(key: PublicKey): string[] {
    return [this.#file, `${this.#file}2`].filter((file) => hasKey(this.#read(file), key));
  }

  async remove(key: PublicKey): Promise<void> {
    for (const file of this.#filesWith(key)) {
      this.#refuseIfForeign(file, "file");
      await this.#system.files.write(file, encodeLossless(withoutKey(this.#read(file), key)));
    }
  }

  /** sshd reads bytes, so nothing here is converted. */
  #read(file: string): string {
    const { files } = this.#system;
    return files.find(file, "file") ? decodeLossless(files.read(file)) : "";
  }

  /** StrictModes wants the user or root as the owner and no other writer, and sshd reads as the user. */
  #isAccepted({ type, uid, gid, mode }: Entry): boolean {
    const user = this.#user;
    const rights = mode >> (uid === user.uid ? 6 : gid === user.gid ? 3 : 0);
    return (uid === user.uid || uid === 0) && !(mode & 0o022) && Boolean(rights & (type === "file" ? 4 : 1));
  }

  /** The owner and mode to give to what is missing, or what sshd would ignore. */
  #repair(path: string, type: "file" | "directory"): Attributes | undefined {
    const entry = this.#system.files.find(path, type);
    if (entry && this.#isAccepted(entry)) return undefined;
    return { uid: this.#user.uid, gid: this.#user.gid, mode: type === "file" ? 0o600 : 0o700 };
  }

  /** Through a link, another user's file would be rewritten, shown in a diff or handed over. */
  #refuseIfForeign(path: string, type: "file" | "directory"): void {
    const { files } = this.#system;
    const { name, uid, homeDir } = this.#user;
    const { path: real, entry } = files.resolve(path);
    if (entry?.type !== type || entry.uid === uid) return;
    const direct = files.resolve(homeDir).path.replace(/\/$/, "") + path.slice(homeDir.length);
    if (real === direct && entry.inode === undefined) return;
    throw new Error(
      `Refusing to use ${path}: it is a link to a ${type} that does not belong to ${name}. Remove the link`,
    );
  }

  /** The home is not changed, because others may rely on its owner and mode. */
  async #checkHome(): Promise<void> {
    const { name, uid, homeDir } = this.#user;
    const home = this.#system.files.find(homeDir, "directory");
    if (!home)
      throw new Error(`The home of ${name}, ${homeDir}, does not exist. Give UserExists createHome: true`);
    const isShared = home.mode & 0o002 || (home.mode & 0o020 && !(await this.#isPrivateGroup(home.gid)));
    const isClosed = home.uid !== uid && !(home.mode & 0o011);
    if (!isShared && !isClosed && (home.uid === uid || home.uid === 0)) return;
    throw new Error(
      `sshd would ignore the keys of ${name}, because ${isClosed ? `${name} cannot enter` : "another user can write in"} ` +
        `${homeDir}. Assert DirectoryExists on it first, with owner: "${name}" and a mode such as "0750"`,
    );
  }

  /** Debian's sshd lets a group write if the user is alone in it. */
  async #isPrivateGroup(gid: number): Promise<boolean> {
    const { name } = this.#user;
    const group = await this.#system.accounts.findGroup(gid);
    const isAlone = group?.name === name && group.members.every((member) => member === name);
    return isAlone && (await this.#system.os()).family === "debian";
  }
}
