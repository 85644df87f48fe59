// The executable's entry point. The program is in chunks, so a run compiles only the code it uses.
const { getAsset, getRawAsset } = require("node:sea");
const { Script } = require("node:vm");

const loaded = new Map();

/** Where each chunk starts and ends in the assets of source and of bytecode. */
const places = JSON.parse(getAsset("places", "utf8"));
const sources = Buffer.from(getRawAsset("sources"));
const sourceOf = (filename) => sources.toString("latin1", places[filename][0], places[filename][1]);

function builtIn() {
  try {
    const all = new Uint8Array(getRawAsset("all-bytecode"));
    return (filename) =>
      places[filename][3] ? all.subarray(places[filename][2], places[filename][3]) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * An executable that was built on another platform has no bytecode, and reads the file that src/code-cache.ts keeps.
 * V8 runs bytecode unchecked, so the file must be private, of this build, and whole.
 */
function keptInFile() {
  const fs = require("node:fs");
  // node:zlib would load the streams, which a local run does without.
  const { crc32 } = process.binding("zlib");
  const stamp = getAsset("stamp", "utf8");
  const kept = { file: undefined, isSound: false, chunks: Object.keys(places), sourceOf };
  globalThis[Symbol.for("trowel.codeCache")] = kept;
  let fd;
  let index = {};

  function read(position, length, sum) {
    const bytes = Buffer.allocUnsafeSlow(length);
    const isWhole = fs.readSync(fd, bytes, 0, length, position) === length;
    if (!isWhole || (sum !== undefined && crc32(bytes, 0) !== sum)) throw new Error("damaged");
    return bytes;
  }

  function open(file, owner) {
    kept.file = file;
    const folder = fs.statSync(file.slice(0, file.lastIndexOf("/") + 1));
    if (folder.uid !== owner || folder.mode & 0o022) return;
    fd = fs.openSync(file, fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK);
    const { uid, mode, nlink, size } = fs.fstatSync(fd);
    if (uid !== owner || mode !== (fs.constants.S_IFREG | 0o400) || nlink !== 1) return;
    const footer = read(size - 8, 8);
    const length = Math.min(footer.readUInt32LE(0), size - 8);
    index = JSON.parse(read(size - 8 - length, length, footer.readUInt32LE(4)))[stamp] ?? {};
    kept.isSound = "main.js" in index;
  }

  try {
    // Whoever owns the executable decides what runs in any case, so a worker may share the agent's file.
    if (/^__(agent|worker|compile)$/.test(process.argv[2]))
      open(`${process.execPath}.code`, fs.statSync(process.execPath).uid);
    else {
      const cache = process.env.XDG_CACHE_HOME || `${require("node:os").homedir()}/.cache`;
      const name = stamp.slice(stamp.indexOf("/") + 1, -1).replace("/", "-");
      if (cache.startsWith("/")) open(`${cache}/trowel/${name}.code`, process.geteuid());
    }
  } catch {
    // The source serves as well.
  }

  return (filename) => {
    try {
      return index[filename] && read(...index[filename]);
    } catch {
      kept.isSound = false;
      return undefined;
    }
  };
}

const codeCache = builtIn() ?? keptInFile();

function load(name) {
  if (!name.startsWith("./")) return require(name);
  let chunk = loaded.get(name);
  if (!chunk) {
    chunk = { exports: {} };
    loaded.set(name, chunk);
    const filename = name.slice(2);
    new Script(sourceOf(filename), { filename, cachedData: codeCache(filename) }).runInThisContext()(
      chunk,
      load,
    );
  }
  return chunk.exports;
}

load("./main.js");
