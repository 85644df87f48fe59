import { hash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import zlib from "node:zlib";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { formatStamp } from "../../src/build-stamp.ts";
import { Executables } from "../../src/remote/executables.ts";
import { scratch, until, writeFiles } from "../support/trowel.js";

const BUILD = { version: "1.0.0", id: "a".repeat(16), platform: "linux-x64" };
const [PLAIN, PACKED] = ["trowel-macos-arm64", "trowel-macos-arm64.gz"];

const executable = (stamp = {}, before = "code") =>
  Buffer.from(`${before}${formatStamp({ ...BUILD, platform: "macos-arm64", ...stamp })}more code`);
const pick = (folder, build = BUILD) => new Executables(build, folder).get("macos-arm64");
const complaint = (picking) =>
  picking.then(
    () => "nothing was refused",
    ({ message }) => message,
  );

async function uploads(folder, expected) {
  const { file, sha256, size } = await pick(folder);
  assert.ok(zlib.gunzipSync(fs.readFileSync(file)).equals(expected));
  assert.equal([sha256, size], [hash("sha256", expected), expected.length]);
  return file;
}

function emptyCache() {
  process.env.XDG_CACHE_HOME = scratch();
}

test.before.each(emptyCache);

test("another platform's executable is taken plain or compressed, wherever its stamp lies", async () => {
  for (const offset of [0, (4 << 20) - 30, 4 << 20]) {
    const bytes = executable({}, "x".repeat(offset));
    for (const files of [{ [PLAIN]: bytes }, { [PACKED]: zlib.gzipSync(bytes) }]) {
      emptyCache();
      await uploads(scratch(files), bytes);
    }
  }
});

test("anything but this build for that platform is refused, with the reason", async () => {
  const another = executable({ id: "b".repeat(16) });
  for (const [files, reason] of [
    [{}, /The host is macos-arm64.*install.sh --all.*build a{16}.*--binaries/],
    [{ [PLAIN]: another }, /it is version 1.0.0, build b{16}/],
    [{ [PACKED]: zlib.gzipSync(another) }, /it is version 1.0.0, build b{16}/],
    [{ [PLAIN]: executable({ platform: "macos-x64" }) }, /for macos-x64/],
    [{ [PLAIN]: "<html>" }, /not a Trowel executable/],
    [{ [PACKED]: zlib.gzipSync(executable()).subarray(0, -4) }, /cannot be used: unexpected end/],
    [{ [`${PACKED}/file`]: "" }, /\.gz cannot be used/],
  ]) {
    assert.match(await complaint(pick(scratch(files))), reason);
    assert.equal(fs.readdirSync(path.join(process.env.XDG_CACHE_HOME, "trowel")), []);
  }
});

test("a file of another build does not hide the right one", async () => {
  const stale = zlib.gzipSync(executable({ id: "b".repeat(16) }));
  await uploads(scratch({ [PACKED]: stale, [PLAIN]: executable() }), executable());
});

test("what one build cached serves it again, and no other build", async () => {
  await uploads(scratch({ [PLAIN]: executable() }), executable());
  await uploads(undefined, executable());
  assert.match(await complaint(pick(undefined, { ...BUILD, id: "b".repeat(16) })), "no executable for it");
});

test("replacing a file that was cut short takes effect", async () => {
  const folder = scratch({ [PLAIN]: executable().subarray(0, -4) });
  const cached = await uploads(folder, executable().subarray(0, -4));
  await until("the file is newer than its copy", () => {
    writeFiles(folder, { [PLAIN]: executable() });
    return fs.statSync(path.join(folder, PLAIN)).ctimeMs > fs.statSync(cached).ctimeMs;
  });
  await uploads(folder, executable());
  await uploads(undefined, executable());
});

test("a controller whose own file is no longer its build does not upload that file", async () => {
  const message = await complaint(new Executables(BUILD, undefined).get(BUILD.platform));
  assert.match(message, "run Trowel again");
  assert.match(message, `${process.execPath} cannot be used`);
});

test.run();
