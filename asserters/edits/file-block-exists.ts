import {
  blockComment,
  blockFlaw,
  blockMarkers,
  blockOf,
  markerPart,
  withoutMarker,
} from "../../src/sdk/block-arguments.ts";
import { FileEdit } from "../../src/sdk/file-edit.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";
import { asFile } from "../../src/sdk/paths.ts";
import { anchorArgs, anchorFlaw, anchorOf, rulesArg } from "./anchor-arguments.ts";

export class FileBlockExists extends Asserter({
  summary: "A file has a named block of lines.",
  notes:
    "The block is written between the lines `# BEGIN TROWEL name` and `# END TROWEL name`. A new block is " +
    "added at the end, or where `before` or `after` says. An existing block is updated in place. A " +
    "missing file is made. If a marker is missing, doubled or inside another block, the assertion fails " +
    "and the file stays as it is.",
  args: {
    file: asFile(arg.path("The file.")),
    name: markerPart("Identifies the block in the file.").optional(),
    contents: withoutMarker(arg.text("The lines between the markers."))
      .check((text) => !text.includes("\0"), "must not contain a NUL character")
      .unlisted(),
    comment: blockComment(),
    markers: blockMarkers(),
    ...anchorArgs("block"),
    rules: rulesArg("blockinfile"),
    owner: arg.owner(),
    mode: arg.mode(),
    validate: arg.validate(),
  },
  rule: (args) => blockFlaw(args) ?? anchorFlaw(args),
  example: { file: "/etc/hosts", name: "databases", contents: "10.0.0.5 db1\n10.0.0.6 db2\n" },
}) {
  readonly #edit = new FileEdit(this.container, this.args, {
    kind: "block",
    block: blockOf(this.args),
    contents: this.args.contents,
    anchor: anchorOf(this.args),
    rules: this.args.rules,
  });

  async assert(): Promise<boolean> {
    return this.#edit.isMade();
  }

  async rectify(): Promise<void> {
    await this.#edit.make();
  }
}
