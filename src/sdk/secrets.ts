// For an asserter that cuts a user's text or takes it apart, or is given a password.
export { keepSecret, tailOf } from "../secrets/in-force.ts";
