import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { decodeLossless, encodeLossless } from "../../src/system/text/lossless.ts";
import { place } from "../../src/system/text/placement.ts";
import { decodeTextFile } from "../../src/system/text/text-file.ts";
import { holds } from "../support/property.js";

const edit = (text, position, regex, contents) => place(text, contents, new RegExp(regex, "m"), position);

for (const [text, position, regex, contents, expected] of [
  ["#Port 22\n", "over", "^#?Port .*", "Port 22", "Port 22\n"],
  ["Port 2222\n", "over", "^#?Port .*", "Port 22", "Port 22\n"],
  ["Port 2222\n", "over", "^Port .*", "Port 22", "Port 22\n"],
  ["#Port 22\n", "over", "^Port .*", "Port 22", "#Port 22\nPort 22\n"],
  ["# Port 22\n", "over", "Port \\d+x", "Port 22", "# Port 22\nPort 22\n"],
  ["Port 2222\n", "over", "#Port 22", "Port 22", "Port 2222\nPort 22\n"],
  ["GatewayPort 22\n", "over", "^Port .*", "Port 22", "GatewayPort 22\nPort 22\n"],
  ["a", "over", "^b", "b\n", "a\nb\n"],
  ["#Port 22\nPort 22\n", "over", "^#?Port .*", "Port 22", "#Port 22\nPort 22\n"],
  ["  listen 80;\n", "over", "listen 80", "listen 8080", "  listen 8080;\n"],
  ["x = old;\n", "over", "old", "new", "x = new;\n"],
  ["other=1\nenabled=0\n", "over", "(?<=^enabled=).*", "1", "other=1\nenabled=1\n"],
  ["a=1\n", "over", "^a=(.*)", "a=$1$&", "a=$1$&\n"],
  ["a\ngone\nb\n", "over", "^gone\\n", "", "a\nb\n"],
  ["Port 1\r\nb\n", "over", "^Port .*", "Port 2", "Port 2\r\nb\n"],
  ["a\nb\n", "before", "^b", "x\n", "a\nx\nb\n"],
  ["Port 1\n", "before", "^Port", "Port 2\n", "Port 2\nPort 1\n"],
  ["[a]\nk=1\n", "after", "^\\[a\\]\\n", "j=2\n", "[a]\nj=2\nk=1\n"],
  ["flags=a\n", "after", "^flags=.*", " b", "flags=a b\n"],
  ["a\n", "after", "^a", "", "a\n"],
  ["end\n", "after", "^end$", "ing", "ending\n"],
]) {
  test(`${position} /${regex}/ in ${JSON.stringify(text)}`, () => {
    assert.is(edit(text, position, regex, contents), expected);
    assert.is(edit(expected, position, regex, contents), expected);
  });
}

test("no match is an error for before and after, and so is an edit that would repeat", () => {
  assert.throws(() => edit("a\n", "before", "^b", "x"), /Nothing in the file matches \^b/);
  assert.throws(() => edit("a\na\n", "over", "^a\\n", ""), /would repeat it/);
});

test("an edit changes one span, and a second one changes nothing", () => {
  const words = (most) =>
    fc
      .array(fc.constantFrom("a", "b", "ab", "#", " ", "\n", "=", "$&"), { maxLength: most })
      .map((parts) => parts.join(""));
  const regex = fc.constantFrom("^a.*", "^#?a .*", "b", "b$", "^", "$", "a+", "=.*\\n", "(?<=a)b", "^\\s*a");
  let edits = 0;
  holds(
    fc.property(
      words(14),
      fc.constantFrom("before", "after", "over"),
      regex,
      words(4),
      (text, position, source, contents) => {
        let once;
        try {
          once = edit(text, position, source, contents);
        } catch (error) {
          return assert.match(error.message, /Nothing in the file matches|would repeat it/);
        }
        assert.ok(once.includes(contents));
        assert.is(edit(once, position, source, contents), once);
        if (once === text) return;
        edits++;
        const match = new RegExp(source, "m").exec(text);
        assert.ok(once.startsWith(text.slice(0, match?.index)));
        assert.ok(!match || once.endsWith(text.slice(match.index + match[0].length)));
      },
    ),
    3000,
  );
  assert.ok(edits > 1000, "many cases must be real edits");
});

test("any bytes survive being read as text and written back", () => {
  const piece = fc.oneof(
    fc.uint8Array({ maxLength: 3 }),
    fc.constantFrom("\r\n", "\n", "\r", "é", "😀", "\ufeff", "a"),
    fc.constantFrom([0xff, 0xfe], [0xfe, 0xff], [0xed, 0xb2, 0x80]),
  );
  holds(
    fc.property(fc.array(piece, { maxLength: 10 }), (pieces) => {
      const bytes = Buffer.concat(pieces.map((part) => Buffer.from(part)));
      const file = decodeTextFile(bytes);
      assert.is(file.encode(file.text).toString("hex"), bytes.toString("hex"));
      assert.is(encodeLossless(decodeLossless(bytes)).toString("hex"), bytes.toString("hex"));
    }),
    5000,
  );
});

test.run();
