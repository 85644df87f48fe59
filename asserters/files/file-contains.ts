import { fileEdit } from "../../src/libraries.cjs";
import type { FileEdit } from "../../src/sdk/file-edit.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";
import { asFile } from "../../src/sdk/paths.ts";
import { mannerArgs, mannerFlaw, WholeFile } from "../../src/sdk/whole-file.ts";

export class FileContains extends Asserter({
  summary: "A file is, or contains, some text.",
  notes: [
    "- `all`: `contents` is the whole file, which is made if it is missing. The other positions edit a file that exists.",
    "- `before`, `after`: `contents` is inserted right next to the first match of `regex`. No match is an " +
      "error. Where several assertions name the same place, the first is nearest to the match.",
    "- `over`: `contents` replaces the first match, or is added at the end on lines of its own. Nothing " +
      "changes once the file has `contents`, but a longer or commented-out line does not count.",
    "",
    "`$1` and `$&` in `contents` are plain text.",
  ].join("\n"),
  args: {
    file: asFile(arg.path("The file.")).alias("path"),
    contents: arg.text("The text.").unlisted(),
    position: arg.oneOf("Where the text goes.", ["all", "before", "after", "over"]).default("all"),
    regex: arg.regex("Finds the place, in multi-line mode: `^` and `$` match at each line.").optional(),
    owner: arg.owner(),
    mode: arg.mode(),
    validate: arg.validate(),
    ...mannerArgs,
  },
  rule(args) {
    const { position, regex, ifMissing, replaceLink } = args;
    if (position !== "all" && (ifMissing || replaceLink))
      return `takes "${ifMissing ? "ifMissing" : "replaceLink"}" only for a whole file, and position is "${position}"`;
    if (position !== "all" && !regex) return `needs the argument "regex" when position is "${position}"`;
    if (position === "all" && regex) {
      return 'would replace the whole file and ignore "regex". Set position to "before", "after" or "over"';
    }
    return mannerFlaw(args);
  },
  example: { file: "/etc/ssh/sshd_config", contents: "Port 22", position: "over", regex: "^#?Port .*" },
}) {
  readonly #edit = this.#placing();
  readonly #whole = new WholeFile(this.container, this.args.file, this.args);

  async assert(): Promise<boolean> {
    if (this.#edit) return this.#edit.isMade();
    return this.#whole.holds((file) => this.system.files.hasBytes(file, Buffer.from(this.args.contents)));
  }

  async rectify(): Promise<void> {
    if (this.#edit) return this.#edit.make();
    const { file, contents } = this.args;
    await this.#whole.make((options) => this.system.files.write(file, Buffer.from(contents), options));
  }

  #placing(): FileEdit | undefined {
    const { contents, position, regex } = this.args;
    if (position === "all" || !regex) return undefined;
    return new (fileEdit().FileEdit)(this.container, this.args, {
      kind: "place",
      contents,
      position,
      regex: regex.source,
    });
  }
}
