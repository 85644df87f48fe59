import { Asserter, arg } from "../../src/sdk/index.ts";
import { programArguments } from "./words.ts";

export class AutoToolProjectMade extends Asserter({
  summary: "A project is built: GNU `make` has nothing left to do.",
  notes: [
    "Trowel asks `make -q` whether there is work to do. That check runs no recipe, not even lines with " +
      "`+` or `$(MAKE)`, or those that remake a makefile. A `$(shell …)` outside a recipe does run, also " +
      "under `--assertOnly`.",
    "",
    "`make` never considers a phony or recursive target, such as Automake's `all`, up to date. Trowel " +
      "builds such a target again only when a file in the project or its `srcdir` changes. It keeps track " +
      "in `.trowel-made` in the project. Files elsewhere are not watched, so to repair what `make install` " +
      "put in place, use `CommandSucceeded` with `creates`.",
  ].join("\n"),
  args: { directory: arg.path("The folder that holds the makefile."), args: programArguments("make") },
  example: { directory: "/usr/local/src/app", args: "-j4" },
}) {
  async assert(): Promise<boolean> {
    const { isMade } = await import("../../src/system/builds/make.ts");
    return isMade(this.system, this.args.directory, this.args.args);
  }

  async rectify(): Promise<void> {
    const { make } = await import("../../src/system/builds/make.ts");
    await make(this.system, this.args.directory, this.args.args);
  }
}
