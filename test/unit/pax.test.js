import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { archiveOf, attributesIn } from "../../src/system/files/pax.ts";
import { holds } from "../support/property.js";

const value = fc
  .uint8Array({ maxLength: 1100, size: "max" })
  .map((bytes) => Buffer.from(bytes).toString("base64"));
const attributes = fc.dictionary(fc.stringMatching(/^user\.[a-z %]{1,9}$/), value, { noNullPrototype: true });

test("attributes of any bytes are read back from an archive, however it is cut into chunks", () =>
  holds(
    fc.asyncProperty(fc.array(attributes), fc.integer({ min: 50, max: 3000 }), async (members, size) => {
      const withoutEnd = (member) => archiveOf("new", Object.entries(member)).subarray(0, -1024);
      const archive = Buffer.concat([...members.map(withoutEnd), Buffer.alloc(1024)]);
      async function* chunks() {
        for (let at = 0; at < archive.length; at += size) yield archive.subarray(at, at + size);
      }
      assert.equal(await Array.fromAsync(attributesIn(chunks())), members);
    }),
    100,
  ));

test.run();
