import { Asserter, arg } from "../../src/sdk/index.ts";
import { asFile } from "../../src/sdk/paths.ts";
import { editedBytes, fileHolds, makeFileHold } from "../../src/system/files/managed-file.ts";
import { place } from "../../src/system/text/placement.ts";

export class FileContains extends Asserter({
  summary: "A file is, or contains, some text.",
  notes: [
    "- `all`: `contents` is the whole file, which is made if it is missing. The other positions edit a file that exists.",
    "- `before`, `after`: `contents` stands right next to the first match of `regex`. No match is an error.",
    "- `over`: `contents` replaces the first match, or is added at the end on lines of its own. It holds once " +
      "`contents` is there; a longer or commented-out line does not count.",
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
  },
  rule({ position, regex }) {
    if (position !== "all" && !regex) return `needs the argument "regex" when position is "${position}"`;
    if (position === "all" && regex) {
      return 'would replace the whole file and ignore "regex". Set position to "before", "after" or "over"';
    }
    return undefined;
  },
  example: { file: "/etc/ssh/sshd_config", contents: "Port 22", position: "over", regex: "^#?Port .*" },
}) {
  async assert(): Promise<boolean> {
    return fileHolds(this.system, this.args, this.#wanted());
  }

  async rectify(): Promise<void> {
    await makeFileHold(this.system, this.args, this.#wanted());
  }

  #wanted(): Buffer {
    const { file, contents, position, regex } = this.args;
    if (position === "all" || !regex) return Buffer.from(contents);
    return editedBytes(this.system, file, ({ text, adapt }) => place(text, adapt(contents), regex, position));
  }
}
