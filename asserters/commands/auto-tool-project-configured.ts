import { Asserter, arg } from "../../src/sdk/index.ts";
import { programArguments } from "./words.ts";

export class AutoToolProjectConfigured extends Asserter({
  summary: "A project's `configure` script has run with these arguments.",
  notes:
    "It runs again when `args` or the script change, when the Makefile or `config.status` is gone, and when " +
    "`config.status` shows other arguments. Each run is noted in `.trowel-configured` in the project. An Autoconf " +
    "project that was configured by hand with the same arguments counts.",
  args: { directory: arg.path("The folder that holds `configure`."), args: programArguments("configure") },
  example: { directory: "/usr/local/src/app", args: "--prefix=/opt/app CFLAGS='-O2 -g'" },
}) {
  async assert(): Promise<boolean> {
    const { isConfigured } = await import("../../src/system/builds/configure.ts");
    return isConfigured(this.system, this.args.directory, this.args.args);
  }

  async rectify(): Promise<void> {
    const { configure } = await import("../../src/system/builds/configure.ts");
    await configure(this.system, this.args.directory, this.args.args);
  }
}
