import { controllerFor } from "../sources/controller.ts";
import type { Context } from "./context.ts";
import { dispatch } from "./dispatch.ts";

export function showFacts(context: Context): Promise<number> {
  return dispatch(context, {
    asserters: context.catalogue.builtIns,
    secrets: [],
    summarizes: false,
    mayBecome: false,
    controller: controllerFor(),
    workFor: () => ({ command: "facts" }),
  });
}
