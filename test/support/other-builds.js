// Executables beside dist/trowel: of other builds, for other platforms, and without bytecode.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { crc32 } from "node:zlib";
import { ROOT, scratch, TROWEL } from "./trowel.js";

export const OTHER_ID = "0123456789abcdef";

const BUILD = `
import { bundle } from "./build/bundle.ts";
import { compile } from "./build/executable.ts";
const [output, platform, id] = JSON.parse(process.env.ORDER);
const program = await bundle();
if (id) {
  program.id = id;
  program.chunks = new Map([["extra.js", "(function(){/*" + "x".repeat(300_001) + "*/})"], ...program.chunks]);
}
await compile(program, platform, output);`;

/** Builds today's code. With an `id` it is another build, in which all of the program lies elsewhere. */
export function buildFor(platform, id = "") {
  const output = path.join(scratch(), `trowel-${platform}`);
  const env = { ...process.env, ORDER: JSON.stringify([output, platform, id]) };
  execFileSync(process.execPath, ["--input-type=module", "-e", BUILD], { cwd: ROOT, env, stdio: "pipe" });
  return output;
}

/** A copy of dist/trowel that finds no bytecode in itself, as one that was built on another platform. */
export function withoutBytecode() {
  const bytes = fs.readFileSync(TROWEL);
  bytes.write("not-bytecode", bytes.lastIndexOf("all-bytecode"));
  const file = path.join(scratch(), "trowel");
  fs.writeFileSync(file, bytes, { mode: 0o755 });
  return file;
}

/** A file of bytecode with a word replaced and its sums made right. A run that says the new word has used it. */
export function reworded(kept, word, replacement) {
  const indexAt = kept.length - 8 - kept.readUInt32LE(kept.length - 8);
  const code = Buffer.from(kept.toString("latin1", 0, indexAt).replaceAll(word, replacement), "latin1");
  const index = JSON.parse(kept.subarray(indexAt, -8));
  for (const entry of Object.values(Object.values(index)[0]))
    entry[2] = crc32(code.subarray(entry[0], entry[0] + entry[1]));
  const text = Buffer.from(JSON.stringify(index));
  const footer = Buffer.alloc(8);
  footer.writeUInt32LE(text.length, 0);
  footer.writeUInt32LE(crc32(text), 4);
  return Buffer.concat([code, text, footer]);
}
