import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { shellQuote } from "../../src/system/processes.ts";
import { shellWords } from "../../src/system/text/shell-words.ts";
import { holds } from "../support/property.js";

test("quoted words come back as they were", () => {
  const words = fc.array(fc.string({ unit: fc.constantFrom(..."a é\u00a0'\"\\$`~#;\n\t*") }));
  holds(fc.property(words, (list) => assert.equal(shellWords(list.map(shellQuote).join(" ")), list)));
});

test("whatever is accepted is split as sh splits it", () => {
  const text = fc.string({
    unit: fc.constantFrom("a", "=", " ", "\t", "'", '"', "\\", "$", "#", "~", "\\\n"),
    maxLength: 8,
  });
  const accepted = fc.sample(text, { seed: 1, numRuns: 3000 }).flatMap((source) => {
    try {
      return source.includes("\\\\\n") ? [] : [[source, shellWords(source)]];
    } catch {
      return [];
    }
  });
  assert.ok(accepted.length > 500);
  const input = accepted.map(([source]) => `printf '[%s]' first ${source} ; printf '\\0'\n`).join("");
  const bySh = execFileSync("sh", { input, encoding: "utf8" }).split("\0");
  for (const [index, [source, words]] of accepted.entries())
    assert.is(["first", ...words].map((word) => `[${word}]`).join(""), bySh[index], JSON.stringify(source));
});

test("what only a shell could do is refused", () => {
  for (const text of ["$HOME", '"$HOME"', "`id`", "a; b", "a | b", "~/x", "a #b"])
    assert.throws(() => shellWords(text), /only a shell/, text);
  assert.throws(() => shellWords('"a'), /not closed/);
  assert.throws(() => shellWords("a\\"), /backslash/);
});

test.run();
