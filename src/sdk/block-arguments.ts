import { type Block, holdsMarker } from "../system/text/blocks.ts";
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
  return markerPart(
    "What starts a comment in the file. For `<!--` and `/*`, Trowel also closes the comment.",
  ).default("#");
}

export const blockMarkers = (): Shape<string[] | undefined> =>
  arg
    .list(
      arg.line(
        "The block's first and last line, in place of `name`. For a block that another tool has written.",
      ),
    )
    .check(
      ([begin = "", end = "", more]) =>
        more === undefined && new Set([begin.trim(), end.trim(), ""]).size === 3,
      "must be two different lines",
    )
    .optional();

type BlockArguments = Omit<Block, "name"> & { name?: string };

export const blockFlaw = ({ name, markers }: BlockArguments): string | undefined =>
  name !== undefined && markers
    ? 'takes "name" or "markers", not both'
    : name === undefined && !markers
      ? 'needs the argument "name", or "markers"'
      : undefined;

export const blockOf = ({ name, comment, markers }: BlockArguments): Block => ({
  name: name ?? markers?.[0] ?? "",
  comment,
  markers,
});
