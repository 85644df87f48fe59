import { errorMessage } from "../../src/system/errors.ts";
import { editedBytes, type ManagedFile } from "../../src/system/files/managed-file.ts";
import type { System } from "../../src/system/system.ts";

type Edit = (text: string) => string;

/** An edit of whole lines. A missing file counts as an empty one, and is made only if the edit adds to it. */
export class LineEdit {
  readonly #system: System;
  readonly #target: ManagedFile;
  readonly #edit: Edit;

  constructor(system: System, target: ManagedFile, edit: Edit) {
    this.#system = system;
    this.#target = target;
    this.#edit = edit;
  }

  isMade(): boolean {
    const { files } = this.#system;
    const { file } = this.#target;
    return files.find(file, "file") ? files.holds(file, this.#edited()) : this.#edit("") === "";
  }

  async make(): Promise<void> {
    const { files } = this.#system;
    const { file, validate } = this.#target;
    const bytes = files.find(file, "file") ? this.#edited() : Buffer.from(this.#edit(""));
    await files.write(file, bytes, { validate });
  }

  #edited(): Buffer {
    const { file } = this.#target;
    return editedBytes(this.#system, file, ({ text }) => {
      try {
        if (text.includes("\0"))
          throw new Error("It is binary, or UTF-16 without a byte-order mark. Convert it to UTF-8 first");
        if (!text.includes("\n") && /\r[^\r]/.test(text))
          throw new Error("Its lines end in a carriage return alone. Convert them to LF or CRLF first");
        return this.#edit(text);
      } catch (error) {
        throw new Error(`Cannot edit ${file}. ${errorMessage(error)}`, { cause: error });
      }
    });
  }
}
