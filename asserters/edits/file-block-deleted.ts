import { blockComment, markerPart } from "../../src/sdk/block-arguments.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";
import { withoutBlock } from "../../src/system/text/blocks.ts";
import { LineEdit } from "./line-edit.ts";

export class FileBlockDeleted extends Asserter({
  summary: "A file does not have a named block of lines.",
  notes:
    "It removes a block that `FileBlockExists` made, with its markers. If a marker is missing or doubled, the " +
    "assertion fails and the file stays as it is. A missing file has no blocks.",
  args: {
    file: arg.path("The file."),
    name: markerPart("The block's name."),
    contents: arg.text("Ignored: the name alone finds the block.").optional(),
    comment: blockComment(),
    validate: arg.validate(),
  },
  example: { file: "/etc/hosts", name: "databases" },
}) {
  readonly #edit = new LineEdit(this.system, this.args, (text) => withoutBlock(text, this.args));

  async assert(): Promise<boolean> {
    return this.#edit.isMade();
  }

  async rectify(): Promise<void> {
    await this.#edit.make();
  }
}
