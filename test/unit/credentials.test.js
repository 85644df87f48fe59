import { createECDH, createPrivateKey } from "node:crypto";
import fc from "fast-check";
import ssh2 from "ssh2";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { issue } from "../../src/system/credentials/issue.ts";
import { newKey } from "../../src/system/credentials/key-files.ts";
import { canonicalName, namesOf } from "../../src/system/credentials/names.ts";
import { privateKeyText, publicPartOf } from "../../src/system/credentials/openssh-format.ts";
import { holds } from "../support/property.js";

test("a name is refused, or comes back from a certificate as it went in", async () => {
  const key = await newKey("ecdsa");
  const odd = fc.string({ unit: fc.constantFrom(..."aZ09ü.*-_:,'\"\\$(/% \n") });
  const name = fc.oneof(fc.domain(), fc.ipV4(), fc.ipV6(), odd).map(canonicalName);
  holds(
    fc.property(
      fc.array(name.filter(Boolean), { minLength: 1 }),
      fc.integer({ min: 1, max: 36500 }),
      (names, days) => {
        const made = issue({ names, days, isCa: false, key });
        assert.equal(namesOf(made), names);
        assert.is(made.validToDate - made.validFromDate, days * 86_400_000);
        assert.ok(made.verify(made.publicKey));
      },
    ),
    100,
  );
});

test("ssh2 reads a key that Trowel wrote, also one whose number starts with zeros", () => {
  const scalar = fc.bigInt({ min: 1n, max: 2n ** 256n - 2n ** 225n });
  holds(
    fc.property(scalar, fc.string(), (number, comment) => {
      const d = Buffer.from(number.toString(16).padStart(64, "0"), "hex");
      const curve = createECDH("prime256v1");
      curve.setPrivateKey(d);
      const point = curve.getPublicKey();
      const [x, y] = [point.subarray(1, 33), point.subarray(33)].map((part) => part.toString("base64url"));
      const jwk = { kty: "EC", crv: "P-256", d: d.toString("base64url"), x, y };
      const text = privateKeyText(createPrivateKey({ key: jwk, format: "jwk" }), comment);
      const read = ssh2.utils.parseKey(text);
      assert.equal(publicPartOf(text), { blob: read.getPublicSSH(), comment });
      assert.is(read.verify("data", read.sign("data")), true);
    }),
    100,
  );
});

test.run();
