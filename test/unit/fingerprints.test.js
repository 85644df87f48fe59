import { createHash } from "node:crypto";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { fingerprints } from "../../src/system/packages/fingerprints.ts";
import { holds } from "../support/property.js";

const [KEY, USER, SUBKEY] = [6, 13, 14];
const twoBytes = (length) => [length >> 8, length & 255];
const FRAMINGS = [
  (tag, length) => [0x81 | (tag << 2), ...twoBytes(length)],
  (tag, length) => [0xc0 | tag, 255, 0, 0, ...twoBytes(length)],
  (tag, length) => [0xc0 | tag, ...(length < 192 ? [length] : twoBytes(length - 192 + 0xc000))],
];
const packet = fc
  .tuple(
    fc.constantFrom(KEY, USER, SUBKEY),
    fc.constantFrom(...FRAMINGS),
    fc.uint8Array({ maxLength: 600, size: "max" }),
  )
  .map(([tag, frame, rest]) => {
    const body = [4, ...rest];
    const hashed = Buffer.from([0x99, ...twoBytes(body.length), ...body]);
    const expected = tag === KEY ? [createHash("sha1").update(hashed).digest("hex").toUpperCase()] : [];
    return { bytes: [...frame(tag, body.length), ...body], expected };
  });

test("each primary key is found in any framing, and packets that are cut short are damaged", () => {
  holds(
    fc.property(fc.array(packet, { minLength: 1, maxLength: 4 }), (packets) => {
      const all = Buffer.from(packets.flatMap(({ bytes }) => bytes));
      assert.equal(
        fingerprints(all),
        packets.flatMap(({ expected }) => expected),
      );
      assert.is(fingerprints(all.subarray(0, -1)), undefined);
    }),
  );
});

test.run();
