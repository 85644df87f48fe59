import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { addKnownKey, judge, knownKeys, knownName } from "../../src/ssh/known-hosts.ts";
import { holds } from "../support/property.js";
import { scratch } from "../support/trowel.js";

const file = path.join(scratch(), "known_hosts");
const field = (bytes) => Buffer.concat([Buffer.from([0, 0, 0, bytes.length]), bytes]);
const keyNumber = (number) =>
  Buffer.concat([field(Buffer.from("ssh-ed25519")), field(Buffer.alloc(32, number))]);
const hasKeygen = spawnSync("ssh-keygen", ["-?"]).error === undefined;

const name = fc
  .tuple(fc.constantFrom("a", "b.c", "A.b", "10.0.0.1", "fd00::1"), fc.constantFrom(22, 22, 2222))
  .map((parts) => knownName(...parts));
const pattern = fc.oneof(
  name,
  fc.constantFrom("*", "?", "*.?", "10.0.*", "[*]:2222", "[a]:*", "B.C", "b?c", "a*"),
);
const line = fc.record({
  marker: fc.constantFrom("", "", "", "@revoked ", "@cert-authority ", "# "),
  patterns: fc.array(
    fc.tuple(fc.constantFrom("", "", "", "!"), pattern).map((parts) => parts.join("")),
    { minLength: 1, maxLength: 3 },
  ),
  key: fc.integer({ min: 1, max: 3 }),
});
const textOf = (lines) =>
  lines
    .map(
      ({ marker, patterns, key }) =>
        `${marker}${patterns.join(",")} ssh-ed25519 ${keyNumber(key).toString("base64")} note\n`,
    )
    .join("");

(hasKeygen ? test : test.skip)(
  "the lines found for a host, and the verdict on its key, agree with ssh-keygen",
  () => {
    holds(
      fc.property(fc.array(line, { maxLength: 8 }), name, (lines, host) => {
        fs.writeFileSync(file, textOf(lines));
        const { stdout } = spawnSync("ssh-keygen", ["-F", host, "-f", file], { encoding: "utf8" });
        const numbers = [...stdout.matchAll(/found: line (\d+)/g)].map(([, number]) => Number(number));
        const known = knownKeys([file], host);
        assert.equal(
          known.map(({ place }) => place),
          numbers.map((number) => `${file}:${number}`),
        );

        const found = numbers.map((number) => lines[number - 1]);
        const has = (marker, key) =>
          found.some((each) => each.marker === marker && (!key || each.key === key));
        const expected = has("@revoked ", 1)
          ? "revoked"
          : has("", 1)
            ? "known"
            : has("")
              ? "changed"
              : "unknown";
        assert.is(judge(known, keyNumber(1)).is, expected);
      }),
      150,
    );
  },
);

(hasKeygen ? test : test.skip)(
  "a key that was added, hashed or not, is found by both, whatever the file held",
  () => {
    holds(
      fc.property(fc.string(), name, fc.boolean(), (junk, host, hashed) => {
        fs.writeFileSync(file, junk);
        addKnownKey(file, host, keyNumber(7), hashed);
        assert.is(judge(knownKeys([file], host), keyNumber(7)).is, "known");
        assert.is(judge(knownKeys([file], host), keyNumber(8)).is, "changed");
        assert.ok(fs.readFileSync(file, "utf8").startsWith(junk));
        assert.match(
          String(execFileSync("ssh-keygen", ["-F", host, "-f", file], { stdio: "pipe" })),
          "found",
        );
      }),
      40,
    );
  },
);

test("a key of a type that is not on file counts as changed", () => {
  fs.writeFileSync(file, "a ssh-rsa AAAA\n");
  assert.equal(judge(knownKeys([file], "a"), keyNumber(1)), { is: "changed", place: `${file}:1` });
});

test.run();
