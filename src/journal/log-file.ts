import fs from "node:fs";
import path from "node:path";
import { explain } from "../system/errors.ts";
import { writeAt } from "../system/files/descriptors.ts";
import { type Header, type Line, LOG_NAME } from "./format.ts";

/** Appends whole lines to a run's journal. */
export class LogFile {
  length: number;
  readonly #file: string;
  readonly #fd: number;

  /** Anything past `length` is a torn line, and is cut off. */
  constructor(folder: string, length: number) {
    const { O_WRONLY, O_CREAT, O_NOFOLLOW } = fs.constants;
    this.#file = path.join(folder, LOG_NAME);
    this.#fd = fs.openSync(this.#file, O_WRONLY | O_CREAT | O_NOFOLLOW, 0o600);
    this.length = length;
    fs.ftruncateSync(this.#fd, length);
  }

  append(line: Header | Line, durably: boolean): void {
    const bytes = Buffer.from(`${JSON.stringify(line)}\n`);
    try {
      writeAt(this.#fd, bytes, this.length);
      if (durably) fs.fdatasyncSync(this.#fd);
      this.length += bytes.length;
    } catch (error) {
      fs.ftruncateSync(this.#fd, this.length);
      throw explain(error, `write the journal ${this.#file}`);
    }
  }

  sync(): void {
    try {
      fs.fdatasyncSync(this.#fd);
    } catch (error) {
      throw explain(error, `write the journal ${this.#file}`);
    }
  }

  close(): void {
    fs.closeSync(this.#fd);
  }
}
