import { blockComment, blockFlaw, blockMarkers, blockOf, markerPart } from "../../src/sdk/block-arguments.ts";
import { FileEdit } from "../../src/sdk/file-edit.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";

export class FileBlockDeleted extends Asserter({
  summary: "A file does not have a named block of lines.",
  notes:
    "It removes a block that `FileBlockExists` made, with its markers. If a marker is missing or doubled, " +
    "the assertion fails and the file stays as it is. If the file is missing, the assertion passes.",
  assertsAbsence: true,
  args: {
    file: arg.path("The file."),
    name: markerPart("The block's name.").optional(),
    contents: arg.text("Ignored: the name alone finds the block.").optional(),
    comment: blockComment(),
    markers: blockMarkers(),
    validate: arg.validate(),
  },
  rule: blockFlaw,
  example: { file: "/etc/hosts", name: "databases" },
}) {
  readonly #edit = new FileEdit(this.container, this.args, {
    kind: "noBlock",
    block: blockOf(this.args),
  });

  async assert(): Promise<boolean> {
    return this.#edit.isMade();
  }

  async rectify(): Promise<void> {
    await this.#edit.make();
  }
}
