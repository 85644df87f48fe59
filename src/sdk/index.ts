export { arg } from "./arg.ts";
export { Asserter } from "./asserter.ts";
export { ScriptError } from "./script-error.ts";
