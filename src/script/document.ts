import fs from "node:fs";
import { syntaxErrors } from "../libraries.cjs";
import type { Place, ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { errorCode, errorReason, unless } from "../system/errors.ts";
import { withDescriptor } from "../system/files/descriptors.ts";
import { decodeText, EncodingError } from "../system/text/decode.ts";
import { inputs } from "./inputs.ts";
import { askJson5, Reader } from "./reader.ts";

const LARGEST_BYTES = 16 << 20;

/** Input that cannot be used, with all that is wrong with it. Nothing has been changed. */
export class InvalidInput extends Error {
  readonly errors: ScriptError[];

  constructor(errors: ScriptError[]) {
    super(errors[0]?.message);
    this.errors = errors;
  }
}

/** The text of each file that was read, by name, so that an error can show its line. */
export const sourceTexts = new Map<string, string>();

export interface Document {
  root: ScriptNode;
  /** Such as duplicate keys, which do not prevent further checks. */
  errors: ScriptError[];
  warnings: ScriptError[];
}

/** Reads up to the limit, because a pipe has no size to ask for. */
function readUpToLimit(fd: number): Buffer {
  const buffer = Buffer.allocUnsafe(Math.min(fs.fstatSync(fd).size || LARGEST_BYTES, LARGEST_BYTES) + 1);
  let length = 0;
  for (let count: number | undefined; count !== 0 && length < buffer.length; length += count ?? 0) {
    count = unless(["EAGAIN"], () => fs.readSync(fd, buffer, length, buffer.length - length, null));
    if (count === undefined) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
  }
  return buffer.subarray(0, length);
}

/** Reads a file, or standard input for `-`. `namedAt` is where another file asked for it. */
export function readInput(filename: string, namedAt?: Place): Buffer {
  const read = (): Buffer =>
    filename === "-" ? readUpToLimit(0) : withDescriptor(fs.openSync(filename, "r"), readUpToLimit);
  let bytes: Buffer;
  try {
    bytes = inputs.observer?.read(filename, read) ?? read();
  } catch (error) {
    const reason = errorCode(error) === "EISDIR" ? "it is a directory, not a file" : errorReason(error);
    const isUnexpanded = errorCode(error) === "ENOENT" && /(^|\/)~\/|\{.*\}/.test(filename);
    const hint = isUnexpanded ? ". Neither ~ nor an expression is expanded in this name" : "";
    throw new ScriptError(`Cannot read ${filename}: ${reason}${hint}`, namedAt, { cause: error });
  }
  if (bytes.length > LARGEST_BYTES)
    throw new ScriptError(`${filename} is too large: the limit is 16 MiB`, namedAt);
  return bytes;
}

/** Decodes a file's bytes, with a located error for those that are not text. */
export function decodeInput(bytes: Buffer, filename: string): string {
  try {
    return decodeText(bytes, filename);
  } catch (error) {
    if (!(error instanceof EncodingError)) throw error;
    throw new ScriptError(
      error.reason,
      { filename, line: error.line, column: error.column },
      { discreet: error.discreet },
    );
  }
}

export function parseDocument(bytes: Buffer, filename: string): Document {
  const text = decodeInput(bytes, filename).replace(/\r\n?/g, "\n");
  sourceTexts.set(filename, text);
  try {
    const reader = new Reader(text, filename);
    return { root: reader.read(), errors: reader.errors, warnings: reader.warnings };
  } catch (error) {
    throw error instanceof SyntaxError
      ? syntaxErrors().syntaxError(json5Complaint(text) ?? error, text, filename)
      : error;
  }
}

function json5Complaint(text: string): SyntaxError | undefined {
  try {
    askJson5(text);
    return undefined;
  } catch (error) {
    return error as SyntaxError;
  }
}

export function readDocument(filename: string, namedAt?: Place): Document {
  return parseDocument(readInput(filename, namedAt), filename);
}
