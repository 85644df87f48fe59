import { FileEdit } from "../../src/sdk/file-edit.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";

export class FileLineDeleted extends Asserter({
  summary: "A file does not have a line.",
  notes:
    "Every line that equals `line` or matches `regex` is removed. If the file is missing, the assertion " +
    "passes.",
  assertsAbsence: true,
  args: {
    file: arg.path("The file."),
    line: arg.line("The whole line, without its line end.").optional(),
    regex: arg.regex("Finds lines to remove. It is tried on each line by itself.").optional(),
    validate: arg.validate(),
  },
  rule: ({ line, regex }) =>
    line === undefined && !regex ? 'needs the argument "line" or "regex"' : undefined,
  example: { file: "/etc/hosts", regex: "\\sold-db$" },
}) {
  readonly #edit = new FileEdit(this.container, this.args, {
    kind: "noLine",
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
