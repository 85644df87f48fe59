import type { FleetView } from "../../report/fleet-view.ts";
import { nameList } from "../../report/recap.ts";
import type { Job } from "../job.ts";
import type { Operator } from "../operator.ts";
import { schedule } from "../scheduler.ts";
import type { ChangingTurn } from "./participant.ts";
import type { Participants } from "./participants.ts";

export interface ChangingRound {
  turns: ChangingTurn[];
  /** Whether its stage has a `before`. */
  drains: boolean;
}

interface Context {
  job: Job;
  participants: Participants;
  operator: Operator;
  board: FleetView | undefined;
  parallel: number;
}

/** Round by round, the latest first. So a host is drained again before its update is taken back. */
export async function rollBack(rounds: ChangingRound[], context: Context): Promise<void> {
  const { job, participants, operator, board, parallel } = context;
  const left = new Set(rounds.flatMap(({ turns }) => turns));
  let why = "it was interrupted";
  board?.beginStage("Rolling back", left.size);
  for (const { turns, drains } of rounds.toReversed()) {
    const pace = { parallel, batch: turns.length, maxFailures: turns.length };
    await schedule(turns, pace, operator.stop, async (turn) => {
      const { participant, fromStep } = turn;
      await participant.takeBack(turn, job);
      left.delete(turn);
      participants.park(participant, fromStep === 0 ? "never" : "soon");
      board?.finish(participant.host.name, participant.rollback);
      return true;
    });
    // Going on would put a broken host back in service and drain a sound one, or change one that is not drained.
    const stuck = turns.flatMap(({ participant: { rollback, host } }) =>
      rollback === "failed" ? host.name : [],
    );
    if (drains && stuck.length > 0) {
      why = `that failed on ${nameList(stuck, 5)}, and hosts that are drained must stay so`;
      break;
    }
  }
  if (left.size === 0) return;
  for (const { participant } of left) if (participant.rollback === "done") participant.rollback = undefined;
  const names = new Set(Array.from(left, ({ participant }) => participant.host.name));
  operator.terminal.say(
    `The run is not rolled back on ${nameList([...names], 5)}, as ${why}. To undo it: trowel undo ${job.settings.runId}, with the same hosts`,
  );
}
