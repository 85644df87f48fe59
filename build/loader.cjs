// The executable's entry point. Chunks are assets, so a run compiles only the code it uses.
const { getRawAsset } = require("node:sea");
const { Script } = require("node:vm");

const loaded = new Map();

function codeCache(filename) {
  try {
    return new Uint8Array(getRawAsset(`${filename}.cache`));
  } catch {
    // An executable that was built on another platform has none.
    return undefined;
  }
}

function load(name) {
  if (!name.startsWith("./")) return require(name);
  let chunk = loaded.get(name);
  if (!chunk) {
    chunk = { exports: {} };
    loaded.set(name, chunk);
    const filename = name.slice(2);
    const source = Buffer.from(getRawAsset(filename)).toString("latin1");
    new Script(source, { filename, cachedData: codeCache(filename) }).runInThisContext()(chunk, load);
  }
  return chunk.exports;
}

load("./main.js");
