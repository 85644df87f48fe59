import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { readRequirements } from "../../src/system/python/requirements.ts";
import { holds } from "../support/property.js";

const read = (texts) => readRequirements({ read: (file) => Buffer.from(texts[file]) }, "/a/main.txt");

test("comments, hashes, continued lines and line ends do not change what is required", () => {
  const row = fc.tuple(
    fc.stringMatching(/^[a-z][a-z0-9_-]{0,8}(\[x\])?(==1\.[0-9])?$/),
    fc.constantFrom("", "  # why", " \\\n  --hash=sha256:00", "\n\n# next", "\n--no-index"),
  );
  holds(
    fc.property(fc.array(row), fc.constantFrom("\n", "\r\n"), (rows, end) => {
      const text = rows
        .map((parts) => `${parts.join("")}\n`)
        .join("")
        .replaceAll("\n", end);
      assert.equal(
        read({ "/a/main.txt": text }).requirements,
        rows.map(([requirement]) => requirement),
      );
    }),
  );
});

test("other files are included, and what cannot be checked is refused with its line", () => {
  const texts = { "/a/main.txt": "-r more.txt\n--constraint=../c.txt", "/a/more.txt": "a", "/c.txt": "b<2" };
  assert.equal(read(texts), { requirements: ["a"], constraints: ["b<2"] });
  assert.throws(() => read({ "/a/main.txt": "-r main.txt" }), /includes itself/);
  for (const line of ["-e .", "./app", "app-1.0-py3-none-any.whl", "git+https://example.com/app"])
    assert.throws(() => read({ "/a/main.txt": `a\n${line}` }), /main.txt:2: /);
});

test.run();
