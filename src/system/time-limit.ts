import vm from "node:vm";
import { errorCode } from "./errors.ts";

export class TooSlow extends Error {}

const SLOT = "trowel.work";
let caller: vm.Script | undefined;

/** Runs work that never yields, such as a regular expression, and that no timer or signal could therefore end. */
export function withinSeconds<T>(seconds: number, work: () => T): T {
  caller ??= new vm.Script(`globalThis[Symbol.for("${SLOT}")]()`);
  Reflect.set(globalThis, Symbol.for(SLOT), work);
  try {
    return caller.runInThisContext({ timeout: Math.ceil(seconds * 1000), displayErrors: false }) as T;
  } catch (error) {
    throw errorCode(error) === "ERR_SCRIPT_EXECUTION_TIMEOUT"
      ? new TooSlow(`stopped after ${seconds} s`)
      : error;
  } finally {
    Reflect.deleteProperty(globalThis, Symbol.for(SLOT));
  }
}
