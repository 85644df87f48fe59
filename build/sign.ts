// Apple Silicon kills unsigned code, and putting the program into Node.js removes Node.js's signature.
// An ad-hoc signature names no signer: it is a list of page hashes. This one has the form that linkers write,
// with no hardened runtime, so V8 needs no entitlement to make memory executable.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import fs from "node:fs";

const IDENTIFIER = "trowel";

const MACH_O_64 = 0xfeedfacf;
const HEADER = { commandCount: 16, commandBytes: 20, size: 32 };
const SEGMENT = { type: 0x19, name: 8, memorySize: 32, offset: 40, fileSize: 48, sections: 64, size: 72 };
const SECTION = { offset: 48, size: 80 };
const SIGNATURE = { type: 0x1d, offset: 8, fileSize: 12, size: 16 };

const PAGE_BITS = 12;
const PAGE_BYTES = 1 << PAGE_BITS;
const MEMORY_PAGE_BYTES = 0x4000;
const HASH_BYTES = 32;
const INDEX_BYTES = 24;
const DIRECTORY_BYTES = 88;
const HASHES_AT = alignUp(INDEX_BYTES + DIRECTORY_BYTES + IDENTIFIER.length + 1, 16);

function alignUp(value: number, unit: number): number {
  return Math.ceil(value / unit) * unit;
}

/** Views into the file, so writing to one changes the file. */
function loadCommands(file: Buffer): Buffer[] {
  let at = HEADER.size;
  return Array.from({ length: file.readUInt32LE(HEADER.commandCount) }, () => {
    const command = file.subarray(at, at + file.readUInt32LE(at + 4));
    at += command.length;
    return command;
  });
}

function findSegment(file: Buffer, name: string): { command: Buffer; offset: number; size: number } {
  const command = loadCommands(file).find(
    (candidate) =>
      candidate.readUInt32LE(0) === SEGMENT.type &&
      candidate.toString("latin1", SEGMENT.name, SEGMENT.name + 16) === name.padEnd(16, "\0"),
  );
  if (!command) throw new Error(`Cannot sign: the file has no ${name} segment`);
  const read = (at: number): number => Number(command.readBigUInt64LE(at));
  return { command, offset: read(SEGMENT.offset), size: read(SEGMENT.fileSize) };
}

/** Takes room from the padding between the load commands and the code. */
function addSignatureCommand(file: Buffer): Buffer {
  const text = findSegment(file, "__TEXT").command;
  const starts = Array.from({ length: text.readUInt32LE(SEGMENT.sections) }, (_, index) =>
    text.readUInt32LE(SEGMENT.size + index * SECTION.size + SECTION.offset),
  );
  const used = file.readUInt32LE(HEADER.commandBytes);
  const end = HEADER.size + used + SIGNATURE.size;
  if (end > Math.min(...starts)) throw new Error("Cannot sign: the header has no room for another command");
  file.writeUInt32LE(file.readUInt32LE(HEADER.commandCount) + 1, HEADER.commandCount);
  file.writeUInt32LE(used + SIGNATURE.size, HEADER.commandBytes);
  const command = file.subarray(end - SIGNATURE.size, end);
  command.writeUInt32LE(SIGNATURE.type, 0);
  command.writeUInt32LE(SIGNATURE.size, 4);
  return command;
}

/** An index with one entry, and that entry: the code directory. Unlike the rest of the file, it is big-endian. */
function signatureOf(code: Buffer, size: number): Buffer {
  const signature = Buffer.alloc(size);
  signature.writeUInt32BE(0xfade0cc0, 0);
  signature.writeUInt32BE(size, 4);
  signature.writeUInt32BE(1, 8); // entries
  signature.writeUInt32BE(INDEX_BYTES, 16);

  const text = findSegment(code, "__TEXT");
  const pages = Math.ceil(code.length / PAGE_BYTES);
  const directory = signature.subarray(INDEX_BYTES);
  directory.writeUInt32BE(0xfade0c02, 0);
  directory.writeUInt32BE(directory.length, 4);
  directory.writeUInt32BE(0x20400, 8); // the version that describes the executable segment
  directory.writeUInt32BE(0x20002, 12); // ad hoc, linker-signed
  directory.writeUInt32BE(HASHES_AT - INDEX_BYTES, 16);
  directory.writeUInt32BE(DIRECTORY_BYTES, 20); // where the identifier is
  directory.writeUInt32BE(pages, 28);
  directory.writeUInt32BE(code.length, 32);
  directory.writeUInt8(HASH_BYTES, 36);
  directory.writeUInt8(2, 37); // SHA-256
  directory.writeUInt8(PAGE_BITS, 39);
  directory.writeBigUInt64BE(BigInt(text.offset), 64);
  directory.writeBigUInt64BE(BigInt(text.size), 72);
  directory.writeBigUInt64BE(1n, 80); // a program, not a library
  directory.write(IDENTIFIER, DIRECTORY_BYTES);

  for (let page = 0; page < pages; page++) {
    const bytes = code.subarray(page * PAGE_BYTES, (page + 1) * PAGE_BYTES);
    const hash = createHash("sha256").update(bytes).digest();
    hash.copy(signature, HASHES_AT + page * HASH_BYTES);
  }
  return signature;
}

/** A copy of a Mach-O executable with an ad-hoc signature, in place of any that it had. */
export function withSignature(original: Buffer): Buffer {
  if (original.length < HEADER.size || original.readUInt32LE(0) !== MACH_O_64) {
    throw new Error("Cannot sign: the file is not a 64-bit Mach-O executable");
  }
  const findCommand = (file: Buffer): Buffer | undefined =>
    loadCommands(file).find((command) => command.readUInt32LE(0) === SIGNATURE.type);
  const end = findCommand(original)?.readUInt32LE(SIGNATURE.offset) ?? original.length;
  const code = Buffer.concat([original.subarray(0, end)], alignUp(end, 16));
  const linkEdit = findSegment(code, "__LINKEDIT");
  if (linkEdit.offset + linkEdit.size !== original.length) {
    throw new Error("Cannot sign: the file does not end where its __LINKEDIT segment does");
  }

  // The header is hashed too, so it must describe the signature before that is made.
  const size = HASHES_AT + Math.ceil(code.length / PAGE_BYTES) * HASH_BYTES;
  const command = findCommand(code) ?? addSignatureCommand(code);
  command.writeUInt32LE(code.length, SIGNATURE.offset);
  command.writeUInt32LE(size, SIGNATURE.fileSize);
  const grown = code.length + size - linkEdit.offset;
  linkEdit.command.writeBigUInt64LE(BigInt(grown), SEGMENT.fileSize);
  linkEdit.command.writeBigUInt64LE(BigInt(alignUp(grown, MEMORY_PAGE_BYTES)), SEGMENT.memorySize);
  return Buffer.concat([code, signatureOf(code, size)]);
}

/** Signs a file in place, with Apple's tool where there is one. */
export function sign(file: string): void {
  const { error, status, stderr } = spawnSync(
    "codesign",
    ["--force", "--sign", "-", "--identifier", IDENTIFIER, file],
    { encoding: "utf8" },
  );
  if ((error as NodeJS.ErrnoException | undefined)?.code === "ENOENT") {
    fs.writeFileSync(file, withSignature(fs.readFileSync(file)));
  } else if (status !== 0) throw new Error(`codesign cannot sign ${file}: ${error?.message ?? stderr}`);
}
