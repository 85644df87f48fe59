// Checks a Mach-O code signature the way a kernel would. It shares nothing with build/sign.ts, and is itself
// tested on the signature that Apple's tools put on Node.js.
import { hash } from "node:crypto";

const DIGESTS = { 1: "sha1", 2: "sha256", 3: "sha256", 4: "sha384" };
const FLAGS = { adHoc: 0x2, hardened: 0x10000 };

function demand(condition, complaint) {
  if (!condition) throw new Error(complaint);
}

/** Reads fields one after the other, as C declares them. */
function struct(bytes, start, order, fields) {
  const values = {};
  let at = start;
  for (const [name, width] of fields.split(" ").map((field) => field.split(":"))) {
    const size = Number(width ?? 4);
    const raw = bytes.subarray(at, at + size);
    demand(raw.length === size, `${name} lies past the end`);
    if (size === 16) values[name] = raw.toString("latin1").replace(/\0+$/, "");
    else values[name] = (order === "big" ? [...raw] : [...raw].reverse()).reduce((n, byte) => n * 256 + byte);
    at += size;
  }
  return values;
}

export function readMachO(file) {
  const header = struct(file, 0, "little", "magic cpu subtype filetype ncmds sizeofcmds flags reserved");
  demand(header.magic === 0xfeedfacf, "not a 64-bit Mach-O file");
  const [segments, signatures] = [[], []];
  let at = 32;
  for (let left = header.ncmds; left > 0; left--) {
    const { cmd, cmdsize } = struct(file, at, "little", "cmd cmdsize");
    demand(cmdsize >= 8, "a load command is too short");
    if (cmd === 0x19)
      segments.push(struct(file, at + 8, "little", "name:16 vmaddr:8 vmsize:8 fileoff:8 filesize:8"));
    if (cmd === 0x1d) signatures.push(struct(file, at + 8, "little", "dataoff datasize"));
    at += cmdsize;
  }
  demand(at === 32 + header.sizeofcmds, "the load commands are not as long as the header says");
  return { cpu: { 16777223: "x64", 16777228: "arm64" }[header.cpu], commandsEnd: at, segments, signatures };
}

/** The signature's parts, by slot. */
function readBlobs(signature) {
  const { magic, length, count } = struct(signature, 0, "big", "magic length count");
  demand(magic === 0xfade0cc0 && length <= signature.length, "the signature has a bad header");
  const blobs = new Map();
  for (let entry = 0; entry < count; entry++) {
    const { slot, offset } = struct(signature, 12 + 8 * entry, "big", "slot offset");
    const end = offset + struct(signature, offset, "big", "magic length").length;
    demand(end <= length, `slot ${slot} lies outside the signature`);
    blobs.set(slot, signature.subarray(offset, end));
  }
  return blobs;
}

function checkDirectory(blob, code, blobs, text) {
  const directory = struct(
    blob,
    0,
    "big",
    "magic length version flags hashOffset identOffset nSpecialSlots nCodeSlots codeLimit hashSize:1 hashType:1 " +
      "platform:1 pageShift:1 spare2 scatterOffset teamOffset spare3 codeLimit64:8 execBase:8 execLimit:8 execFlags:8",
  );
  const { hashOffset, hashSize, identOffset, nCodeSlots } = directory;
  demand(
    directory.magic === 0xfade0c02 && directory.version >= 0x20400,
    "the code directory has a bad header",
  );
  demand(directory.codeLimit === code.length, "the signature does not cover all that precedes it");
  demand(directory.execFlags & 1, "the signature is not that of a program");
  demand(
    directory.execBase === text.fileoff && directory.execLimit > 0 && directory.execLimit <= text.filesize,
    "the executable range is not in __TEXT",
  );
  const pageSize = 2 ** directory.pageShift;
  demand(nCodeSlots === Math.ceil(code.length / pageSize), "the hashes are not one for each page");

  const matches = (slot, bytes) =>
    hash(DIGESTS[directory.hashType], bytes, "buffer")
      .subarray(0, hashSize)
      .equals(blob.subarray(hashOffset + slot * hashSize, hashOffset + (slot + 1) * hashSize));
  demand(hashSize >= 20, "the hashes are too short");
  for (let page = 0; page < nCodeSlots; page++) {
    demand(
      matches(page, code.subarray(page * pageSize, (page + 1) * pageSize)),
      `page ${page} has another hash`,
    );
  }
  for (const [slot, bytes] of blobs) {
    if (slot === 0 || slot >= 0x1000) continue;
    demand(slot <= directory.nSpecialSlots && matches(-slot, bytes), `slot ${slot} has another hash`);
  }
  return {
    identifier: blob.toString("utf8", identOffset, blob.indexOf(0, identOffset)),
    pages: nCodeSlots,
    adHoc: Boolean(directory.flags & FLAGS.adHoc),
    hardened: Boolean(directory.flags & FLAGS.hardened),
  };
}

/** Throws unless every hash is right. Certificates are not checked. */
export function checkSignature(file) {
  const { cpu, segments, signatures } = readMachO(file);
  demand(signatures.length === 1, `the file has ${signatures.length} signatures`);
  const [{ dataoff, datasize }] = signatures;
  demand(dataoff % 16 === 0, "the signature is not aligned");
  demand(dataoff + datasize === file.length, "the signature does not end the file");
  const last = segments.at(-1);
  demand(
    last.name === "__LINKEDIT" &&
      last.fileoff + last.filesize === file.length &&
      last.vmsize >= last.filesize,
    "the signature is not inside __LINKEDIT",
  );

  const blobs = readBlobs(file.subarray(dataoff));
  demand(blobs.has(0), "the signature has no code directory");
  const text = segments.find(({ name }) => name === "__TEXT");
  const [primary] = [0, 0x1000, 0x1001, 0x1002, 0x1003, 0x1004]
    .filter((slot) => blobs.has(slot))
    .map((slot) => checkDirectory(blobs.get(slot), file.subarray(0, dataoff), blobs, text));
  return { cpu, ...primary, entitlements: blobs.get(5)?.toString("utf8", 8) };
}
