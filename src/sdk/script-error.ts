import type { Place } from "./node.ts";

/** An error that is reported at a place in a script. */
export class ScriptError extends Error {
  readonly place: Place | undefined;

  constructor(message: string, node?: Place, options?: ErrorOptions) {
    super(message, options);
    this.place =
      typeof node?.line === "number"
        ? { filename: node.filename, line: node.line, column: node.column }
        : undefined;
  }
}
