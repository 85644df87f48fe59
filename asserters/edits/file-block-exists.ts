import { blockComment, markerPart, withoutMarker } from "../../src/sdk/block-arguments.ts";
import { FileEdit } from "../../src/sdk/file-edit.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";
import { asFile } from "../../src/sdk/paths.ts";

export class FileBlockExists extends Asserter({
  summary: "A file has a named block of lines.",
  notes:
    "The block stands between the lines `# BEGIN TROWEL name` and `# END TROWEL name`. A new one is added at " +
    "the end, and an old one is changed where it stands. A missing file is made. If a marker is missing, " +
    "doubled or inside another block, the assertion fails and the file stays as it is.",
  args: {
    file: asFile(arg.path("The file.")),
    name: markerPart("Tells this block from others in the file."),
    contents: withoutMarker(arg.text("The lines between the markers."))
      .check((text) => !text.includes("\0"), "must not contain a NUL character")
      .unlisted(),
    comment: blockComment(),
    validate: arg.validate(),
  },
  example: { file: "/etc/hosts", name: "databases", contents: "10.0.0.5 db1\n10.0.0.6 db2\n" },
}) {
  readonly #edit = new FileEdit(this.container, this.args, {
    kind: "block",
    block: { name: this.args.name, comment: this.args.comment },
    contents: this.args.contents,
  });

  async assert(): Promise<boolean> {
    return this.#edit.isMade();
  }

  async rectify(): Promise<void> {
    await this.#edit.make();
  }
}
