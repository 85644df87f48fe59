import { FileEdit } from "../../src/sdk/file-edit.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";
import { asFile } from "../../src/sdk/paths.ts";
import { groupsFlaw } from "../../src/system/text/replacing.ts";
import { anchorArgs, anchorFlaw, anchorOf, rulesArg } from "./anchor-arguments.ts";

export class FileLineExists extends Asserter({
  summary: "A file has a line.",
  notes:
    "`line` replaces the whole of the first line that matches `regex`, or of those that `match` picks. A " +
    "match that is commented out with `#`, `;` or `//` is replaced only when there is no other. With no " +
    "match, `line` is added at the end, or where `before` or `after` says. An existing line is never " +
    "moved. A missing file is made.\n\n" +
    "`$1` and `$&` in `line` are plain text, unless `useGroups` is set. With `useGroups`, it is an error " +
    "if `regex` matches no line. It must also match the new line, and replacing that again must change " +
    "nothing.",
  args: {
    file: asFile(arg.path("The file.")),
    line: arg
      .line("The whole line, without its line end.")
      .check((line) => line !== "", "must not be empty")
      .unlisted(),
    regex: arg.regex("Finds the line to replace. It is tried on each line by itself.").optional(),
    match: arg.oneOf("Which of the matching lines to replace.", ["first", "last", "all"]).default("first"),
    useGroups: arg
      .boolean("Fills in `$1` to `$9`, `$<name>` and `$&` in `line` from the match. `$$` is a plain `$`.")
      .default(false),
    ...anchorArgs("line"),
    rules: rulesArg("lineinfile"),
    owner: arg.owner(),
    mode: arg.mode(),
    validate: arg.validate(),
  },
  rule(args) {
    const { line, regex, match, useGroups } = args;
    if (args.rules && match === "all") return 'cannot have match: "all" with "rules"';
    if (!regex && (useGroups || (match !== "first" && !args.rules)))
      return `needs the argument "regex" with "${useGroups ? "useGroups" : "match"}"`;
    if (!regex || !useGroups) return anchorFlaw(args);
    if (anchorOf(args)) return 'never adds a line with "useGroups", so it has no use for "before" or "after"';
    return groupsFlaw("line", line, regex);
  },
  example: { file: "/etc/ssh/sshd_config", line: "PermitRootLogin no", regex: "^#?PermitRootLogin " },
}) {
  readonly #edit = new FileEdit(this.container, this.args, {
    kind: "line",
    line: this.args.line,
    regex: this.args.regex?.source,
    match: this.args.match,
    useGroups: this.args.useGroups,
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
