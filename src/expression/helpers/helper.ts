import { mismatch } from "../../sdk/shape.ts";
import type { Json } from "../../system/ledger.ts";

/** A function that expressions can call. The message of its error continues a sentence that starts with its name. */
export interface Helper {
  call(...args: unknown[]): Json;
  /** How a secret in the arguments is spelt in the result. By default, all that is new in the result is secret. */
  spell?(secret: string, args: unknown[], result: Json): string[];
}

export function textOf(value: unknown): string {
  if (typeof value === "string" || typeof value === "number") return String(value);
  throw new Error(mismatch("text", value ?? null).message.replace("must be", "takes"));
}
