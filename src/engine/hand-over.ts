import { CLAIM as PATH_CLAIM } from "../sdk/claims.ts";
import type { ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { textsIn } from "../secrets/masking.ts";
import { CLAIM } from "../system/claims.ts";
import type { Json } from "../system/ledger.ts";
import { WATCH } from "../system/services/systemd-watch.ts";
import { flawOf, NOTHING_PUBLISHED } from "./published.ts";
import type { Ending, Turn } from "./request.ts";
import { LARGEST_STATE, type RunState } from "./run-state.ts";
import type { Session } from "./session.ts";

interface Shared {
  name: string;
  value: Json;
  node: ScriptNode;
  isSecret: boolean | undefined;
}

/** Without stages nobody reads it, so that a part that shares can run in any script. */
export function share(
  { progress, secrets }: RunState,
  { name, value, node, isSecret }: Shared,
  turn: Turn | undefined,
): void {
  if (isSecret) secrets.learn(textsIn(value));
  if (!turn) return;
  const values = { ...progress.published?.values, [name]: value };
  const found = textsIn(values, true).flatMap((text) => secrets.foundIn(text));
  const published = { values, secrets: [...new Set(found)] };
  const flaw = flawOf(published, turn.room);
  if (flaw) throw new ScriptError(`Cannot share "${name}": ${flaw}`, node);
  progress.published = published;
}

/** A later turn may mean to take back what this one did, as when it restores a drained host, so they are no rivals. */
const endsWithTurn = (id: string): boolean =>
  id === PATH_CLAIM.id || CLAIM.subjectOf(id) !== undefined || WATCH.subjectOf(id) !== undefined;

/** Ends a turn: leaves with the controller what other hosts may read, and what this one needs to go on. */
export function handOver(session: Session, { isLast }: Turn, ending: Ending): Ending {
  const { progress, epoch } = session.state;
  const { published = NOTHING_PUBLISHED, steps, hasJournal = false } = progress;
  let state: string | undefined;
  if (ending === "done" && !isLast) {
    const saved = session.state.toJSON();
    state = JSON.stringify({ ...saved, notes: saved.notes.filter(([id]) => !endsWithTurn(id)) });
  }
  const isTooLarge = state !== undefined && Buffer.byteLength(state) > LARGEST_STATE;
  if (isTooLarge) {
    const message =
      "The run's variables and results are over 16 MiB, which is too much to keep until the next stage";
    session.report({ status: "failed", name: "run", error: { message } });
  }
  session.channel.emit({
    type: "handover",
    state: isTooLarge ? undefined : state,
    published: JSON.stringify(published),
    steps,
    epoch,
    hasJournal,
  });
  return isTooLarge ? "failed" : ending;
}
