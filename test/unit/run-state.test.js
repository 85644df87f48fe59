import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { RunState, START } from "../../src/engine/run-state.ts";
import { declareKeys } from "../../src/system/keys.ts";
import { holds } from "../support/property.js";

const KEY = declareKeys("test");
const settings = { assertOnly: true, secrets: [] };
const sent = (value) => JSON.parse(JSON.stringify(value));
const names = ["a", "b", "c"];
const WRITES = {
  value: (state, name, value) => state.values.set(name, value),
  prediction: (state, name, value) => state.preview.set(KEY(name), value || undefined),
  note: (state, name, value) => state.notes.set(KEY(name), value),
  secret: (state, name, value) => state.secrets.learn([`secret ${name}${value}`]),
};
const write = fc.tuple(fc.constantFrom(...Object.keys(WRITES)), fc.constantFrom(...names), fc.nat(2));
const contents = ({ values, preview, notes, secrets }) => [
  names.map((name) => [
    values.get(name),
    preview.has(KEY(name)),
    preview.get(KEY(name)),
    notes.get(KEY(name)),
  ]),
  secrets.learnt,
];

test("a worker that catches up, and a process that goes on from the saved state, know what the run knows", () => {
  holds(
    fc.property(fc.array(fc.array(write)), (turns) => {
      const [run, worker] = [new RunState(settings), new RunState(settings)];
      let known = START;
      for (const writes of turns) {
        for (const [kind, ...args] of writes) WRITES[kind](run, ...args);
        run.progress.steps++;
        worker.apply(sent(run.since(known)));
        known = run.mark();
      }
      const resumed = new RunState(settings, sent(run));
      assert.equal(contents(worker), contents(run));
      assert.equal(contents(resumed), contents(run));
      assert.is(resumed.progress.steps, turns.length);
    }),
  );
});

test("a key cannot be declared twice", () => assert.throws(() => declareKeys("test"), /declared twice/));

test.run();
