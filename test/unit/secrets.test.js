import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { maskEvent } from "../../src/engine/masked-events.ts";
import { outputLine } from "../../src/report/output-line.ts";
import { tailOf, useSecrets } from "../../src/secrets/in-force.ts";
import { MASK, Secrets } from "../../src/secrets/masking.ts";
import { veiledLines } from "../../src/secrets/veiled-lines.ts";
import { escapeCommand } from "../../src/system/cron/entry.ts";
import { lastLines, shellQuote } from "../../src/system/processes.ts";
import { holds } from "../support/property.js";

for (const [secrets, text, expected] of [
  [["hunter2"], "xhunter2x hunter2", "x#x #"],
  [["abcdef", "defghi"], "abcdefghi!", "#!"],
  [["aaaa"], "aaaaaa", "#"],
  [["e", "42"], "e Exists 42 142 pin42", "# Exists # 142 pin#"],
  [['it\'s "a" b'], `'it'\\''s "a" b' it's \\"a\\" b it's%20%22a%22%20b`, "'#' # #"],
  [["line one\nline two\n"], "+line two\n", "+#\n"],
  [["123\n"], "pin 123.", "pin #."],
  [["pässw%rd"], "p\\303\\244ssw%%rd p\\xc3\\xa4ssw\\x25rd", "# #"],
  [["two  words"], "two\twords, twowords", "#, twowords"],
  [["Tok3n/rest//of"], "/a/Tok3n/rest/of /a/Tok3n is missing; /a/Tok3ns", "/a/# /a/# is missing; /a/Tok3ns"],
  [["/etc/app/key"], "/etc/app and /etc/app/other", "/etc/app and /etc/app/other"],
  [["hunter2-Zq"], "'hunter2...' hunte… hunter2-zq hunters", "'#...' #… # hunters"],
  [["https://me:pass1@git/repo"], "https://git/repo pass1", "# #"],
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

test("a secret is found under any layers of quoting", () => {
  const quote = fc.constantFrom(JSON.stringify, shellQuote, escapeCommand, encodeURIComponent);
  const odd = fc.string({ unit: fc.constantFrom(..."'\"\\%$ \t/&é\x01n4😀"), maxLength: 4 });
  holds(
    fc.property(odd, odd, fc.array(quote, { maxLength: 3 }), (first, second, quotes) => {
      const secret = `QQ${first}WW${second}ZZ`;
      const text = quotes.reduce((inner, wrap) => wrap(inner), `left ${secret} right`);
      return /left.*\*{8}.*right/.test(new Secrets([secret]).maskText(text).replace(/QQ|WW|ZZ/, "\n"));
    }),
    2000,
  );
});

test("no cut and no split into words leaves a piece of a secret", () => {
  const secrets = new Secrets(["correct horse battery"]);
  useSecrets(secrets);
  assert.is(tailOf("a correct horse battery, b", 10), ", b");
  assert.is(tailOf("a correct horse battery, b", 2), " b");
  assert.is(lastLines(`correct horse battery${"!".repeat(7990)}`), "!".repeat(7990));
  assert.equal(secrets.mask(["-x", "correct", "horse", "battery", "y"]), ["-x", MASK, "y"]);
});

test("the name of a path is a secret if it was cut out of one", () => {
  const secrets = new Secrets(["Tok3n/rest1"]);
  for (const part of ["rest1.pem", "/srv/Tok3n", "/srv"]) secrets.learnPart("/srv/Tok3n/rest1.pem", part);
  assert.equal(secrets.learnt, ["rest1", "Tok3n"]);
});

test("a new secret of many lines hides every line that it replaces", () => {
  const [old, now] = ["a=1\nOLD1\nOLD2=\nz\n", "a=2\nNEW1\nN2\nz\n"];
  const marks = { old: [], now: new Secrets(["NEW1\nN2\n"]).spans(now) };
  assert.equal(veiledLines(old, now, marks), [
    ["a=1", MASK, MASK, "z", ""],
    ["a=2", MASK, MASK, "z", ""],
  ]);
});

test("quotes at a secret's ends are masked with it, however they are spelt", () => {
  const doubled = (text) => `'${text.replace(/['\\]/g, "$&$&")}'`;
  const escaped = (text) => `"${text.replace(/["\\$`]/g, "\\$&")}"`;
  const mask = (secret, ...quotes) =>
    new Secrets([secret]).maskText(quotes.reduce((inner, wrap) => wrap(inner), secret));
  const password = `it's "a" $HOME #x;''`;
  assert.equal([mask(password, escaped), mask(password, doubled)], [`"${MASK}"`, `'${MASK}`]);
  const edge = fc.string({ unit: fc.constantFrom(..."'\"\\$ "), maxLength: 3 });
  const quote = fc.constantFrom(doubled, escaped, JSON.stringify, shellQuote);
  holds(
    fc.property(edge, fc.constantFrom("Q", "QQ$W'ZZ"), edge, quote, (lead, middle, trail, wrap) =>
      /^['"]?(\*{8})+['"]?$/.test(mask(lead + middle + trail, wrap)),
    ),
    2000,
  );
  assert.not.match(mask(password, doubled, JSON.stringify), /\*.*'/);
});

test.run();
