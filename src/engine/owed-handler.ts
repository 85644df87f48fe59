import { literalNode } from "../expression/literal-node.ts";
import { readsName } from "../expression/reads.ts";
import type { Call, Debt } from "../journal/pending.ts";
import type { DeclaredHandler } from "../script/scopes.ts";
import type { Assertion } from "../script/steps.ts";
import type { Debts } from "./debts.ts";
import type { Frame, HandlerRef } from "./frame.ts";
import { asIfRectified, callKey, idsAsked, keyOf } from "./handler-calls.ts";
import type { Session } from "./session.ts";
import { SKIPPED, type Tally, together } from "./tally.ts";

/** What paying a debt needs of this run's handlers. */
interface Queue {
  session: Session;
  debts: Debts;
  /** The handler, in each use of its part that this run has had. */
  uses: HandlerRef[];
  run(assertion: Assertion, frame: Frame): Promise<Tally>;
  frameOf(use: HandlerRef): Frame;
  callsOf(use: HandlerRef): Promise<Call[] | undefined>;
  storable(use: HandlerRef, calls: Call[] | undefined): (Call | undefined)[];
  save(): void;
  didRun(uses: HandlerRef[]): void;
}

/** Runs a handler for what earlier runs left owed. Before the end of the run a failure waits: a later step may mend it. */
export async function payOwed(
  handler: DeclaredHandler,
  from: Frame | undefined,
  queue: Queue,
): Promise<Tally> {
  const { assertion } = handler;
  const { session, debts, uses } = queue;
  const today: [HandlerRef, Call[] | undefined][] = [];
  for (const use of uses) today.push([use, await queue.callsOf(use)]);
  const attempt = (
    use: HandlerRef,
    debt: Debt,
    own: Partial<Assertion>,
    more: Partial<Frame> = {},
  ): Promise<Tally> => {
    const ids = idsAsked(assertion).filter((id) => !debt.unchanged?.includes(id));
    const when = debt.call?.applies && readsName(assertion.when, "results") ? undefined : assertion.when;
    const frame = { ...queue.frameOf(use), isRescued: from !== undefined, ...more };
    return asIfRectified(session.state, use.scope, ids, () =>
      queue.run({ ...assertion, when, ...own }, frame),
    );
  };
  let hasRunAsToday = false;
  const asToday = async (debt: Debt): Promise<Tally> => {
    let total = SKIPPED;
    const done = new Set<string>();
    for (const [use, calls] of hasRunAsToday ? [] : today) {
      const key = calls?.map(callKey).join("\n") ?? keyOf(use);
      if (!total.stop && !done.has(key)) total = together(total, await attempt(use, debt, {}));
      done.add(key);
    }
    hasRunAsToday = !total.stop && !total.skipped;
    return total;
  };

  let total = SKIPPED;
  for (const debt of debts.inherited(handler)) {
    const call = debt.definition === debts.identityOf(handler).definition ? debt.call : undefined;
    const [same] =
      today.find(([, calls]) => call && calls?.some((own) => callKey(own) === callKey(call))) ?? [];
    // This run may yet come to a part with those arguments.
    if ((!same && (debt.isSetAside || (from && (call || uses.length === 0)))) || (!call && uses.length === 0))
      continue;
    const forEach = assertion.forEach && literalNode([call?.item ?? null], assertion.forEach);
    let tally: Tally;
    if (!call) {
      tally = await asToday(debt);
    } else if (same) {
      tally = await attempt(same, debt, { forEach });
    } else {
      const use = uses[0] ?? { scope: "", script: handler.script, name: handler.name };
      const args = literalNode(call.with, assertion.args ?? assertion.node);
      const node = { ...assertion.node, value: { ...assertion.node.value, with: args } };
      const become = literalNode(call.become ?? false, assertion.become ?? node);
      const own = {
        node,
        args,
        forEach,
        become,
        env: undefined,
        ...(uses.length === 0 && { when: undefined, vars: [], notify: undefined }),
      };
      tally = await attempt(use, debt, own, { env: call.env, isRescued: true });
      if (tally.stop === "failure") {
        // Those arguments may have been the mistake, and this run's the correction.
        debt.isSetAside = true;
        session.say(
          "warning",
          `The handler "${handler.name}" stays owed until a run has the arguments that it failed with`,
        );
        tally = await asToday(debt);
        queue.save();
        total = together(total, tally);
        if (total.stop) return total;
        continue;
      }
    }
    if (tally.stop) return from && tally.stop === "failure" ? total : together(total, tally);
    total = together(total, tally);
    if (tally.rectified) queue.didRun(same ? [same] : uses);
    const isHeldBack = tally.skipped && call?.applies && readsName(assertion.when, "vars", "env");
    if (isHeldBack) continue;
    const paid = call ? [call] : today.flatMap(([use, calls]) => queue.storable(use, calls));
    debts.clear(handler, [debt], tally.skipped ? [] : paid.map((each) => ({ call: each })));
    queue.save();
  }
  return total;
}
