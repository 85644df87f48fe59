import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { withBlock, withoutBlock } from "../../src/system/text/blocks.ts";
import { joinLines, splitLines, withLine, withoutLines } from "../../src/system/text/lines.ts";
import { decodeTextFile } from "../../src/system/text/text-file.ts";
import { holds } from "../support/property.js";

const BLOCK = { name: "a", comment: "#" };
const [BEGIN, END] = ["# BEGIN TROWEL a", "# END TROWEL a"];

const ENCODINGS = {
  utf8: (text) => Buffer.from(text),
  marked: (text) => Buffer.from(`\ufeff${text}`),
  latin1: (text) => Buffer.from(text, "latin1"),
  utf16: (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
};
const words = ["", " ", "Port 22", "Port 2222", "#Port 22", "  Port 1", "caf\xe9", "$& $1", "x"];
const anyLine = fc.constantFrom(...words);
const newLine = anyLine.filter((line) => line !== "");
const anyRegex = fc.constantFrom(undefined, /^#?Port /m, /^Port 2222$/m, /x|^$/m, /nowhere/m);
const anyContents = fc
  .array(anyLine, { maxLength: 4 })
  .map((lines) => lines.map((line) => `${line}\n`).join(""));

/** A file as lines with their ends, in some encoding. Only the last line may lack an end. */
const fileOf = (line) =>
  fc
    .constantFrom(["\n"], ["\r\n"], ["\n", "\r\n"])
    .chain((ends) =>
      fc.record({
        lines: fc.array(fc.tuple(line, fc.constantFrom(...ends)), { maxLength: 7 }),
        last: fc.oneof(fc.constant(""), line),
        encoding: fc.constantFrom(...Object.keys(ENCODINGS)),
      }),
    )
    .map(({ lines, last, encoding }) => {
      const all = last === "" ? lines : [...lines, [last, ""]];
      const encode = (some) => ENCODINGS[encoding](some.flat().join(""));
      return { lines: all, encode, bytes: encode(all) };
    });

function edit(bytes, change) {
  const file = decodeTextFile(bytes);
  return file.encode(change(file.text));
}
const linesIn = (bytes) => decodeTextFile(bytes).text.split(/\r?\n/);
const startsWith = (bytes, start) => bytes.subarray(0, start.length).equals(start);

test("splitting into lines loses nothing", () => {
  const text = fc.string({ unit: fc.constantFrom("a", "\r", "\n", "\u2028") });
  holds(fc.property(text, (text) => joinLines(splitLines(text)) === text));
});

test("a line goes in the place of the first setting, else of a comment, else at the end", () => {
  for (const [before, after] of [
    ["", "Port 22\n"],
    ["a", "a\nPort 22\n"],
    ["#Port 22\nb\n", "Port 22\nb\n"],
    ["#Port 1\nPort 2222\n", "#Port 1\nPort 22\n"],
    ["#Port 1\nPort 22\n", "#Port 1\nPort 22\n"],
    ["Port 1\nPort 22\n", "Port 22\nPort 22\n"],
    ["Port 1\r\nPort 2\n", "Port 22\r\nPort 2\n"],
    ["a\nPort 1", "a\nPort 22"],
  ])
    assert.is(withLine(before, "Port 22", /^#?Port /m), after);
  assert.is(withLine("#Port 22\nPort 2222\n", "Port 22"), "#Port 22\nPort 2222\nPort 22\n");
});

test("adding a line changes one matching line or only appends, and is stable", () => {
  holds(
    fc.property(fileOf(anyLine), newLine, anyRegex, ({ lines, encode, bytes }, line, regex) => {
      const add = (text) => withLine(text, line, regex);
      const after = edit(bytes, add);
      assert.ok(linesIn(after).includes(line));
      assert.ok(edit(after, add).equals(after));
      const places = [...lines.keys()].filter((at) => lines[at][0] === line || regex?.test(lines[at][0]));
      if (places.length === 0) return startsWith(after, bytes);
      // A file of plain ASCII has no encoding to keep.
      const spellings = (some) => [encode(some), Buffer.from(some.flat().join(""))];
      return places.some((at) =>
        spellings(lines.with(at, [line, lines[at][1]])).some((b) => b.equals(after)),
      );
    }),
    1000,
  );
});

test("removing a line keeps every other byte", () => {
  holds(
    fc.property(fileOf(anyLine), anyLine, ({ lines, encode, bytes }, line) =>
      edit(bytes, (text) => withoutLines(text, (each) => each === line)).equals(
        encode(lines.filter(([each]) => each !== line)),
      ),
    ),
  );
});

test("a block is added, changed and removed without a trace, and each step is stable", () => {
  holds(
    fc.property(fileOf(anyLine), anyContents, anyContents, ({ lines, bytes }, first, second) => {
      let now = bytes;
      for (const contents of [first, second]) {
        const set = (text) => withBlock(text, BLOCK, contents);
        now = edit(now, set);
        assert.ok(startsWith(now, bytes));
        assert.is(linesIn(now).slice(lines.length).join("\n"), `${BEGIN}\n${contents}${END}\n`);
        assert.ok(edit(now, set).equals(now));
      }
      const removed = edit(now, (text) => withoutBlock(text, BLOCK));
      if (lines.at(-1)?.[1] !== "") return removed.equals(bytes);
      return removed.equals(edit(bytes, (text) => `${text}\n`));
    }),
  );
});

test("whatever state the markers are in, only the inside of one whole block is ever replaced", () => {
  const line = fc.constantFrom(BEGIN, END, "# BEGIN TROWEL ab", "# END TROWEL ab", "mine", "yours");
  holds(
    fc.property(fileOf(line), ({ lines, encode, bytes }) => {
      const texts = lines.map(([text]) => text);
      const shape = texts.map(
        (text) => ({ [BEGIN]: "(", [END]: ")" })[text] ?? (text[0] === "#" ? "m" : "t"),
      );
      const remove = () => edit(bytes, (text) => withoutBlock(text, BLOCK));
      if (/^[mt]*$/.test(shape.join(""))) return remove().equals(bytes);
      if (/^[mt]*\(t*\)[mt]*$/.test(shape.join("")))
        return remove().equals(
          encode([...lines.slice(0, shape.indexOf("(")), ...lines.slice(shape.indexOf(")") + 1)]),
        );
      assert.throws(remove, /Mend the markers by hand/);
      assert.throws(() => edit(bytes, (text) => withBlock(text, BLOCK, "new")), /Mend the markers by hand/);
      return true;
    }),
    2000,
  );
});

test("a block changes where it stands, also with indented markers and mixed line ends", () => {
  assert.is(
    withBlock(`a\n  ${BEGIN} \r\nold\r\n  ${END}\r\nz`, BLOCK, "one\ntwo"),
    `a\n  ${BEGIN} \r\none\r\ntwo\r\n  ${END}\r\nz`,
  );
  assert.is(
    withBlock("", { name: "a", comment: "<!--" }, "<b/>"),
    "<!-- BEGIN TROWEL a -->\n<b/>\n<!-- END TROWEL a -->\n",
  );
  assert.throws(() => withBlock("", BLOCK, `x\n${END}\ny`), /must not hold a block's marker/);
});

test.run();
