import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { maskEvent } from "../../src/engine/masked-events.ts";
import { outputLine } from "../../src/report/output-line.ts";
import { MASK, Secrets } from "../../src/secrets/masking.ts";
import { holds } from "../support/property.js";

for (const [secrets, text, expected] of [
  [["hunter2"], "xhunter2x hunter2", "x#x #"],
  [["abcdef", "defghi"], "abcdefghi!", "#!"],
  [["aaaa"], "aaaaaa", "#"],
  [["e", "42"], "e Exists 42 142 pin42", "# Exists # 142 pin#"],
  [['it\'s "a" b'], `'it'\\''s "a" b' it's \\"a\\" b it's%20%22a%22%20b`, "'#' # #"],
  [["line one\nline two\n"], "+line two\n", "+#\n"],
  [["123\n"], "pin 123.", "pin #."],
  [["", " \n"], "a b\n", "a b\n"],
]) {
  test(`masks ${JSON.stringify(secrets)}`, () =>
    assert.is(new Secrets(secrets).maskText(text), expected.replaceAll("#", MASK)));
}

test("a record keeps its status, asserter, field names and place", () => {
  const secrets = new Secrets(["File", "failed", "file", "site", "3"]);
  const place = { file: "site.json5", line: 3, column: 3 };
  const record = {
    kind: "step",
    status: "failed",
    name: "FileExists",
    result: { file: "File", map: { site: 3 } },
    error: { message: "a site", ...place },
  };
  assert.equal(outputLine(maskEvent({ type: "record", record }, secrets).record, "h"), {
    failed: "FileExists",
    result: { file: MASK, map: { [MASK]: MASK } },
    error: { message: `a ${MASK}`, ...place },
    host: "h",
  });
});

test("no secret survives masking, however they overlap, and masking twice changes nothing", () => {
  const word = (minLength) =>
    fc.string({ unit: fc.constantFrom("a", "b", "'", "é"), minLength, maxLength: 6 });
  holds(
    fc.property(fc.array(word(4), { minLength: 1, maxLength: 4 }), word(0), (texts, glue) => {
      const secrets = new Secrets(texts);
      const masked = secrets.maskText(glue + texts.join(glue));
      return texts.every((text) => !masked.includes(text)) && secrets.maskText(masked) === masked;
    }),
  );
});

test.run();
