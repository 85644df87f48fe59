import { Asserter, arg } from "../../src/sdk/index.ts";
import type { Transaction } from "../../src/system/packages/manager.ts";
import { packageNames } from "./package-names.ts";

export class SystemPackageRemoved extends Asserter({
  summary: "Packages are not installed.",
  notes:
    "apt and dnf also remove what depends on them; with apt, `--assertOnly --diff` lists it. A package that " +
    "only provides the name is left alone. A held or essential package is an error.",
  args: {
    package: packageNames("The packages to remove."),
    purge: arg
      .boolean("With apt and Homebrew's casks, removes configuration files too. dnf has no such choice.")
      .default(false),
  },
  example: { package: "telnet", purge: true },
}) {
  async assert(): Promise<boolean> {
    return (await this.system.packages.outstanding(this.#transaction())).length === 0;
  }

  async rectify(): Promise<void> {
    await this.system.packages.carryOut(this.#transaction());
  }

  #transaction(): Transaction {
    return { verb: this.args.purge ? "purge" : "remove", names: [this.args.package].flat() };
  }
}
