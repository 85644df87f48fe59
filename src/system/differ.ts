import { MASK } from "../secrets/masking.ts";
import type { Marks } from "../secrets/veiled-lines.ts";
import type { Accounts } from "./accounts/accounts.ts";
import type { Change, PathIntent } from "./changes.ts";
import { errorReason, Unknowable } from "./errors.ts";
import type { Disk, Entry } from "./files/disk.ts";
import type { Json } from "./ledger.ts";
import { decodeTextFile } from "./text/text-file.ts";

const TEXT_FILE_BYTES = 1 << 20;
const WHOLE_DIFF_CHARACTERS = 2 << 20;
const MOST_EDITS = 4000;

/** Where there is no file, the text is empty and there are no bytes. */
export interface FileText {
  text: string;
  bytes?: Buffer;
}
type Shown = FileText | { note: string };

/** Knows where a change has secrets. */
export interface Discretion {
  /** False in a run without any. */
  isWary: boolean;
  holdsSecret(value: unknown): boolean;
  /** Gives a text, the reason, if nothing of the content may be shown. */
  marks(path: string, old: FileText, now: FileText): Marks | string;
  /** The change takes back the one that the marks are about. */
  isReversal?: true;
}

export const hasPrivateKey = (text: string): boolean => /-----BEGIN [A-Z\d ]*PRIVATE KEY/.test(text);

const octal = (mode: number): string => mode.toString(8).padStart(4, "0");
const show = (value: Json | undefined): string =>
  value === undefined || value === null
    ? "(none)"
    : typeof value === "string"
      ? value
      : JSON.stringify(value);

/** A file's text, or why a diff does not show it. */
export function shownContent(disk: Disk, path: string, entry: Entry | undefined): Shown {
  if (entry?.type !== "file") return { text: "" };
  if (entry.size > TEXT_FILE_BYTES) return { note: "the file is over 1 MiB" };
  try {
    const bytes = disk.read(path);
    const { text } = decodeTextFile(bytes);
    return text.includes("\0") ? { note: "the file is binary" } : { text: text.toWellFormed(), bytes };
  } catch (error) {
    return { note: error instanceof Unknowable ? "it is not known yet" : errorReason(error) };
  }
}

/** Collects the `diff` of one assertion. */
export class Differ {
  readonly #disk: Disk;
  readonly #accounts: () => Accounts;
  readonly #discretion: Discretion;
  readonly #parts: string[] = [];
  #length = 0;
  #omitted = 0;

  constructor(disk: Disk, accounts: () => Accounts, discretion: Discretion) {
    this.#disk = disk;
    this.#accounts = accounts;
    this.#discretion = discretion;
  }

  get text(): string | undefined {
    const rest = this.#omitted > 0 ? [`(${this.#omitted} more changes are not shown)`] : [];
    return this.#parts.length > 0 ? `${[...this.#parts, ...rest].join("\n")}\n` : undefined;
  }

  addValues({ action, values = {} }: Change): void {
    const changed = Object.entries(values).filter(([, [before, after]]) => show(before) !== show(after));
    this.#add([
      action,
      ...changed.map(([name, [before, after]]) => `  ${name}: ${this.#transition(before, after)}`),
    ]);
  }

  /** Masking a new secret would still show the one that it replaces. */
  #transition(before: Json | undefined, after: Json | undefined): string {
    const isReplaced = before !== undefined && before !== null && this.#discretion.holdsSecret(after);
    return `${isReplaced ? MASK : show(before)} -> ${show(after)}`;
  }

  /** Reads the old state now, and gives the function that compares it with the new one. */
  beforePath(
    path: string,
    before: Entry | undefined,
    { rewrites, isPrivate }: PathIntent,
  ): () => Promise<void> {
    if (this.#length > WHOLE_DIFF_CHARACTERS) return async () => this.#add([]);
    const old = rewrites && !isPrivate ? shownContent(this.#disk, path, before) : undefined;
    return async () => {
      const after = this.#disk.entry(path);
      const lines = await this.#describe(path, before, after);
      if (old)
        lines.push(...(await this.#compare(path, before, after, old, shownContent(this.#disk, path, after))));
      this.#add(lines);
    };
  }

  #add(lines: string[]): void {
    if (this.#length > WHOLE_DIFF_CHARACTERS) {
      this.#omitted++;
    } else if (lines.length > 0) {
      const part = lines.join("\n");
      this.#parts.push(part);
      this.#length += part.length;
    }
  }

  async #owner({ uid, gid }: Entry): Promise<string> {
    const [user, group] = [await this.#accounts().findUser(uid), await this.#accounts().findGroup(gid)];
    return `${user?.name ?? uid}:${group?.name ?? gid}`;
  }

  async #describe(path: string, before: Entry | undefined, after: Entry | undefined): Promise<string[]> {
    if (before && before.type === after?.type) {
      const pairs = [
        ["target", before.target, after.target],
        ["mode", octal(before.mode), octal(after.mode)],
        ["owner", await this.#owner(before), await this.#owner(after)],
      ];
      return pairs
        .filter(([, was, is]) => was !== is)
        .map(([name, was, is]) => `${path}: ${name} ${this.#transition(was, is)}`);
    }
    const lines = before ? [`${path}: remove ${before.type}`] : [];
    if (after?.type === "link") lines.push(`${path}: new link to ${after.target}`);
    else if (after)
      lines.push(`${path}: new ${after.type}, mode ${octal(after.mode)}, owner ${await this.#owner(after)}`);
    return lines;
  }

  async #compare(
    path: string,
    before: Entry | undefined,
    after: Entry | undefined,
    old: Shown,
    now: Shown,
  ): Promise<string[]> {
    const hidden = (why: string): string[] => [`${path}: content not shown: ${why}`];
    if ("note" in now) return hidden(now.note);
    if ("note" in old) return hidden(old.note);
    if (old.text === now.text) {
      const reencoded = before?.type === "file" && after?.type === "file" && before.size !== after.size;
      return reencoded ? [`${path}: only line ends or encoding change`] : [];
    }
    const marks = this.#discretion.marks(path, old, now);
    if (typeof marks === "string") return hidden(marks);
    if (hasPrivateKey(old.text) || hasPrivateKey(now.text)) return hidden("the file holds a private key");
    const { structuredPatch } = await import("diff");
    const patch = structuredPatch("", "", old.text, now.text, "", "", {
      context: marks.isGuarded ? 0 : 3,
      maxEditLength: MOST_EDITS,
    });
    if (!patch) return hidden(`over ${MOST_EDITS} lines change`);
    const name = (entry: Entry | undefined): string => (entry?.type === "file" ? path : "/dev/null");
    const range = (start: number, lines: number): string => `${lines === 0 ? start - 1 : start},${lines}`;
    const [oldLines, nowLines] = await this.#veiled(old, now, marks);
    const hunks = patch.hunks.flatMap((hunk) => {
      let [oldAt, nowAt] = [hunk.oldStart - 1, hunk.newStart - 1];
      return [
        `@@ -${range(hunk.oldStart, hunk.oldLines)} +${range(hunk.newStart, hunk.newLines)} @@`,
        ...hunk.lines.map((line) => {
          if (line.startsWith("\\")) return line;
          const was = line.startsWith("+") ? undefined : oldLines[oldAt++];
          const is = line.startsWith("-") ? undefined : nowLines[nowAt++];
          return line.charAt(0) + (is ?? was ?? "");
        }),
      ];
    });
    const note = marks.isGuarded
      ? [`${path}: other lines not shown: a secret assertion may write this file`]
      : [];
    return [...note, `--- ${name(before)}`, `+++ ${name(after)}`, ...hunks];
  }

  async #veiled(old: FileText, now: FileText, marks: Marks): Promise<[string[], string[]]> {
    if (!marks.isGuarded && marks.old.length + marks.now.length === 0)
      return [old.text.split("\n"), now.text.split("\n")];
    const { veiledLines } = await import("../secrets/veiled-lines.ts");
    if (!this.#discretion.isReversal) return veiledLines(old.text, now.text, marks);
    const [restored, replaced] = veiledLines(now.text, old.text, marks);
    return [replaced, restored];
  }
}
