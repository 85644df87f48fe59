import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { fetchRuntime } from "../../build/runtimes.js";
import { sign, withSignature } from "../../build/sign.ts";
import { checkSignature, readMachO } from "../support/code-signature.js";
import { scratch } from "../support/trowel.js";

const stock = (cpu) => fs.readFileSync(fetchRuntime(`macos-${cpu}`));

function rejectsFlipped(file, at, complaint) {
  file[at] ^= 1;
  assert.throws(() => checkSignature(file), complaint, `byte ${at}`);
  file[at] ^= 1;
}

/** An unsigned executable of `size` bytes whose code starts at `codeAt`. */
function tinyExecutable(size, codeAt = 1024) {
  const file = Buffer.alloc(size, "code").fill(0, 0, codeAt);
  const words = (at, ...values) => values.map((value, index) => file.writeUInt32LE(value, at + 4 * index));
  words(0, 0xfeedfacf, 0x100000c, 0, 2, 2, 224);
  for (const [at, length, name, offset, bytes, sections] of [
    [32, 152, "__TEXT", 0, 4096, 1],
    [184, 72, "__LINKEDIT", 4096, size - 4096, 0],
  ]) {
    words(at, 0x19, length);
    file.write(name, at + 8);
    words(at + 24, offset, 1, bytes, 0, offset, 0, bytes, 0, 0, 0, sections);
  }
  words(32 + 72 + 48, codeAt);
  return file;
}

function signWithPath(folder, file) {
  const before = process.env.PATH;
  process.env.PATH = folder;
  try {
    sign(file);
  } finally {
    process.env.PATH = before;
  }
}

for (const cpu of ["x64", "arm64"]) {
  test(`the checker accepts the signature of the stock Node.js for ${cpu}`, () => {
    const signature = checkSignature(stock(cpu));
    assert.equal([signature.cpu, signature.adHoc, signature.hardened], [cpu, false, true]);
    assert.ok(signature.pages > 25_000);
    assert.match(signature.entitlements, "com.apple.security.cs.allow-jit");
  });
}

test("the checker rejects a flipped byte in the stock Node.js", () => {
  const file = stock("arm64");
  const [{ dataoff }] = readMachO(file).signatures;
  rejectsFlipped(file, 4000, /page 0 /);
  rejectsFlipped(file, 4096 * 9000, /page 9000 /);
  rejectsFlipped(file, dataoff - 1, new RegExp(`page ${Math.floor((dataoff - 1) / 4096)} `));
  rejectsFlipped(file, file.indexOf("allow-jit", dataoff), /slot 5 /);
});

test("a signature is replaced by an ad-hoc one without the hardened runtime", () => {
  const { identifier, adHoc, hardened } = checkSignature(withSignature(stock("arm64")));
  assert.equal({ identifier, adHoc, hardened }, { identifier: "trowel", adHoc: true, hardened: false });
});

test("files of any length around a page's end are signed, and only their header changes", () => {
  for (let size = 8192 - 33; size <= 8192 + 33; size++) {
    const original = tinyExecutable(size);
    assert.throws(() => checkSignature(original), /0 signatures/);
    const signed = withSignature(original);
    assert.is(checkSignature(signed).pages, size <= 8192 ? 2 : 3);
    assert.ok(original.equals(tinyExecutable(size)));
    const { commandsEnd } = readMachO(signed);
    assert.ok(signed.subarray(commandsEnd, size).equals(original.subarray(commandsEnd)));
    assert.ok(withSignature(signed).equals(signed));
  }
});

test("no byte of a signed file's code or hashes can be flipped", () => {
  const signed = withSignature(tinyExecutable(8200));
  const [{ dataoff }] = readMachO(signed).signatures;
  for (let at = 0; at < dataoff; at++) rejectsFlipped(signed, at);
  for (let at = signed.length - 3 * 32; at < signed.length; at++) rejectsFlipped(signed, at, /another hash/);
});

test("what cannot be signed is refused", () => {
  assert.throws(() => withSignature(Buffer.from("#!/bin/sh\n")), /not a 64-bit Mach-O/);
  assert.throws(() => withSignature(tinyExecutable(8192, 264)), /no room/);
  assert.throws(() => withSignature(Buffer.concat([tinyExecutable(8192), Buffer.alloc(1)])), /does not end/);
});

test("codesign is used where it exists, and its failure is not papered over", () => {
  const folder = scratch({ program: tinyExecutable(8192) });
  const [program, codesign] = ["program", "codesign"].map((name) => path.join(folder, name));
  fs.writeFileSync(codesign, '#!/bin/sh\necho "$@" >"$0.arguments"\n', { mode: 0o755 });
  signWithPath(folder, program);
  assert.is(
    fs.readFileSync(`${codesign}.arguments`, "utf8"),
    `--force --sign - --identifier trowel ${program}\n`,
  );
  fs.writeFileSync(codesign, "#!/bin/sh\necho no luck >&2; exit 1\n");
  assert.throws(() => signWithPath(folder, program), /codesign cannot sign .*no luck/);
  assert.ok(fs.readFileSync(program).equals(tinyExecutable(8192)));

  fs.rmSync(codesign);
  signWithPath(folder, program);
  assert.ok(checkSignature(fs.readFileSync(program)).adHoc);
});

test.run();
