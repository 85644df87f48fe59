import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { applyEdit } from "../../src/system/text/edits.ts";
import { settle } from "../../src/system/text/settle.ts";
import { decodeTextFile } from "../../src/system/text/text-file.ts";
import { anyEdits, anyText } from "../support/edits.js";
import { holds } from "../support/property.js";

/** One run of the edits, as the asserters make them. Undefined if it fails. */
function run(start, edits) {
  const outcome = { text: start, hasChanged: false, hasWarned: false };
  let isCalm = true;
  for (const [at, edit] of edits.entries()) {
    const old = decodeTextFile(Buffer.from(outcome.text));
    let text;
    try {
      text = applyEdit(old, edit, edits.slice(0, at));
    } catch {
      return undefined;
    }
    if (text === old.text) continue;
    const { file, rival, ...settled } = settle(old, text, edits.slice(0, at + 1), isCalm);
    if (!file) return undefined;
    isCalm &&= settled.isCalm;
    outcome.text = file.encode(file.text).toString();
    outcome.hasChanged = true;
    outcome.hasWarned ||= rival !== undefined && !settled.isCalm;
  }
  return outcome;
}

test("after a run that passes, the next fails or leaves the same bytes, and warns if it changes any", () => {
  let passed = 0;
  holds(
    fc.property(anyText, anyEdits, (text, edits) => {
      const first = run(text, edits);
      const second = first && run(first.text, edits);
      if (!second) return;
      passed++;
      assert.is(second.text, first.text);
      assert.is(second.hasWarned, second.hasChanged);
    }),
    Number(process.env.RUNS ?? 4000),
  );
  assert.ok(passed > 1000, `only ${passed} cases passed twice`);
});

test.run();
