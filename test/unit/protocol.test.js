import { PassThrough, Transform } from "node:stream";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { encodeFrame, FrameReader } from "../../src/agent/frames.ts";
import { Peer, PeerClosed } from "../../src/agent/peer.ts";
import { notOffered, ProtocolError } from "../../src/agent/protocol-error.ts";
import { holds } from "../support/property.js";
import { until } from "../support/trowel.js";

const LIMIT = 1 << 20;
const bytes = fc.uint8Array({ maxLength: 300 }).map(Buffer.from);
const text = fc
  .tuple(fc.string({ unit: "grapheme" }), fc.constantFrom(1, 1, 4000))
  .map(([part, times]) => part.repeat(times));
const frame = fc.oneof(
  fc.record({ text }, { noNullPrototype: true }),
  fc.record({ bytes }, { noNullPrototype: true }),
);
const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });

function* cut(whole, lengths) {
  for (let at = 0, turn = 0; at < whole.length; turn++) {
    const piece = whole.subarray(at, at + lengths[turn % lengths.length]);
    at += piece.length;
    yield piece;
  }
}

/** Two peers with the same service, joined by streams that cut what passes into pieces. */
function pair(service, lengths = [LIMIT]) {
  const wire = () =>
    new Transform({
      transform(chunk, _, done) {
        for (const piece of cut(chunk, lengths)) this.push(piece);
        done();
      },
    });
  const [there, back] = [wire(), wire()];
  return [new Peer(back, there, service, LIMIT), new Peer(there, back, service, LIMIT)];
}

test("frames come out as they went in, wherever the stream is cut", () => {
  holds(
    fc.property(fc.array(frame), sizes, (frames, lengths) => {
      const reader = new FrameReader(LIMIT);
      const pieces = [...cut(Buffer.concat(frames.map(encodeFrame)), lengths)];
      assert.equal(
        pieces.flatMap((piece) => [...reader.push(piece)]),
        frames,
      );
    }),
  );
});

test("a frame over the limit is refused by its header, and one that would unpack beyond it too", () => {
  const header = encodeFrame({ bytes: Buffer.alloc(LIMIT + 1) }).subarray(0, 5);
  assert.throws(() => [...new FrameReader(LIMIT).push(header)], /over 1 MiB/);
  assert.throws(
    () => [...new FrameReader(LIMIT).push(encodeFrame({ text: "a".repeat(LIMIT + 1) }))],
    /too large/,
  );
});

test("calls, errors, streams and notices in both directions at once each get their own answer", async () => {
  const value = fc.jsonValue({ maxDepth: 2 }).map((each) => JSON.parse(JSON.stringify(each)));
  const step = fc.record({
    side: fc.nat(1),
    kind: fc.constantFrom("echo", "fail", "stream", "notice"),
    value,
    chunks: fc.array(bytes, { maxLength: 4 }),
  });
  await holds(
    fc.asyncProperty(fc.array(step, { maxLength: 20 }), sizes, async (steps, lengths) => {
      const noticed = [];
      const peers = pair(
        {
          call: (method, params) =>
            method === "echo" ? params : Promise.reject(new Error(`failed ${params}`)),
          async *stream(_, index) {
            yield* steps[index].chunks;
          },
          notice: (_, index) => noticed.push(index),
        },
        lengths,
      );
      await Promise.all(
        steps.map(async ({ side, kind, value, chunks }, index) => {
          const peer = peers[side];
          if (kind === "notice") peer.notice("note", index);
          else if (kind === "echo")
            assert.is(JSON.stringify(await peer.call(kind, value)), JSON.stringify(value));
          else if (kind === "fail")
            assert.is(await peer.call(kind, index).catch(({ message }) => message), `failed ${index}`);
          else
            assert.equal(
              Buffer.concat(await Array.fromAsync(peer.stream(kind, index))),
              Buffer.concat(chunks),
            );
        }),
      );
      for (const peer of peers) peer.end();
      await Promise.all(peers.map(({ closed }) => closed));
      for (const side of [0, 1]) {
        const sent = steps.flatMap((each, index) =>
          each.kind === "notice" && each.side === side ? index : [],
        );
        assert.equal(
          noticed.filter((index) => steps[index].side === side),
          sent,
        );
      }
    }),
    100,
  );
});

test("whatever arrives, a peer throws nothing and its open call ends", async () => {
  const word = fc.constantFrom("call", "open", "notice", "reply", "error", "credit", "cancel", "other");
  const message = fc.tuple(
    word,
    fc.oneof(fc.nat(2), fc.jsonValue({ maxDepth: 1 })),
    fc.jsonValue({ maxDepth: 1 }),
  );
  const nearlyRight = fc
    .oneof(fc.array(message), fc.jsonValue())
    .map((value) => encodeFrame({ text: JSON.stringify(value) }));
  await holds(
    fc.asyncProperty(
      fc.array(fc.oneof(bytes, frame.map(encodeFrame), nearlyRight, nearlyRight)),
      async (chunks) => {
        const input = new PassThrough();
        const peer = new Peer(
          input,
          new PassThrough().resume(),
          { call: notOffered, stream: notOffered, notice() {} },
          LIMIT,
        );
        const call = Promise.allSettled([peer.call("run", null)]);
        input.end(Buffer.concat(chunks));
        const reason = await peer.closed;
        assert.ok(reason instanceof ProtocolError || reason instanceof PeerClosed);
        await call;
      },
    ),
  );
});

test("an endless stream runs only a window ahead of its reader, and ends when the reader leaves", async () => {
  let [made, isClosed] = [0, false];
  const [reader] = pair({
    async *stream() {
      try {
        for (; ; made++) yield Buffer.alloc(256 << 10);
      } finally {
        isClosed = true;
      }
    },
    call: () => made,
  });
  const stream = reader.stream("endless", null);
  await stream.next();
  for (let turn = 0; turn < 50; turn++) assert.ok((await reader.call("made", null)) <= 10);
  await stream.return();
  await until("the source is closed", () => isClosed);
});

test.run();
