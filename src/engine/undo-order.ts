import { accountOf, type Owned } from "./undo-parts.ts";

/** Whether two paths are the same, or one lies below the other. */
function overlap(a: string, b: string): boolean {
  return `${a}/`.startsWith(`${b}/`) || b.startsWith(`${a}/`);
}

/** Only its own user can reverse a change, so the account waits for it. */
export function mustPrecede(stuck: Owned, change: Owned): boolean {
  if (stuck.path && change.path) return overlap(change.path, stuck.path);
  const account = accountOf(change);
  return account !== undefined && (account === accountOf(stuck) || account === stuck.user);
}

/** Whether two changes may be to the same state, as two runs of pip are. A second try must keep those in order. */
export const isAlike = (a: Owned, b: Owned): boolean =>
  a.kind === b.kind &&
  a.path === b.path &&
  a.subject === b.subject &&
  (a.wasActive === undefined) === (b.wasActive === undefined);
