import fc from "fast-check";
import JSON5 from "json5";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { json5Line } from "../../src/report/json5-line.ts";
import { parseDocument } from "../../src/script/document.ts";
import { packPlan, unpackPlan } from "../../src/script/packed-plan.ts";
import { plainValue } from "../../src/sdk/node.ts";
import { holds } from "../support/property.js";

const parse = (text) => parseDocument(Buffer.from(text), "f");
const blank = fc.constantFrom(
  "",
  " ",
  "\n",
  "\t",
  "\u00a0",
  "\ufeff",
  "\u2028",
  "// a ' } ,\n",
  '/* " [ \n * / */',
  "//\u2029",
);
const piece = fc.constantFrom(
  "a",
  "é",
  "😀",
  "\\\\",
  "\\'",
  '\\"',
  "\\\n",
  "\\u0041",
  "//",
  "/*",
  "{",
  "]",
  ",",
  ":",
  " ",
);
const quoted = fc
  .tuple(fc.constantFrom('"', "'"), fc.array(piece, { maxLength: 5 }))
  .map(([quote, pieces]) => quote + pieces.join("") + quote);
const scalar = fc.oneof(
  quoted,
  fc.constantFrom("null", "true", "false", "0", "-1.5e+3", ".5", "5.", "+0xFF", "-Infinity", "NaN"),
);
const key = fc.oneof(
  quoted,
  fc.constantFrom("a", "$b", "_", "ü", "\\u0063d", "null", "__proto__", "constructor", "'1'"),
);
const keyName = (text) => Object.keys(JSON5.parse(`{${text}:0}`))[0];

// Each value is written with a mark before it, so the test knows its position without a second parser.
const MARK = "\0";
const { value: marked } = fc.letrec((tie) => {
  const spaced = (part) => fc.tuple(blank, part, blank).map((parts) => parts.join(""));
  const wrap =
    (open, close) =>
    ([parts, comma, gap]) =>
      open + parts.join(",") + (comma && parts.length ? "," : "") + gap + close;
  const members = fc
    .uniqueArray(fc.tuple(key, blank, tie("value")), { maxLength: 4, selector: ([name]) => keyName(name) })
    .map((list) => list.map(([name, gap, value]) => `${gap}${name}${gap}:${value}`));
  const array = fc.tuple(fc.array(tie("value"), { maxLength: 4 }), fc.boolean(), blank).map(wrap("[", "]"));
  const object = fc.tuple(members, fc.boolean(), blank).map(wrap("{", "}"));
  return { value: spaced(fc.oneof({ maxDepth: 4 }, scalar, array, object).map((text) => MARK + text)) };
});

function places(node) {
  const children =
    node.type === "array" ? node.value : node.type === "object" ? Object.values(node.value) : [];
  return [`${node.line}:${node.column}`, ...children.flatMap(places)];
}

test("the reader gives json5's values, at the places where they were written", () => {
  holds(
    fc.property(marked, (withMarks) => {
      const pieces = withMarks.replace(/^\ufeff/, "").split(MARK);
      const expected = pieces.slice(1).map((_, index) => {
        const lines = pieces
          .slice(0, index + 1)
          .join("")
          .split("\n");
        return `${lines.length}:${lines.at(-1).length + 1}`;
      });
      const { root, errors } = parse(pieces.join(""));
      assert.equal(errors, []);
      assert.is(JSON5.stringify(plainValue(root)), JSON5.stringify(JSON5.parse(pieces.join(""))));
      assert.equal(places(root).sort(), expected.sort());
    }),
    1000,
  );
});

test("damaged text is accepted exactly when json5 accepts it, and otherwise gets a place", () => {
  holds(
    fc.property(
      marked,
      fc.nat(),
      fc.constantFrom(
        "",
        '"',
        "'",
        "/",
        "*",
        "{",
        "]",
        ",",
        "\n",
        "x",
        "\\",
        ":",
        "0",
        "-",
        " ",
        "\x01",
        "\u0085",
      ),
      (withMarks, at, put) => {
        const whole = [...withMarks.replaceAll(MARK, "")];
        const text = whole.toSpliced(at % whole.length, 1, put).join("");
        const { warn } = console;
        console.warn = () => {};
        let expected;
        try {
          expected = JSON5.stringify(JSON5.parse(text));
        } catch {
          return assert.throws(
            () => parse(text),
            (error) => error.place.line >= 1 && error.place.column >= 1,
          );
        } finally {
          console.warn = warn;
        }
        assert.is(JSON5.stringify(plainValue(parse(text).root)), expected);
      },
    ),
    5000,
  );
});

test("a plan arrives with the same values and places", () => {
  holds(
    fc.property(marked, (withMarks) => {
      const { root } = parse(withMarks.replaceAll(MARK, "").replace(/-Infinity|NaN/g, "1"));
      const arrived = unpackPlan(
        JSON.parse(JSON.stringify(packPlan({ scripts: [{ file: "/f", root, includes: [] }] }))),
      ).scripts[0].root;
      assert.is(JSON.stringify(plainValue(arrived)), JSON.stringify(plainValue(root)));
      assert.equal(places(arrived), places(root));
    }),
  );
});

test("a duplicate key is found however it is spelt", () => {
  const { errors } = parse("{ a: { x: [1] },\n '\\u0061': 2 }");
  assert.equal(
    errors.map(({ message, place }) => [message, place.line, place.column]),
    [['Duplicate key "a": it is also on line 1', 2, 2]],
  );
});

test("a record's line reads back as the record", () => {
  const text = fc
    .array(fc.constantFrom("a", "{", ",", ":", " ", "1", "é", "'", '"', "\n", "\u2028"), { maxLength: 3 })
    .map((parts) => parts.join(""));
  const record = fc.dictionary(
    text,
    fc.oneof(text, fc.integer(), fc.array(text, { maxLength: 2 }), fc.dictionary(text, text, { maxKeys: 1 })),
    { maxKeys: 2 },
  );
  holds(
    fc.property(record, (value) =>
      assert.is(JSON.stringify(JSON5.parse(json5Line(value))), JSON.stringify(value)),
    ),
    3000,
  );
});

test("nesting stops at 200", () => {
  assert.is(parse("[".repeat(200) + "]".repeat(200)).root.type, "array");
  assert.throws(() => parse("[".repeat(100_000) + "]".repeat(100_000)), /the limit is 200/);
});

test.run();
