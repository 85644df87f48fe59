export { CommandSucceeded } from "./command-succeeded.ts";
export { ConditionHolds } from "./condition-holds.ts";
