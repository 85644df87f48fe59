import type { Address } from "../ssh/target.ts";
import type { Json } from "../system/ledger.ts";

/** One host to manage. */
export interface Host extends Address {
  name: string;
  groups: string[];
  /** Its groups' variables, then its own. */
  vars: Record<string, Json>;
  identity?: string;
  password?: string;
}
