import { FileEdit } from "../../src/sdk/file-edit.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";
import { asFile } from "../../src/sdk/paths.ts";

export class FileLineExists extends Asserter({
  summary: "A file has a line.",
  notes:
    "`line` replaces the whole of the first line that matches `regex`; later matches stay. A match that is " +
    "commented out with `#`, `;` or `//` is replaced only when there is no other. With no match, `line` is " +
    "added at the end. A missing file is made. `$1` and `$&` in `line` are plain text.",
  args: {
    file: asFile(arg.path("The file.")),
    line: arg
      .line("The whole line, without its line end.")
      .check((line) => line !== "", "must not be empty")
      .unlisted(),
    regex: arg.regex("Finds the line to replace. It is tried on each line by itself.").optional(),
    validate: arg.validate(),
  },
  example: { file: "/etc/ssh/sshd_config", line: "PermitRootLogin no", regex: "^#?PermitRootLogin " },
}) {
  readonly #edit = new FileEdit(this.container, this.args, {
    kind: "line",
    line: this.args.line,
    regex: this.args.regex?.source,
  });

  async assert(): Promise<boolean> {
    return this.#edit.isMade();
  }

  async rectify(): Promise<void> {
    await this.#edit.make();
  }
}
