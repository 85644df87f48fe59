import { test } from "uvu";
import * as assert from "uvu/assert";
import { excerptOf } from "../../src/system/services/systemd-logs.ts";

test("a long log is cut down to its complaints, and a short one stays whole", () => {
  const greetings = Array.from({ length: 40 }, (_, index) => `linked to library ${index}`);
  const complaint = "/etc/bind/named.conf:3: unknown option 'bogus'";
  assert.is(
    excerptOf([...greetings, complaint, ...greetings]),
    `${complaint}\n(1 of 81 lines. journalctl has them all)`,
  );
  assert.is(excerptOf(["starting", complaint]), `starting\n${complaint}`);
  assert.match(excerptOf(greetings), /^linked to library 20\n.*library 39\n\(20 of 40/s);
});

test.run();
