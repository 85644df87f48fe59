import { createCipheriv, createDecipheriv, randomBytes, randomUUID } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import { explain } from "../../system/errors.ts";

const IN_MEMORY_BYTES = 16 << 20;
const CIPHER = "aes-256-ctr";

/** Gives the state back, once. */
export type KeptState = () => string;

/**
 * Keeps the hosts' states between their turns. What is too much for memory goes to a file that has no name. States
 * hold secrets, so there they are encrypted with a key that ends with this process.
 */
export class StateStore {
  readonly #key = randomBytes(32);
  #held = 0;
  #fd: number | undefined;
  #end = 0;

  keep(state: string): KeptState {
    const packed = deflateRawSync(state, { level: 1 });
    if (this.#held + packed.length > IN_MEMORY_BYTES) return this.#spill(packed);
    // zlib's buffer is larger than its content.
    const kept = new Uint8Array(packed);
    this.#held += kept.length;
    return () => {
      this.#held -= kept.length;
      return inflateRawSync(kept).toString();
    };
  }

  #spill(packed: Buffer): KeptState {
    const [iv, position, { length }] = [randomBytes(16), this.#end, packed];
    try {
      this.#fd ??= unnamedFile();
      const sealed = createCipheriv(CIPHER, this.#key, iv).update(packed);
      for (let done = 0; done < length; )
        done += fs.writeSync(this.#fd, sealed, done, length - done, position + done);
    } catch (error) {
      throw explain(error, `keep the host's state in ${os.tmpdir()} on the controller`);
    }
    this.#end += length;
    return this.#reader(this.#fd, iv, position, length);
  }

  /** A function of its own, so that the closure does not hold on to the state. */
  #reader(fd: number, iv: Buffer, position: number, length: number): KeptState {
    return () => {
      const sealed = Buffer.allocUnsafe(length);
      fs.readSync(fd, sealed, 0, length, position);
      return inflateRawSync(createDecipheriv(CIPHER, this.#key, iv).update(sealed)).toString();
    };
  }

  close(): void {
    if (this.#fd !== undefined) fs.closeSync(this.#fd);
  }
}

function unnamedFile(): number {
  const file = path.join(os.tmpdir(), `trowel-states-${randomUUID()}`);
  const fd = fs.openSync(file, "wx+", 0o600);
  fs.unlinkSync(file);
  return fd;
}
