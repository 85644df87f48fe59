import { errorMessage } from "../system/errors.ts";
import { type Attributes, hasAttributes } from "../system/files/disk.ts";
import { contentOf, freeCopies, type ManagedFile, readText } from "../system/files/managed-file.ts";
import { applyEdit, isEdited, type TextEdit } from "../system/text/edits.ts";
import { decodeTextFile, type TextFile } from "../system/text/text-file.ts";
import type { Container } from "./asserter.ts";
import { claimAll, record, type Want } from "./claims.ts";
import { isQuick, limitMatching } from "./matching.ts";
import type { Earlier } from "./rivals.ts";
import { ScriptError } from "./script-error.ts";

/** The arguments of an edit that are regular expressions, by name. */
function patternsOf(edit: TextEdit): [argument: string, source: string][] {
  const patterns: [string, string][] =
    "regex" in edit && edit.regex !== undefined ? [["regex", edit.regex]] : [];
  return "anchor" in edit && edit.anchor ? [...patterns, [edit.anchor.side, edit.anchor.regex]] : patterns;
}

const editsOf = (earlier: Earlier[]): TextEdit[] => earlier.flatMap(({ want }) => want.edit ?? []);

/**
 * One assertion's edit of a file. All that it leaves alone stays as it was. To an edit of lines, a missing file
 * counts as an empty one, and is made only if the edit adds to it.
 */
export class FileEdit {
  readonly #container: Container;
  readonly #target: ManagedFile;
  readonly #edit: TextEdit;

  constructor(container: Container, target: ManagedFile, edit: TextEdit) {
    this.#container = container;
    this.#target = target;
    this.#edit = edit;
  }

  async isMade(): Promise<boolean> {
    const { files, accounts } = this.#container.system;
    const attributes = await accounts.attributes(this.#target);
    const entry = files.find(this.#target.file, "file");
    const old = this.#read(entry !== undefined);
    const isThere = (earlier: Earlier[]): boolean =>
      this.#limited([this.#edit], old.text.length, () => isEdited(old, this.#edit, editsOf(earlier)));
    const hasText =
      this.#explained(() => isThere([])) ||
      (this.#edit.kind === "place" && isThere((await this.#earlier()).edits));
    const holds = hasText && (!entry || hasAttributes(entry, attributes));
    if (holds) record(this.#container, [this.#want(attributes)]);
    return holds;
  }

  async make(): Promise<void> {
    const { files, accounts } = this.#container.system;
    const { file } = this.#target;
    const attributes = await accounts.attributes(this.#target);
    const { content, validate, isRestless } = await this.#plan();
    const want = { ...this.#want(attributes), rewrites: content !== undefined, isRestless };
    if (content) await files.write(file, contentOf(content), { ...attributes, validate });
    else await files.setAttributes(file, attributes);
    await claimAll(this.#container, [want], [want]);
  }

  /** The new text, if it differs. It is one that the next run of the script's edits so far would leave as it is. */
  async #plan(): Promise<{ content?: TextFile; validate?: string[]; isRestless?: boolean }> {
    const container = this.#container;
    const { file, validate } = this.#target;
    const { edits: earlier, isReset } = await this.#earlier();
    const [{ settle }, rivals] = await Promise.all([
      import("../system/text/settle.ts"),
      import("./rivals.ts"),
    ]);
    const old = this.#read(container.system.files.find(file, "file") !== undefined);
    const text = this.#explained(() =>
      this.#limited([this.#edit], old.text.length, () => applyEdit(old, this.#edit, editsOf(earlier))),
    );
    if (text === old.text) return {};
    // Each run starts the file anew, so it cannot grow.
    if (isReset) return { content: { ...old, text }, validate };

    freeCopies(text.length);
    const wasCalm = !earlier.some(({ want }) => want.isRestless);
    const edits = [...editsOf(earlier), this.#edit];
    const settled = this.#limited(edits, text.length * edits.length, () => settle(old, text, edits, wasCalm));
    const rival = earlier[settled.rival ?? earlier.findLastIndex(({ want }) => want.isRestless)];
    if (!settled.file) {
      throw new Error(
        rival
          ? `${rivals.bothPlaces(container, rival)} undo each other's edits, so ${file} would be different ` +
              "after every run. This edit was not made. Make them one assertion, or make them agree"
          : `Cannot edit ${file}. The next run could not recognise this edit and would repeat it`,
      );
    }
    if (rival && settled.rival !== undefined && !settled.isCalm)
      rivals.warnOfRival(container, rival, container.system.files.absolute(file), "its content");
    // What is written may hold an earlier edit made again, which must pass its own check.
    const inherited = settled.file.text === text ? undefined : rival?.want.validate;
    return { content: settled.file, validate: validate ?? inherited, isRestless: !settled.isCalm };
  }

  async #earlier(): Promise<{ edits: Earlier[]; isReset: boolean }> {
    const { earlierEdits } = await import("./rivals.ts");
    return earlierEdits(this.#container.system, this.#target.file);
  }

  #want(attributes: Attributes): Want {
    const { file, validate } = this.#target;
    const edit = this.#edit;
    const type = edit.kind === "noLine" || edit.kind === "noBlock" ? undefined : "file";
    return { path: this.#container.system.files.absolute(file), type, edit, validate, ...attributes };
  }

  #read(exists: boolean): TextFile {
    return exists || this.#edit.kind === "place" || this.#edit.kind === "replace"
      ? readText(this.#container.system, this.#target.file)
      : decodeTextFile(Buffer.alloc(0));
  }

  #explained<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      if (error instanceof ScriptError || this.#edit.kind === "place") throw error;
      throw new Error(`Cannot edit ${this.#target.file}. ${errorMessage(error)}`, { cause: error });
    }
  }

  #limited<T>(edits: TextEdit[], length: number, work: () => T): T {
    const risky = edits.flatMap((edit) => {
      const most = length + (edit.kind === "place" ? edit.contents.length : 0);
      // A replacement is matched again in its result, which may be far longer.
      return patternsOf(edit).filter(([, source]) => edit.kind === "replace" || !isQuick(source, most));
    });
    const [argument] = risky.find(([, source]) => /\)[*+{]/.test(source)) ?? risky[0] ?? [];
    return argument ? limitMatching(this.#container, argument, length, work) : work();
  }
}
