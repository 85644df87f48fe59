import type { DeclaredAsserter } from "../../src/sdk/asserter.ts";
import { claimAll, type Want } from "../../src/sdk/claims.ts";
import { limitMatching } from "../../src/sdk/matching.ts";
import type { MemberReader, Unpacking, UnpackRequest } from "../../src/system/archives/unpacking.ts";
import type { Resolved } from "../../src/system/files/resolve.ts";

type Caller = DeclaredAsserter<
  Omit<UnpackRequest, "toDirectory" | "excluded"> & { exclude?: string[]; creates?: string }
>;

/** All that unpacking a tar and a zip have in common. */
export class Unpacker {
  readonly #caller: Caller;
  readonly #toDirectory: string;
  #unpacking: Unpacking | undefined;

  constructor(caller: Caller, toDirectory: string) {
    this.#caller = caller;
    this.#toDirectory = toDirectory;
  }

  async holds(read: MemberReader): Promise<boolean> {
    const { system, args } = this.#caller;
    if (this.#sign()?.entry) return true;
    if (!system.files.find(args.file, "file"))
      throw this.#caller.errorAt("file", `${args.file} does not exist`);
    const { Unpacking } = await import("../../src/system/archives/unpacking.ts");
    this.#unpacking = await Unpacking.plan(system, read, {
      ...args,
      toDirectory: this.#toDirectory,
      excluded: await this.#excluder(),
    });
    // Later assertions may change what is unpacked only once.
    if (args.creates) return this.#unpacking.isDone;
    const { items } = this.#unpacking;
    const wants = items.map(({ item, path, attributes, rewrites }): Want => {
      const target = item.type === "link" ? item.target : undefined;
      const content = { isWhole: item.type === "file", rewrites };
      return { path, isReal: true, type: item.type, target, ...content, ...attributes, isModeLoose: true };
    });
    await claimAll(
      this.#caller.container,
      wants,
      wants.filter((_, index) => items[index]?.isDue),
    );
    return this.#unpacking.isDone;
  }

  async rectify(): Promise<void> {
    await this.#unpacking?.carryOut(this.#sign()?.path);
  }

  /** What `creates` names. */
  #sign(): Resolved | undefined {
    const { system, args } = this.#caller;
    if (!args.creates) return undefined;
    const isRelative = !/^(\/|~(\/|$))/.test(args.creates);
    return system.files.resolve(isRelative ? `${this.#toDirectory}/${args.creates}` : args.creates, false);
  }

  async #excluder(): Promise<UnpackRequest["excluded"]> {
    const { container, args } = this.#caller;
    const { exclude } = args;
    if (!exclude) return undefined;
    const { matcher } = await import("../../src/system/archives/globs.ts");
    return (paths) =>
      limitMatching(container, "exclude", paths.join().length * exclude.length, () =>
        paths.filter(matcher(exclude)),
      );
  }

  result(): unknown {
    const leftOut = this.#unpacking?.leftOut ?? [];
    return {
      file: this.#caller.args.file,
      toDirectory: this.#toDirectory,
      ...(leftOut.length > 0 && { leftOut }),
    };
  }
}
