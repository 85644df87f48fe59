import type { Replay } from "../journal/format.ts";
import { type Listed, Reversal, type Reversed } from "../journal/reversal.ts";
import { parseDocument } from "../script/document.ts";
import { mapStrings, type ObjectNode } from "../sdk/node.ts";

import type { Executor, Outcome } from "./executor.ts";

/** What an undo asks of each user who took part in a run. */
export type JournalOrder =
  | { do: "list"; run: string }
  | { do: "reverse"; run: string; index: number }
  | { do: "replay"; run: string; index: number }
  | { do: "finish"; run: string };

export interface JournalAnswers {
  /** Null when this user's part of the journal is gone. */
  list: Listed[] | null;
  reverse: Reversed & { diff?: string };
  replay: Outcome & Pick<Replay, "assert" | "handler">;
  finish: null;
}

/** The arguments were evaluated when they were recorded, so text in braces must stay text. */
function nodeOf(replay: Replay): ObjectNode {
  const parse = (value: unknown) => parseDocument(Buffer.from(JSON.stringify(value)), "the journal").root;
  const escaped = mapStrings(parse(replay.with), ({ value }) =>
    /^\\*\{/.test(value) && value.trimEnd().endsWith("}") ? `\\${value}` : value,
  );
  return parse({ assert: replay.assert, with: escaped }) as ObjectNode;
}

const reversals = new WeakMap<Executor, Reversal>();

export async function obeyJournalOrder(
  executor: Executor,
  order: JournalOrder,
): Promise<JournalAnswers[JournalOrder["do"]]> {
  const { machine, setup } = executor;
  const reversal = reversals.get(executor) ?? Reversal.open(order.run, setup.facts.user.uid, machine.preview);
  if (!reversal) return null;
  reversals.set(executor, reversal);
  if (order.do === "list") return reversal.list();
  if (order.do === "finish") {
    reversal.markUndone();
    return null;
  }

  const replay = reversal.replay(order.index);
  if (replay) {
    const { error, ...outcome } = await executor.attempt(
      { script: reversal.log.script, node: nodeOf(replay), step: 0 },
      async () => {},
    );
    if (!error) reversal.markUndone(order.index);
    return {
      ...outcome,
      error: error && { message: error.message },
      assert: replay.assert,
      handler: replay.handler,
    };
  }

  const system = executor.newSystem();
  try {
    const reversed = await reversal.reverse(order.index, system);
    const change = reversal.log.changes[order.index];
    const diff = system.differ?.text;
    if (change?.kind !== "path" || !change.intent.amidSecrets) return { ...reversed, diff };
    return {
      ...reversed,
      diff: diff?.replace(/^--- .*/ms, () => `${change.path}: content not shown: the run had secrets\n`),
    };
  } finally {
    executor.forget();
  }
}
