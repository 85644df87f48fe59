import { dirname } from "node:path";
import type { Owner } from "../accounts/accounts.ts";
import { writeInBatches } from "../files/batches.ts";
import type { Attributes } from "../files/disk.ts";
import type { System } from "../system.ts";
import { type Differences, differences, safeMode, type Target } from "./differences.ts";
import type { Member } from "./member.ts";
import { Room } from "./room.ts";
import { type Item, type Survey, type SurveyOptions, survey } from "./survey.ts";

export interface UnpackRequest extends Pick<SurveyOptions, "excluded"> {
  file: string;
  toDirectory: string;
  stripComponents: number;
  owner?: Owner;
}

export type MemberReader = (system: System, file: string) => AsyncIterable<Member>;

/** Each attempt at an assertion has its own system, so asserting again need not read the archive again. */
const surveys = new WeakMap<System, Survey>();

/** How a folder differs from an archive, and the way to end that. All is checked before anything is written. */
export class Unpacking {
  readonly leftOut: string[];
  readonly #system: System;
  readonly #read: MemberReader;
  readonly #target: Target;
  readonly #todo: Differences;

  private constructor(
    system: System,
    read: MemberReader,
    target: Target,
    todo: Differences,
    leftOut: string[],
  ) {
    this.#system = system;
    this.#read = read;
    this.#target = target;
    this.#todo = todo;
    this.leftOut = leftOut;
  }

  static async plan(system: System, read: MemberReader, request: UnpackRequest): Promise<Unpacking> {
    const { files, accounts, signal } = system;
    const { file, toDirectory, stripComponents, excluded } = request;
    const owner = await accounts.attributes({ owner: request.owner });
    files.find(toDirectory, "directory");
    const root = files.resolve(toDirectory).path;
    const found =
      surveys.get(system) ??
      (await survey(read(system, file), { file, root, stripComponents, signal, excluded }));
    surveys.set(system, found);
    const target = { file, root, owner };
    return new Unpacking(system, read, target, await differences(system, found.items, target), found.leftOut);
  }

  get isDone(): boolean {
    const { contents, located: _, ...lists } = this.#todo;
    const hasRoot = this.#system.files.find(this.#target.root, "directory") !== undefined;
    return hasRoot && contents.size === 0 && Object.values(lists).every((list) => list.length === 0);
  }

  /** Each item with its real path, and the permissions that it gets. `isDue` if something must be done to it. */
  get items(): { item: Item; path: string; attributes: Attributes; isDue: boolean; rewrites: boolean }[] {
    const { located, folders, contents, hardLinks, attributes, links } = this.#todo;
    const { root, owner } = this.#target;
    const rewritten = new Set([...contents.values(), ...hardLinks].map(({ path }) => path));
    const due = new Set([...folders, ...attributes, ...links].map(({ path }) => path));
    return located
      .filter(([, path]) => path !== root)
      .map(([item, path]) => ({
        item,
        path,
        attributes: { ...owner, mode: item.type === "link" ? undefined : safeMode(item) },
        isDue: due.has(path) || rewritten.has(path),
        rewrites: rewritten.has(path),
      }));
  }

  /** The file at the real path `last` is written after all else, as the sign that the work is complete. */
  async carryOut(last?: string): Promise<void> {
    const { files } = this.#system;
    const { root, owner } = this.#target;
    const { folders, contents, hardLinks, attributes, links } = this.#todo;
    const waits = (path: string): boolean =>
      path === last && !hardLinks.some(({ existing }) => existing === path);
    this.#needRoom();
    if (!files.find(root, "directory")) await files.makeDirectory(root, owner);
    for (const { path, entry, mode } of folders) {
      if (entry) await files.remove(this.#unmoved(path));
      const inherited = files.need(dirname(path), "directory").entry.mode & 0o2000;
      await files.makeDirectory(this.#unmoved(path, true), { ...owner, mode: mode && mode | inherited });
    }
    await this.#writeContents(new Map([...contents].filter(([, { path }]) => !waits(path))));
    for (const { path, existing } of hardLinks)
      await files.makeHardLink(this.#unmoved(path), this.#unmoved(existing, true));
    for (const { path, wanted } of attributes) await files.setAttributes(this.#unmoved(path), wanted, false);
    // After the files, so that nothing can be written through them.
    for (const { path, target } of links) await files.makeLink(this.#unmoved(path), target, owner);
    await this.#writeContents(new Map([...contents].filter(([, { path }]) => waits(path))));
  }

  #needRoom(): void {
    const { folders, contents, links } = this.#todo;
    const room = new Room(this.#target.file, "free space");
    for (const { path } of folders) room.claim(path, 1);
    for (const { path, entry, item } of contents.values())
      room.claim(path, item.size, entry?.inode ? undefined : entry?.size);
    for (const { path, entry } of links) room.claim(path, 0, entry && 0);
  }

  async #writeContents(contents: Differences["contents"]): Promise<void> {
    const { file, owner } = this.#target;
    let left = contents.size;
    if (left === 0) return;
    const replaced = [...contents.values()].flatMap(({ path, entry }) => (entry ? path : []));
    await writeInBatches(this.#system, replaced, async (write) => {
      let index = 0;
      for await (const member of this.#read(this.#system, file)) {
        const due = contents.get(index++);
        if (!due) continue;
        const { sha256, size, mtime } = due.item;
        // Without a mode in the archive, the old file's stays, but never its set-id bits.
        const mode = safeMode(due.item) ?? (due.entry?.type === "file" ? due.entry.mode & 0o777 : undefined);
        const options = { ...owner, mode, mtime, replaceLink: true, detach: true };
        await write(this.#unmoved(due.path), { open: member.content, sha256, size }, options);
        if (--left === 0) return;
      }
      throw new Error(`${file} changed while it was being unpacked`);
    });
  }

  /** Another user may have put a link in a folder's place since the plan was made. */
  #unmoved(path: string, follow = false): string {
    if (this.#system.files.resolve(path, follow).path === path) return path;
    throw new Error(`${path} was redirected by a link while ${this.#target.file} was being unpacked`);
  }
}
