import { Asserter, arg } from "../../src/sdk/index.ts";
import type { Transaction } from "../../src/system/packages/manager.ts";
import { packageNames } from "./package-names.ts";

export class SystemPackageInstalled extends Asserter({
  summary: "Packages are installed, by apt, dnf, yum or Homebrew.",
  notes: [
    "- Those that are missing are installed in one transaction. One that is installed is not upgraded, unless " +
      "`version` asks for it.",
    "- Nothing prompts. An edited configuration file is kept, and a held package is an error.",
    "- apt's locks are waited for, up to ten minutes. What an interrupted dpkg began is finished.",
    "- Lists are fetched when a source has none, and when they turn out to be out of date.",
    "- A package that is half installed, or removed with its configuration kept, is not installed.",
    "- A virtual name, such as `awk`, holds once a package provides it. With dnf that goes for any name, so " +
      "`curl-minimal` counts as `curl`.",
    "- A preview fetches no lists. With apt it shows dependencies, and gives a `reason` for a package that " +
      "the present lists lack. With dnf and Homebrew it does not check that a package exists.",
    "- Homebrew does not run as root, and takes a versioned formula (`node@22`) in place of `version`. Its " +
      "back end has not run on a Mac.",
  ].join("\n"),
  args: {
    package: packageNames("The packages. An architecture is `libc6:i386` for apt and `glibc.i686` for dnf."),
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
  async assert(): Promise<boolean> {
    return (await this.system.packages.outstanding(this.#transaction())).length === 0;
  }

  async rectify(): Promise<void> {
    await this.system.packages.carryOut(this.#transaction());
  }

  #transaction(): Transaction {
    const { package: names, version, update } = this.args;
    return { verb: "install", names: [names].flat(), version, update };
  }
}
