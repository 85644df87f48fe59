export { ConfigValueDeleted } from "./config-value-deleted.ts";
export { ConfigValueSet } from "./config-value-set.ts";
