import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { limitMatching } from "../../src/sdk/matching.ts";
import { applyEdit, isEdited } from "../../src/system/text/edits.ts";
import { decodeTextFile } from "../../src/system/text/text-file.ts";
import { anyText } from "../support/edits.js";
import { holds } from "../support/property.js";

const fileOf = (text) => decodeTextFile(Buffer.from(text));

function edited(text, ...edits) {
  return edits.reduce((now, edit, at) => {
    const file = fileOf(now);
    return file.encode(applyEdit(file, edit, edits.slice(0, at))).toString();
  }, text);
}

const line = (text, more) => ({ kind: "line", line: text, ...more });
const block = (name, more) => ({ kind: "block", block: { name, comment: "#" }, contents: "in", ...more });
const blockText = (name) => `# BEGIN TROWEL ${name}\nin\n# END TROWEL ${name}\n`;
const replace = (regex, replacement) => ({ kind: "replace", regex, replacement });
const [before, after] = ["before", "after"].map((side) => (regex) => ({ anchor: { side, regex } }));

test("each edit gives its text, and then holds", () => {
  const some = "#a=0\na=1\na=2\n#a=3\n";
  for (const [text, edits, expected] of [
    [some, [line("a=9", { regex: "a=", match: "last" })], "#a=0\na=1\na=9\n#a=3\n"],
    [some, [line("a=9", { regex: "a=", match: "all" })], "#a=0\na=9\na=9\n#a=3\n"],
    ["#a=0\n#a=1\n", [line("a=9", { regex: "a=", match: "last" })], "#a=0\na=9\n"],
    ["#a=0\n#a=1\n", [line("a=9", { regex: "a=", match: "all" })], "a=9\n#a=1\n"],
    [some, [line("#$1", { regex: "^#?(a=.*)", match: "all", useGroups: true })], "#a=0\n#a=1\n#a=2\n#a=3\n"],
    ["  k: 1\n", [line("$<in>k: $$2", { regex: "^(?<in> *)k:", useGroups: true })], "  k: $2\n"],
    ["a\nM 1\nM 2\n", [line("x", before("^M")), line("y", before("^M"))], "a\nx\ny\nM 1\nM 2\n"],
    ["a", [line("x", before("^M"))], "a\nx\n"],
    ["a", [line("x", after("a"))], "a\nx\n"],
    ["a\r\nb\n", [line("x", after("a"))], "a\r\nx\r\nb\n"],
    [
      "a\nb\n",
      [line("x", after("^a")), block("m", after("^a")), line("y", after("^a"))],
      `a\nx\n${blockText("m")}y\nb\n`,
    ],
    [`${blockText("m")}z\n`, [block("n", after("^in"))], `${blockText("m")}${blockText("n")}z\n`],
    [`z\n${blockText("m")}`, [line("x", before("END"))], `z\nx\n${blockText("m")}`],
    ["a\r\n#b\r\n", [replace("^(?!#)", "#")], "#a\r\n#b\r\n"],
    ["a\r\nb\n", [replace("^(?!#)", "#")], "#a\r\n#b\n"],
    ["a\r\nb\r\n", [replace("a\\n(b)(c)?", "$1\n$2$$1 $x")], "b\r\n$1 $x\r\n"],
  ]) {
    assert.is(edited(text, ...edits), expected);
    for (const edit of edits) assert.ok(isEdited(fileOf(expected), edit, []), expected);
  }
});

test("an edit that could not converge is an error", () => {
  assert.throws(() => edited("a\n", replace("a", "aa")), /would change it again/);
  assert.throws(
    () => edited("a\n", line("$1 b", { regex: "(a.*)", useGroups: true })),
    /could not recognise/,
  );
  assert.throws(() => edited("#a\n", line("$1", { regex: "^#(a)", useGroups: true })), /could not recognise/);
  assert.throws(() => edited("b\n", line("$1", { regex: "(a)", useGroups: true })), /No line matches/);
  assert.throws(() => edited("b\n", line("x", after("a"))), /no place to put/);
  assert.throws(() => edited("a".repeat(300), replace("a", "b".repeat(1 << 20))), /limit of 256 MiB/);
});

test("any edit fails or is final, and a replacement agrees with JavaScript's", () => {
  const regex = fc.constantFrom("^#?(a)=.*", "(=)1$", "^(\\[s\\])", "(x)", "(\\d)\\n");
  const template = fc.constantFrom("a=2", "$1", "#$&", "$1=$$", "$1$1");
  const anchor = fc.option(fc.record({ side: fc.constantFrom("before", "after"), regex }), {
    nil: undefined,
  });
  const match = fc.constantFrom("first", "last", "all");
  const edit = fc.oneof(
    fc.record({ kind: fc.constant("line"), line: template, regex, match, anchor, useGroups: fc.boolean() }),
    anchor.map((chosen) => block("m", { anchor: chosen })),
    fc.record({ kind: fc.constant("replace"), regex, replacement: template }),
  );
  holds(
    fc.property(anyText, edit, (text, one) => {
      let once;
      try {
        once = edited(text, one);
      } catch (error) {
        return assert.match(error.message, /next run|No line matches/);
      }
      assert.is(edited(once, one), once);
      if (one.kind === "replace")
        assert.is(fileOf(once).text, fileOf(text).text.replace(new RegExp(one.regex, "gm"), one.replacement));
    }),
    1500,
  );
});

test("time in which a match did not have the CPU does not count against it", () => {
  let tries = 0;
  const starved = () => {
    if (++tries === 1) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
    return "matched";
  };
  assert.is(limitMatching({ assertNode: { type: "object", value: {} } }, "regex", 10, starved), "matched");
});

test.run();
