// Makes the file of bytecode that build/loader.cjs reads: each chunk's, then an index, then the index's length and CRC.
import fs from "node:fs";
import path from "node:path";
import v8 from "node:v8";
import vm from "node:vm";
import { crc32 } from "node:zlib";

/** Several times the file's size, so that it is not what fills a disk. */
const FREE_BYTES = 64 << 20;
const DAY_MS = 86_400_000;

export interface Program {
  chunks: string[];
  sourceOf(chunk: string): string;
}

export function bytecodeOf(source: string, filename: string): Buffer {
  // V8 compiles a function at its first call, and a source only once, unless told otherwise.
  v8.setFlagsFromString("--no-lazy --no-compilation-cache");
  const script = new vm.Script(source, { filename });
  // The cache must be made under the default flags.
  v8.setFlagsFromString("--lazy --compilation-cache");
  return script.createCachedData();
}

/** Under sudo, HOME may still be another user's, where root must leave nothing. */
function makeOwnFolder(folder: string): void {
  const found = fs.statSync(folder, { throwIfNoEntry: false });
  if (found && found.uid !== process.geteuid?.()) throw new Error(`${folder} belongs to another user`);
  if (found) return;
  makeOwnFolder(path.dirname(folder));
  fs.mkdirSync(folder, { mode: 0o700 });
}

/** A day's grace keeps two builds that are used in turn from making theirs at each run. */
function pruneOthers(folder: string): void {
  for (const name of fs.readdirSync(folder).filter((name) => /^\w{16}-\w+-\w+\.code$/.test(name))) {
    const file = path.join(folder, name);
    if (Date.now() - fs.lstatSync(file).mtimeMs > DAY_MS) fs.rmSync(file);
  }
}

function writeBytecode(fd: number, program: Program): void {
  const sea = process.getBuiltinModule("node:sea");
  const chunks: Record<string, [position: number, length: number, crc: number]> = {};
  let position = 0;
  for (const name of program.chunks) {
    const bytes = bytecodeOf(program.sourceOf(name), name);
    fs.writeFileSync(fd, bytes);
    chunks[name] = [position, bytes.length, crc32(bytes)];
    position += bytes.length;
  }
  const index = Buffer.from(JSON.stringify({ [sea.getAsset("stamp", "utf8")]: chunks }));
  const footer = Buffer.alloc(8);
  footer.writeUInt32LE(index.length, 0);
  footer.writeUInt32LE(crc32(index), 4);
  fs.writeFileSync(fd, Buffer.concat([index, footer]));
}

/** Never fails. What can stand in its way is tried before the compiling, which would otherwise slow every run. */
export function keepBytecode(file: string, program: Program): void {
  // V8 would refuse bytecode that was made under other flags.
  if (process.env.NODE_OPTIONS) return;
  const folder = path.dirname(file);
  const partial = `${file}.${process.pid}.partial`;
  try {
    makeOwnFolder(folder);
    const { bavail, bsize } = fs.statfsSync(folder);
    if (fs.statSync(folder).mode & 0o022 || bavail * bsize < FREE_BYTES) return;
    fs.rmSync(file, { force: true });
    const fd = fs.openSync(partial, "wx", 0o400);
    try {
      writeBytecode(fd, program);
      fs.renameSync(partial, file);
    } finally {
      fs.closeSync(fd);
      fs.rmSync(partial, { force: true });
    }
    pruneOthers(folder);
  } catch {
    // Trowel works without it.
  }
}
