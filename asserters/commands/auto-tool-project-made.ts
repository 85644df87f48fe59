import { Asserter, arg } from "../../src/sdk/index.ts";
import { programArguments } from "./words.ts";

export class AutoToolProjectMade extends Asserter({
  summary: "A project is built: GNU `make` has nothing left to do.",
  notes: [
    "`make -q` decides, with all recipes switched off: also lines with `+` or `$(MAKE)`, and those that remake a " +
      "makefile. A `$(shell …)` outside a recipe does run, also under `--assertOnly`.",
    "",
    "To make, a phony or recursive target such as Automake's `all` is never up to date. Such a target holds until a " +
      "file in the project or its `srcdir` changes, which is noted in `.trowel-made` in the project. Files elsewhere " +
      "are not watched, so to repair what `make install` put in place, use `CommandSucceeded` with `creates`.",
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
