import type { Attributes, Entry } from "../system/files/disk.ts";
import { hasAttributes } from "../system/files/disk.ts";
import { type WriteOptions, wrongType } from "../system/files/files.ts";
import type { ManagedFile } from "../system/files/managed-file.ts";
import { arg } from "./arg.ts";
import type { Container } from "./asserter.ts";
import { claimAll, type Want } from "./claims.ts";

interface Manner extends Omit<ManagedFile, "file"> {
  ifMissing?: boolean;
  replaceLink?: boolean;
}

export const mannerArgs = {
  ifMissing: arg
    .boolean(
      "Writes the file only if it is missing. An existing file keeps its content, but still gets `owner` " +
        "and `mode`.",
    )
    .default(false),
  replaceLink: arg
    .boolean("Replaces a symbolic link with a file, instead of writing to the link's target.")
    .default(false),
};

export const mannerFlaw = ({ ifMissing, replaceLink }: Manner): string | undefined =>
  ifMissing && replaceLink
    ? 'takes "ifMissing" or "replaceLink", not both: "ifMissing" replaces nothing'
    : undefined;

/** A file whose whole content one assertion decides. */
export class WholeFile {
  readonly #container: Container;
  readonly #file: string;
  readonly #manner: Manner;
  #attributes: Attributes = {};
  #hasContent = false;

  constructor(container: Container, file: string, manner: Manner) {
    this.#container = container;
    this.#file = file;
    this.#manner = manner;
  }

  /** `isWanted` is asked only about a file that is there, and whose content matters. */
  async holds(
    isWanted: (file: { path: string; entry: Entry }) => boolean | Promise<boolean>,
  ): Promise<boolean> {
    const { system } = this.#container;
    const { ifMissing, replaceLink } = this.#manner;
    const attributes = await system.accounts.attributes(this.#manner);
    const { path, entry } = system.files.resolve(this.#file, !replaceLink);
    if (entry?.type === "link") {
      const obstacle = (await import("../system/files/guards.ts")).removalObstacle(system, path, entry);
      if (obstacle) throw new Error(`Refusing to replace ${this.#file}: ${obstacle}`);
    } else if (entry && entry.type !== "file") {
      throw wrongType(this.#file, entry, "file");
    }
    this.#attributes = attributes;
    this.#hasContent = entry?.type === "file" && (ifMissing || (await isWanted({ path, entry })));
    const holds = entry !== undefined && this.#hasContent && hasAttributes(entry, attributes);
    const content = ifMissing ? {} : { isWhole: true, rewrites: !this.#hasContent };
    const wants: Want[] = [{ path, isReal: entry?.type === "link", type: "file", ...content, ...attributes }];
    await claimAll(this.#container, wants, holds ? [] : wants);
    return holds;
  }

  /** Call it after `holds`. `write` is called only if the content must change. */
  make(write: (options: WriteOptions) => Promise<void>): Promise<void> {
    const { validate, replaceLink } = this.#manner;
    return this.#hasContent
      ? this.#container.system.files.setAttributes(this.#file, this.#attributes)
      : write({ ...this.#attributes, validate, replaceLink });
  }
}
