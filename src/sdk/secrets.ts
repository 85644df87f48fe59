// For an asserter that cuts a user's text or takes it apart.
export { tailOf } from "../secrets/in-force.ts";
