import { Asserter, arg } from "../../src/sdk/index.ts";

export class SystemPackagesUpgraded extends Asserter({
  summary: "No installed package has a newer version, for apt or dnf.",
  notes: [
    "- The lists are fetched once in a run, which needs root. A preview uses the lists that the host has.",
    "- A held package stays as it is, and so does one whose `version` an earlier assertion states.",
    "- New dependencies are installed, and an edited configuration file is kept. The result names what changed in " +
      "`upgraded` and `alsoRemoved`. It does not reboot.",
  ].join("\n"),
  args: {
    full: arg
      .boolean("Also makes the upgrades that must remove a package, as `apt full-upgrade` does.")
      .default(false),
  },
  example: { full: true },
}) {
  readonly stillUntrue = "The package manager reported success, but there are still upgrades to make";
  #done = {};

  async assert(): Promise<boolean> {
    return !(await (await this.#upgrade()).plan());
  }

  async rectify(): Promise<void> {
    this.#done = await (await this.#upgrade()).perform();
  }

  override result(): unknown {
    return this.#done;
  }

  #upgrade() {
    return this.system.packages.upgrade({ names: [], upgrade: this.args.full ? "full" : "safe" });
  }
}
