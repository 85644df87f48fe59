import type { Place } from "./node.ts";

export interface ScriptErrorOptions extends ErrorOptions {
  /** For `errorCode`, so that no code depends on the wording. */
  code?: string;
  /** The message without any of the user's text, for where that is secret. */
  discreet?: string;
  /** The name of the value that is wrong, such as `"mode"`. */
  subject?: string;
  /** The places of the uses that lead to its script, innermost first. */
  usedAt?: string[];
}

/** An error that is reported at a place in a script. */
export class ScriptError extends Error {
  readonly place: Place | undefined;
  readonly code: string | undefined;
  readonly discreet: string | undefined;
  readonly subject: string | undefined;
  usedAt: string[] | undefined;

  constructor(message: string, node?: Place, options?: ScriptErrorOptions) {
    super(message, options);
    this.code = options?.code;
    this.discreet = options?.discreet;
    this.subject = options?.subject;
    this.usedAt = options?.usedAt;
    this.place =
      typeof node?.line === "number"
        ? { filename: node.filename, line: node.line, column: node.column }
        : undefined;
  }
}
