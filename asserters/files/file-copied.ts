import { Asserter, arg } from "../../src/sdk/index.ts";
import { asFile } from "../../src/sdk/paths.ts";
import { mannerArgs, mannerFlaw, WholeFile } from "../../src/sdk/whole-file.ts";

export class FileCopied extends Asserter({
  summary: "A file has the same content as another on the same host.",
  notes:
    "Without `mode`, a new copy gets the source's permissions, minus any set-id bits and write access for " +
    "others.",
  args: {
    fromFile: arg.path("The file to copy."),
    toFile: asFile(arg.path("The copy.")),
    owner: arg.owner(),
    mode: arg.mode(),
    ...mannerArgs,
  },
  rule: mannerFlaw,
  example: { fromFile: "/etc/app/defaults.conf", toFile: "/etc/app/app.conf" },
}) {
  readonly #whole = new WholeFile(this.container, this.args.toFile, this.args);

  async assert(): Promise<boolean> {
    const { files } = this.system;
    const { fromFile, toFile, ifMissing } = this.args;
    const isKept = ifMissing && files.find(toFile, "file");
    if (!isKept && !files.find(fromFile, "file"))
      throw this.errorAt("fromFile", `${fromFile} does not exist`);
    return this.#whole.holds(() => files.haveSameContent(fromFile, toFile));
  }

  async rectify(): Promise<void> {
    const { files } = this.system;
    const { fromFile, toFile } = this.args;
    await this.#whole.make((options) => {
      const newMode = files.need(fromFile, "file").entry.mode & 0o775;
      return files.write(toFile, { copyOf: fromFile }, { ...options, newMode });
    });
  }
}
