import fs from "node:fs";
import path from "node:path";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { BadArchive } from "../../src/system/archives/member.ts";
import { survey } from "../../src/system/archives/survey.ts";
import { tarMembers } from "../../src/system/archives/tar.ts";
import { MAKE_TREE, sh } from "../support/archives.js";
import { holds } from "../support/property.js";
import { scratch } from "../support/trowel.js";

const options = { file: "a.tar", root: scratch(), stripComponents: 0 };

/** Surveys a tar whose bytes arrive in pieces of one size. */
function surveyOf(bytes, pieceSize) {
  async function* chunks() {
    for (let at = 0; at < bytes.length; at += pieceSize) yield bytes.subarray(at, at + pieceSize);
  }
  return survey(tarMembers({ files: { chunks } }, "a.tar"), options);
}

if (process.platform === "linux") {
  test("a tar reads the same in pieces of any size, and a cut one is never taken for whole", async () => {
    const cwd = scratch();
    sh(cwd, `${MAKE_TREE}; rm src/large; tar -b1 -cf gnu src; tar -b1 --format=posix -cf pax src`);
    for (const name of ["gnu", "pax"]) {
      const bytes = fs.readFileSync(path.join(cwd, name));
      const whole = await surveyOf(bytes, bytes.length);
      assert.is(String(whole.items.size), sh(cwd, "find src | wc -l"));
      const cut = fc.nat(bytes.length - 513);
      const property = fc.asyncProperty(
        fc.integer({ min: 30, max: 2000 }),
        cut,
        async (pieceSize, length) => {
          assert.equal([...(await surveyOf(bytes, pieceSize)).items], [...whole.items]);
          assert.instance(
            await surveyOf(bytes.subarray(0, length), pieceSize).catch((error) => error),
            BadArchive,
          );
        },
      );
      await holds(property, 40);
    }
  });
}

test("whatever the entries, each lands in a real folder inside the target, or the archive is refused", async () => {
  const part = fc.constantFrom("a", "a", "a", "b", "b", "b", ".", "..", "");
  const name = fc.array(part, { minLength: 1, maxLength: 3 }).map((parts) => parts.join("/"));
  const member = fc.record({
    name,
    target: name,
    type: fc.constantFrom("file", "directory", "link", "hardLink"),
  });
  let accepted = 0;
  const property = fc.asyncProperty(
    fc.array(member, { maxLength: 4 }),
    fc.nat(1),
    async (all, stripComponents) => {
      const members = all.map((each) => ({ ...each, size: 0, content: () => [] }));
      const found = await survey(members, { ...options, stripComponents }).catch((error) => {
        assert.match(error.message, "Refusing to unpack");
      });
      const folders = new Set(["."]);
      for (const [where, { type }] of found?.items ?? []) {
        assert.match(where, /^[ab](\/[ab])*$/);
        assert.ok(folders.has(path.dirname(where)), where);
        if (type === "directory") folders.add(where);
        accepted++;
      }
    },
  );
  await holds(property, 1000);
  assert.ok(accepted > 100, `only ${accepted} entries were accepted`);
});

test.run();
