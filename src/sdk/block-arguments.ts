import { holdsMarker } from "../system/text/blocks.ts";
import { arg } from "./arg.ts";
import type { Shape } from "./shape.ts";

/** Text that becomes part of a marker line. */
export function markerPart(description: string): Shape<string> {
  return arg
    .line(description)
    .map((text) => text.trim())
    .check((text) => text !== "", "must not be empty");
}

export function withoutMarker(shape: Shape<string>): Shape<string> {
  return shape.check(
    (text) => !holdsMarker(text),
    'must not hold "BEGIN TROWEL" or "END TROWEL", which mark where a block begins and ends',
  );
}

export function blockComment(): Shape<string> {
  return markerPart("What starts a comment in the file. `<!--` and `/*` are closed too.").default("#");
}
