import { FileEdit } from "../../src/sdk/file-edit.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";
import { groupsFlaw } from "../../src/system/text/replacing.ts";

export class FileTextReplaced extends Asserter({
  summary: "A file has no text left that a replacement would change.",
  notes:
    "Every match is replaced. If nothing matches, the assertion passes. If the next run would change the " +
    "result again, the assertion fails and the file stays as it is. A missing file is an error.",
  args: {
    file: arg.path("The file."),
    regex: arg.regex(
      "Finds the text, in multi-line mode: `^` and `$` match at each line. It may span lines.",
    ),
    replacement: arg
      .text(
        "The new text. `$1` to `$9` and `$<name>` are groups, `$&` is the match, and `$$` is a plain `$`.",
      )
      .check((text) => !text.includes("\0"), "must not contain a NUL character")
      .unlisted(),
    validate: arg.validate(),
  },
  rule: ({ regex, replacement }) => groupsFlaw("replacement", replacement, regex),
  example: { file: "/etc/apt/sources.list", regex: "^(deb(-src)?) http://", replacement: "$1 https://" },
}) {
  readonly #edit = new FileEdit(this.container, this.args, {
    kind: "replace",
    regex: this.args.regex.source,
    replacement: this.args.replacement,
  });

  async assert(): Promise<boolean> {
    return this.#edit.isMade();
  }

  async rectify(): Promise<void> {
    await this.#edit.make();
  }

  override result(): unknown {
    return { file: this.args.file, regex: this.args.regex.source };
  }
}
