import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { fitPage } from "../../src/report/columns.ts";
import { prettyLines } from "../../src/report/pretty.ts";
import { colorsFor } from "../../src/report/terminal.ts";
import { wrap } from "../../src/report/text.ts";
import { holds } from "../support/property.js";

const words = fc.array(fc.stringMatching(/^[a-z.,]{1,15}$/), { minLength: 1, maxLength: 60, size: "max" });
const width = fc.integer({ min: 40, max: 160 });
const wordsIn = (lines) => lines.join(" ").trim().split(/ +/);

test("wrapped text fits, and keeps its words", () =>
  holds(
    fc.property(words, width, fc.nat(8), (all, columns, hang) => {
      const text = all.join(" ");
      for (const lines of [wrap(text, columns, hang), fitPage(`  --flag   ${text}`, columns).split("\n")]) {
        assert.ok(lines.every((line) => line.length <= columns));
        assert.equal(wordsIn(lines).slice(-all.length), all);
      }
    }),
  ));

test("a command to paste stays on one line", () =>
  holds(
    fc.property(words, width, (all, columns) => {
      const command = "sudo -iu deploy trowel undo 20260114-093012-5c1e";
      const lines = wrap(`${all.join(" ")}: ${command}. And more`, columns, 2);
      assert.ok(lines.some((line) => line.includes(command)));
    }),
  ));

test("facts are the same JSON at any width", () =>
  holds(
    fc.property(
      fc.dictionary(fc.string(), fc.jsonValue({ stringUnit: "grapheme-ascii" })),
      width,
      (facts, columns) => {
        const lines = prettyLines({ kind: "facts", facts }, colorsFor(-1), columns);
        assert.is(JSON.stringify(JSON.parse(lines.join("\n"))), JSON.stringify(facts));
      },
    ),
  ));

test.run();
