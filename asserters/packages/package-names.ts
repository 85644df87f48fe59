import { arg } from "../../src/sdk/index.ts";
import type { Shape } from "../../src/sdk/shape.ts";

/** One name stays one name, so that the result echoes what was written. */
export function packageNames(description: string): Shape<string | string[]> {
  const name = arg
    .name(description)
    .check((value) => !/[*?[\]]/.test(value), "must name one package, and not be a pattern")
    .check((value) => !/[=<>]/.test(value), 'must be only a name. A version goes in "version"');
  return arg.either((value) => !Array.isArray(value), name, arg.list(name)).with({ type: "name, or a list" });
}
