import type { Container } from "../../src/sdk/asserter.ts";
import { ScriptError } from "../../src/sdk/index.ts";
import { type Described, describeSource, type SourceKind } from "../../src/sdk/sources.ts";
import { errorMessage } from "../../src/system/errors.ts";

export const SOURCE_NOTE =
  "The source is on the machine where Trowel was started, relative to the script. If an expression " +
  "computes its path, it must be under `files/` or `templates/` beside the script.";

interface SourceAsserter<Key> {
  container: Container;
  errorAt(name: Key, message: string): ScriptError;
}

/** Asks the controller about the source that an argument names. A refusal points at that argument. */
export async function sourceOf<Key extends string, Kind extends SourceKind>(
  asserter: SourceAsserter<NoInfer<Key>> & { args: Record<NoInfer<Key>, string> },
  key: Key,
  kind: Kind,
): Promise<Described[Kind]> {
  try {
    return await describeSource(asserter.container, kind, asserter.args[key]);
  } catch (error) {
    throw error instanceof ScriptError && error.place ? error : asserter.errorAt(key, errorMessage(error));
  }
}
