import { Asserter, arg } from "../../src/sdk/index.ts";
import type { Transaction } from "../../src/system/packages/manager.ts";
import type { SideEffects } from "../../src/system/packages/packages.ts";
import { packageNames } from "./package-names.ts";

export class SystemPackageInstalled extends Asserter({
  summary: "Packages are installed, by apt, dnf, yum or Homebrew.",
  notes: [
    "- Those that are missing are installed in one transaction. One that is installed is not upgraded, unless " +
      "`version` asks for it.",
    "- Packages that conflict with them are removed, and the result names those in `alsoRemoved`. It fails before " +
      "changing anything if that would take what the script asserts or [this login needs](#systempackageremoved), " +
      "or change a `version` that an earlier assertion states.",
    "- A package that an earlier assertion removes is left out if it is only recommended. If it is needed, that is an error.",
    "- With apt, as root, a package that came as a dependency is marked manual, so that `apt autoremove` leaves it. " +
      "That counts as a change, and the result names it in `markedManual`. dnf's marks are left alone.",
    "- Nothing prompts. An edited configuration file is kept, and a held package is an error.",
    "- Locks are waited for, with apt and dnf5 up to ten minutes. What an interrupted dpkg began is finished.",
    "- Lists are fetched when a source has none, and when they turn out to be out of date. With apt, a source " +
      "that cannot be fetched is a warning.",
    "- A package that is half installed, or removed with its configuration kept, is not installed.",
    "- A virtual name, such as `awk`, holds once a package provides it. With dnf that goes for any name, so " +
      "`curl-minimal` counts as `curl`.",
    "- A preview fetches no lists. It shows dependencies, and gives a `reason` for a package that the present " +
      "lists lack. With Homebrew it does not check that a package exists.",
    "- Homebrew does not run as root, and takes a versioned formula (`node@22`) in place of `version`. Its " +
      "back end has not run on a Mac.",
  ].join("\n"),
  args: {
    package: packageNames(
      "The packages. An architecture is `libc6:i386` for apt and `glibc.i686` for dnf.",
    ).with({ subject: "package" }),
    version: arg
      .name("The version of each, exact or ending in `*`. A newer one is downgraded.")
      .check(
        (value) => /^\w[\w.+~^:-]*(\*|(?<!-))$/.test(value),
        'must be a version such as "1.22.1-9" or "1.22.*"',
      )
      .optional(),
    update: arg.boolean("Fetches the lists first, when there is something to install.").default(false),
  },
  example: { package: ["nginx", "curl"] },
}) {
  readonly stillUntrue =
    "The package manager reported success, but not every package is installed as asked. " +
    "It may have installed one that makes it obsolete in its place";
  #sideEffects: SideEffects = {};

  async assert(): Promise<boolean> {
    return this.system.packages.holds(this.#transaction());
  }

  async rectify(): Promise<void> {
    this.#sideEffects = await this.system.packages.carryOut(this.#transaction());
  }

  override result(): unknown {
    return { package: this.args.package, ...this.#sideEffects };
  }

  #transaction(): Transaction {
    const { package: names, version, update } = this.args;
    return { verb: "install", names: [names].flat(), version, update };
  }
}
