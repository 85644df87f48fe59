import os from "node:os";
import path from "node:path";
import { decodeInput, readInput, sourceTexts } from "../script/document.ts";
import { inputs } from "../script/inputs.ts";
import type { Script } from "../script/steps.ts";
import { isRecord } from "../sdk/shape.ts";
import {
  type Manifest,
  type SourceBatch,
  type SourceName,
  sourceKey,
  type Template,
} from "../sdk/sources.ts";
import { closest } from "../sdk/suggest.ts";
import { errorReason, unless } from "../system/errors.ts";
import { wrongType } from "../system/files/files.ts";
import { RealDisk } from "../system/files/real-disk.ts";
import { type Resolved, resolvePath } from "../system/files/resolve.ts";
import { compileTemplate } from "./template.ts";
import { Digests, Tree } from "./tree.ts";

/** What lies under these, beside a script, may be asked for by a computed name. */
const OPEN_FOLDERS = ["files", "templates"];
/** A larger source is hashed only when an assertion gets to it: beside that, a round trip is nothing. */
const BATCHED_BYTES = 16 << 20;
const MOST_SIMILAR = 10_000;

const disk = new RealDisk();

function isInOpenFolder(file: string, scriptFolder: string): boolean {
  return OPEN_FOLDERS.some((name) => `${file}/`.startsWith(path.join(scriptFolder, name, "/")));
}

function missing(shown: string, real: string): Error {
  const names = unless(["ENOENT", "ENOTDIR", "EACCES"], () => disk.list(path.dirname(real))) ?? [];
  const guess = closest(path.basename(real), names);
  const advice = guess ? `Did you mean "${guess}"?` : "A source is named relative to its script";
  return new Error(`${shown} does not exist on the machine where trowel was started. ${advice}`);
}

/** The files that a plan's hosts may have. Each is read once a run, and every request is checked here. */
export class Sources {
  /** Each script's name as the user knows it, by its absolute path. */
  readonly #filenames: Map<string, string>;
  readonly #literals = new Map<string, Tree | Template>();
  /** The scripts that compute a name. */
  readonly #computing = new Set<string>();
  readonly #computingTemplates = new Set<string>();
  readonly #opened = new Map<string, Tree | Template>();
  readonly #digests = new Digests();
  #literalBatch: Promise<SourceBatch> | undefined;

  constructor(scripts: Script[]) {
    this.#filenames = new Map(scripts.map(({ file, root }) => [file, root.filename]));
  }

  /** Throws if the source cannot be used. */
  allowLiteral(source: SourceName): void {
    const { script, name } = source;
    const file = path.resolve(path.dirname(script), name.replace(/^~(?=\/|$)/, os.homedir));
    this.#literals.set(sourceKey(source), this.#open(source, this.#resolve(source, file)));
  }

  literalTemplate(source: SourceName): Template | undefined {
    const found = this.#literals.get(sourceKey(source));
    return found instanceof Tree ? undefined : found;
  }

  /** Whether a template that a host may ask for reads this name of expressions. */
  reads(name: string): boolean {
    const folders = [...this.#computingTemplates].flatMap((script) =>
      OPEN_FOLDERS.map((folder): SourceName => ({ script, kind: "directory", name: `${folder}/` })),
    );
    const computed = folders.flatMap((folder) => {
      const tree = this.#findIfUsable(folder);
      return (tree instanceof Tree ? tree.listing : [])
        .filter(({ entry }) => entry.type !== "directory" && entry.size <= BATCHED_BYTES)
        .map(({ path: below }) =>
          this.#findIfUsable({ ...folder, kind: "template", name: folder.name + below }),
        );
    });
    return [...this.#literals.values(), ...computed].some(
      (found) => !(found instanceof Tree) && found?.program.names.includes(name),
    );
  }

  allowComputed({ script, kind }: SourceName): void {
    if (kind === "template") this.#computingTemplates.add(script);
    this.#computing.add(script);
  }

  async describe(request: unknown): Promise<Manifest | Template> {
    const found = this.#find(this.#checked(request));
    return found instanceof Tree ? found.manifest() : found;
  }

  describeLiterals(): Promise<SourceBatch> {
    this.#literalBatch ??= this.#batch(this.#literals);
    return this.#literalBatch;
  }

  /** What a loop that computed this name is likely to ask for next: the rest of its open folder. */
  async describeSimilar(request: unknown): Promise<SourceBatch> {
    const source = this.#checked(request);
    const [start] = /^(?:.*?\/)??(?:files|templates)\//.exec(source.name) ?? [];
    if (start === undefined) return [];
    const folder = this.#findIfUsable({ ...source, kind: "directory", name: start });
    const wanted = source.kind === "directory" ? "directory" : "file";
    const similar = new Map<string, Tree | Template>();
    let room = 4 * BATCHED_BYTES;
    for (const { path: below, entry } of folder instanceof Tree ? folder.listing : []) {
      if (entry.type !== wanted || entry.size > Math.min(room, BATCHED_BYTES)) continue;
      const other = { ...source, name: start + below };
      const found = this.#findIfUsable(other);
      if (found) similar.set(sourceKey(other), found);
      room -= found instanceof Tree ? found.bytes : entry.size;
      if (similar.size >= MOST_SIMILAR) break;
    }
    return this.#batch(similar);
  }

  content(request: unknown): AsyncIterable<Buffer> {
    const found = this.#find(this.#checked(request));
    if (!(found instanceof Tree)) throw new Error("The host asked for a template as a file");
    return found.content((request as { indexes?: unknown }).indexes);
  }

  /** What fails is left out, and fails again for the assertion that asks for it alone. */
  async #batch(sources: Map<string, Tree | Template>): Promise<SourceBatch> {
    const batch: SourceBatch = [];
    for (const [key, found] of sources) {
      if (found instanceof Tree && found.bytes > BATCHED_BYTES) continue;
      const description = found instanceof Tree ? await found.manifest().catch(() => undefined) : found;
      if (description) batch.push([key, description]);
    }
    return batch;
  }

  #checked(request: unknown): SourceName {
    const { script, kind, name } = isRecord(request) ? request : ({} as Record<string, unknown>);
    const isKind = kind === "file" || kind === "directory" || kind === "template";
    if (typeof script !== "string" || typeof name !== "string" || name.includes("\0") || !isKind)
      throw new Error("The host sent a malformed request for a source");
    return { script, kind, name };
  }

  #findIfUsable(source: SourceName): Tree | Template | undefined {
    try {
      return this.#find(source);
    } catch {
      return undefined;
    }
  }

  #find(source: SourceName): Tree | Template {
    const literal = this.#literals.get(sourceKey(source));
    if (literal) return literal;
    const { script, name } = source;
    if (!this.#computing.has(script))
      throw new Error(`Refusing to send ${name}: the script does not name it`);
    const rule = "A computed name must lie under files/ or templates/ beside the script";
    const folder = path.dirname(script);
    const file = path.resolve(folder, name);
    if (!isInOpenFolder(file, folder))
      throw new Error(
        `Refusing to send ${name}. ${rule}. Move it there, or write its name without an expression`,
      );
    const resolved = this.#resolve(source, file);
    if (!isInOpenFolder(resolved.path, resolvePath(disk, folder, true).path))
      throw new Error(`Refusing to send ${name}: a symbolic link leads elsewhere. ${rule}`);
    return this.#open(source, resolved);
  }

  #resolve(source: SourceName, file: string): Resolved {
    inputs.observer?.note(file);
    try {
      return resolvePath(disk, file, true);
    } catch (error) {
      throw new Error(`Cannot read ${this.#shown(source)}: ${errorReason(error)}`, { cause: error });
    }
  }

  #shown({ script, name }: SourceName): string {
    return /^(\/|~\/)/.test(name)
      ? name
      : path.join(path.dirname(this.#filenames.get(script) ?? script), name);
  }

  #open(source: SourceName, { path: real, entry }: Resolved): Tree | Template {
    const { kind } = source;
    const shown = this.#shown(source);
    const type = kind === "directory" ? kind : "file";
    if (!entry) throw missing(shown, real);
    if (entry.type !== type) throw wrongType(shown, entry, type);
    const key = `${kind}:${real}`;
    const opened =
      this.#opened.get(key) ??
      (kind === "template" ? readTemplate(real, shown) : new Tree(real, this.#digests));
    this.#opened.set(key, opened);
    return opened;
  }
}

function readTemplate(real: string, shown: string): Template {
  const text = decodeInput(readInput(real), shown).replace(/\r\n?/g, "\n");
  sourceTexts.set(shown, text);
  return compileTemplate(text, shown);
}
