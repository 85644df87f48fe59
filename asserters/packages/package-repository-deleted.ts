import { Asserter } from "../../src/sdk/index.ts";
import { repositoryName } from "./repository-name.ts";

export class PackageRepositoryDeleted extends Asserter({
  summary: "apt or dnf has no repository file of this name.",
  notes:
    "It deletes the files that `PackageRepositoryExists` writes, and apt's `NAME.list`. The key file " +
    "stays if another repository uses it. A key that rpm has imported stays in rpm's database. Packages " +
    "that came from the repository stay installed.",
  args: { name: repositoryName },
  assertsAbsence: true,
  example: { name: "acme" },
}) {
  async assert(): Promise<boolean> {
    return this.system.packages.lacksRepository(this.args.name);
  }

  async rectify(): Promise<void> {
    await this.system.packages.deleteRepository(this.args.name);
  }
}
