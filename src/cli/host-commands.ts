import { loadAsserters, needsOf } from "../engine/asserter-needs.ts";
import type { Work } from "../engine/request.ts";
import { controllerFor } from "../sources/controller.ts";
import type { Context } from "./context.ts";
import { dispatch } from "./dispatch.ts";

async function dispatchWork(context: Context, work: Work): Promise<number> {
  const changes = work.command === "undo";
  return dispatch(context, {
    asserters: await loadAsserters(context.catalogue, needsOf(work)),
    summarizes: changes,
    mayBecome: changes,
    controllerFor: () => controllerFor(),
    workFor: () => work,
  });
}

export function showFacts(context: Context): Promise<number> {
  return dispatchWork(context, { command: "facts" });
}

export function showHistory(context: Context): Promise<number> {
  return dispatchWork(context, { command: "history" });
}

export function undoRun(context: Context, [run]: string[]): Promise<number> {
  return dispatchWork(context, { command: "undo", run, force: context.options.force });
}
