import { literalNode } from "../expression/literal-node.ts";
import { type Call, type Debt, readDebts, writeDebts } from "../journal/pending.ts";
import { mentionsOf } from "../journal/reversal.ts";
import type { ObjectNode } from "../sdk/node.ts";
import { reportError } from "./events.ts";
import { callKey } from "./handler-calls.ts";
import { subjectOf } from "./journal-writer.ts";
import type { StepRecord } from "./records.ts";
import type { Session } from "./session.ts";

/** What an undo has done to a run. */
export interface Undone {
  run: string;
  /** When that run began. */
  started: number;
  /** The run has only just ended, so nothing else has had time to read its files. */
  isFresh: boolean;
  /** The handlers that it has run again, and that passed. */
  replayed: Set<string | undefined>;
  /** The steps with a change that it has left in place. */
  lasting: Set<number>;
  /** Whether something, such as `service:nginx`, was not at work before the run, or has gone with its package. */
  isMoot(subject: string | undefined, mentions: string[]): boolean;
  beforeHandler(): Promise<void>;
  report(step: Omit<StepRecord, "kind">): void;
}

const isOwedFor =
  (run: string) =>
  (debt: Debt): boolean =>
    debt.runs?.some(({ id }) => id === run) === true;

/** Takes the run out of the debts for which `applies` holds, and drops those that were owed for nothing else. */
function without(debts: Debt[], run: string, applies: (debt: Debt) => boolean): Debt[] {
  return debts.flatMap((debt) => {
    if (!isOwedFor(run)(debt) || !applies(debt)) return debt;
    const runs = debt.runs?.filter(({ id }) => id !== run);
    return runs?.length ? { ...debt, runs } : [];
  });
}

/** The run may have written the unit of a service that only a later run started. */
async function lacksService(session: Session, call: Call): Promise<boolean> {
  const { service, user } = Object(call.with) as { service?: unknown; user?: unknown };
  if (typeof service !== "string" || user) return false;
  const found = session.executor.newSystem().services.find(service);
  return found.then(({ missing }) => Boolean(missing)).catch(() => false);
}

/** Gives whether it passed. */
async function runAgain(
  session: Session,
  { name: handler, call, script }: Debt,
  undone: Undone,
): Promise<boolean> {
  const asserter = call && session.asserters.get(call.assert);
  if (!call || !asserter?.isBuiltIn) {
    const change = `the handler "${handler}", which a later run ran for this one, and whose arguments are not kept`;
    undone.report({ status: "skipped", name: "Undo", result: { change }, reason: "Not reversible" });
    return true;
  }
  const subject = subjectOf(asserter, call.with);
  if (undone.isMoot(subject, mentionsOf(call))) return true;
  if (subject?.startsWith("service:") && (await lacksService(session, call))) return true;
  await undone.beforeHandler();
  const node = literalNode(
    { assert: call.assert, with: call.with },
    { filename: script, line: 1, column: 1 },
  ) as ObjectNode;
  const task = {
    script,
    asserter: call.assert,
    node,
    handler,
    env: call.env,
    step: 0,
    timeout: undefined,
    secret: false,
  };
  const { status, result, diff, reason, error } = await session
    .runnerFor(call.become)
    .then((runner) => runner.attempt(task, async () => {}))
    .catch(
      (cause: unknown): Omit<StepRecord, "kind" | "name"> => ({
        status: "failed",
        error: reportError(cause, undefined, false),
      }),
    );
  undone.report({
    status,
    name: call.assert,
    handler,
    result,
    diff,
    reason,
    error: error && { message: error.message },
  });
  return status !== "failed";
}

/** A restart of the host, or someone's reload, may have done what a handler that is still owed would have done. */
async function wasOvertaken(session: Session, { call }: Debt, started: number): Promise<boolean> {
  const { service, user } = Object(call?.with) as { service?: unknown; user?: unknown };
  if (typeof service !== "string" || user || call?.applies === false) return false;
  return session.executor
    .newSystem()
    .services.mayHaveReadSince(service, started)
    .catch(() => false);
}

/**
 * Settles the handlers that an undone run left owed. One that a later run paid has shown a service the changes that
 * are now gone, so it runs again, and so does one whose service has read them anyway. The rest have nothing left to be owed for. Gives whether all passed.
 */
export async function settleDebts(session: Session, undone: Undone): Promise<boolean> {
  const { run, replayed, lasting } = undone;
  const paid = readDebts("paid");
  const passed = new Map<string, boolean>();
  const keyOf = ({ call, name }: Debt): string => (call ? callKey(call) : name);
  for (const debt of paid.filter(isOwedFor(run))) {
    if (!passed.has(keyOf(debt)))
      passed.set(keyOf(debt), replayed.has(debt.name) || (await runAgain(session, debt, undone)));
  }
  const owed = readDebts("handlers");
  const dropped = new Set<string>();
  for (const debt of owed.filter((each) => isOwedFor(run)(each) && !replayed.has(each.name))) {
    if (passed.has(keyOf(debt))) continue;
    if (await wasOvertaken(session, debt, undone.started))
      passed.set(keyOf(debt), await runAgain(session, debt, undone));
    else if (!undone.isFresh) dropped.add(debt.name);
  }
  if (dropped.size > 0)
    session.say(
      "info",
      `These handlers of that run never ran: ${[...dropped].join(", ")}. If a program has read the run's files even so, reload it`,
    );
  if (!session.settings.assertOnly) {
    if (passed.size > 0)
      writeDebts(
        "paid",
        without(paid, run, (debt) => passed.get(keyOf(debt)) === true),
      );
    const isGone = ({ id, steps }: { id: string; steps?: number[] }): boolean =>
      id !== run || (steps ? !steps.some((step) => lasting.has(step)) : lasting.size === 0);
    if (owed.some(isOwedFor(run)))
      writeDebts(
        "handlers",
        without(
          owed,
          run,
          (debt) =>
            replayed.has(debt.name) || (passed.get(keyOf(debt)) !== false && (debt.runs ?? []).every(isGone)),
        ),
      );
  }
  return [...passed.values()].every(Boolean);
}
