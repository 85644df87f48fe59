import { randomBytes } from "node:crypto";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { Roster } from "../../src/fleet/stages/roster.ts";
import { StateStore } from "../../src/fleet/stages/state-store.ts";

const host = (name) => ({
  name,
  host: `${name}.example`,
  groups: [],
  vars: { own: "private" },
  password: "private",
  shared: {},
});

test("states come back whole, in any order, also those that did not fit in memory", () => {
  const store = new StateStore();
  const states = Array.from(
    { length: 8 },
    (_, index) => `é${index}${randomBytes(3 << 20).toString("base64")}`,
  );
  const kept = states.map((state) => store.keep(state));
  for (const index of [7, 0, 6, 1, 5, 2, 4, 3]) assert.ok(kept[index]() === states[index]);
  store.close();
});

test("what a host publishes stays in its own entry, and only its own texts can be called secret", () => {
  const [first, second] = [host("a"), host("b")];
  const roster = new Roster([first, second]);
  roster.publish(
    first,
    '{"values":{"__proto__":{"x":1},"name":"b","key":"hush"},"secrets":["hush","b.example"],"list":[]}',
  );
  const { text, secrets } = roster.listing();
  assert.equal(secrets, ["hush"]);
  assert.is(
    JSON.stringify(JSON.parse(text).list),
    '[{"name":"a","address":"a.example","groups":[],"shared":{"__proto__":{"x":1},"name":"b","key":"hush"}},' +
      '{"name":"b","address":"b.example","groups":[],"shared":{}}]',
  );
  for (const garbage of [
    "",
    "null",
    "[]",
    '{"values":[],"secrets":[]}',
    '{"values":{},"secrets":[1]}',
    " ".repeat(1 << 20),
  ])
    assert.throws(() => roster.publish(second, garbage), /What the host shares is refused/);
});

test.run();
