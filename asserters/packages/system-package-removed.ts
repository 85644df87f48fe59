import { Asserter, arg } from "../../src/sdk/index.ts";
import type { Transaction } from "../../src/system/packages/manager.ts";
import type { SideEffects } from "../../src/system/packages/packages.ts";
import { carryOutWithLater } from "./in-loop.ts";
import { packageNames } from "./package-names.ts";

export class SystemPackageRemoved extends Asserter({
  summary: "Packages are not installed.",
  notes: [
    "apt and dnf also remove what depends on them, and the result names those in `alsoRemoved`. What they depend on " +
      "stays, and so does a package that only provides the name. A held or essential package is an error.",
    "It fails before changing anything if it would also remove a package that you still need. That means " +
      "the SSH server, sudo or the login shell of this login, or a package that `SystemPackageInstalled` " +
      "asserts. An assertion later in the script protects its package only if it gives the name literally " +
      "and has no `when`.",
  ].join("\n\n"),
  args: {
    package: packageNames("The packages to remove.").with({ subject: "removed package" }),
    purge: arg
      .boolean("With apt and Homebrew's casks, removes configuration files too. dnf has no such choice.")
      .default(false),
  },
  example: { package: "telnet", purge: true },
}) {
  #sideEffects: SideEffects = {};

  async assert(): Promise<boolean> {
    return this.system.packages.holds(this.#transaction());
  }

  async rectify(): Promise<void> {
    this.#sideEffects = await carryOutWithLater(this, this.#transaction());
  }

  override result(): unknown {
    return { package: this.args.package, ...this.#sideEffects };
  }

  #transaction(): Transaction {
    return { verb: this.args.purge ? "purge" : "remove", names: [this.args.package].flat() };
  }
}
