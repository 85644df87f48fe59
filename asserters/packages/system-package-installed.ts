import { Asserter, arg } from "../../src/sdk/index.ts";
import type { Transaction } from "../../src/system/packages/manager.ts";
import type { SideEffects } from "../../src/system/packages/packages.ts";
import { carryOutWithLater } from "./in-loop.ts";
import { packageNames } from "./package-names.ts";

const source = (description: string) =>
  arg
    .name(description)
    .check((name) => /^\w[\w.:/+-]*$/.test(name), 'must have only letters, digits and "_.:/+-"')
    .optional();

export class SystemPackageInstalled extends Asserter({
  summary: "Packages are installed, by apt, dnf, yum or Homebrew.",
  notes: [
    "- Missing packages are installed in one transaction. An installed package is not upgraded, unless " +
      "`version` asks for it.",
    "- The items of a `forEach` [share a transaction](../asserters.md#packages-in-a-loop) too.",
    "- Packages that conflict with them are removed, and the result names those in `alsoRemoved`. The " +
      "assertion fails before changing anything if it would remove a package that the script asserts or " +
      "that [this login needs](#systempackageremoved), or change a `version` that an earlier assertion " +
      "states.",
    "- A package that an earlier assertion removes is not brought back as a recommendation. If it is a " +
      "required dependency, that is an error.",
    "- With apt, as root, a package that came as a dependency is marked manual, so that `apt autoremove` leaves it. " +
      "That counts as a change, and the result names it in `markedManual`. dnf's marks are left alone.",
    "- Nothing prompts. An edited configuration file is kept, and a held package is an error unless `hold` is stated.",
    '- With `version: "latest"`, the lists are fetched once in a run, which needs root. The result names what changed in `upgraded`.',
    "- `recommends`, `release` and `repository` say how to install. They have no effect on a package that " +
      "is already installed as asserted.",
    "- Trowel waits for the package manager's lock, with apt and dnf5 for up to ten minutes. It finishes " +
      "an interrupted dpkg run.",
    "- Package lists are fetched when a source has none, and when they turn out to be out of date. With " +
      "apt, a source that cannot be fetched is a warning.",
    "- A package that is half installed, or removed but not purged, counts as missing.",
    "- A virtual package, such as `awk`, counts as installed if any package provides it. With dnf that " +
      "goes for any name, so `curl-minimal` counts as `curl`.",
    "- A preview fetches no lists. It shows dependencies, and gives a `reason` for a package that is not " +
      "in the host's current lists. With Homebrew it does not check that a package exists.",
    "- Homebrew does not run as root, and takes a versioned formula (`node@22`) in place of `version`. Its " +
      "back end has not run on a Mac.",
  ].join("\n"),
  args: {
    package: packageNames("The packages. An architecture is `libc6:i386` for apt and `glibc.i686` for dnf.")
      .with({ subject: "package" })
      .optional(),
    file: arg
      .path("A .deb or .rpm on the host, in place of `package`. Its version is the one asserted.")
      .optional(),
    version: arg
      .name('The version of each, exact or ending in `*`. A newer one is downgraded. `"latest"` upgrades.')
      .check(
        (value) => /^\w[\w.+~^:-]*(\*|(?<!-))$/.test(value),
        'must be a version such as "1.22.1-9" or "1.22.*"',
      )
      .optional(),
    update: arg
      .boolean("Refreshes the package lists first, if there is something to install.")
      .default(false),
    recommends: arg
      .boolean("Whether recommended packages come along. By default as the host is set up.")
      .optional(),
    release: source("For apt: the release to install from, such as `bookworm-backports`."),
    repository: source("For dnf: a disabled repository to use as well, such as `crb`."),
    hold: arg
      .boolean(
        "For apt: whether they are held, so that no upgrade changes them. This assertion can still change " +
          "their version.",
      )
      .optional(),
  },
  rule({ package: names, file, version }) {
    if ((names === undefined) === (file === undefined)) return 'needs either "package" or "file"';
    return file && version ? 'takes no "version" with "file", which has its own' : undefined;
  },
  example: { package: ["nginx", "curl"] },
}) {
  readonly stillUntrue =
    "The package manager reported success, but not every package is installed as asked. " +
    "It may have installed one that makes it obsolete in its place";
  #sideEffects: SideEffects = {};

  async assert(): Promise<boolean> {
    const transaction = await this.#transaction();
    const upgrade = await this.#upgrade(transaction);
    const isLatest = !(await upgrade?.plan());
    return (await this.system.packages.holds(transaction)) && isLatest;
  }

  async rectify(): Promise<void> {
    const transaction = await this.#transaction();
    const upgrade = await this.#upgrade(transaction);
    const upgraded = await upgrade?.perform();
    const installed = await (upgrade
      ? this.system.packages.carryOut(transaction)
      : carryOutWithLater(this, transaction));
    const alsoRemoved = [upgraded?.alsoRemoved ?? [], installed.alsoRemoved ?? []].flat();
    this.#sideEffects = { ...upgraded, ...installed, ...(alsoRemoved.length > 0 && { alsoRemoved }) };
  }

  override result(): unknown {
    const { package: names, file } = this.args;
    return { ...(file ? { file } : { package: names }), ...this.#sideEffects };
  }

  async #upgrade(transaction: Transaction) {
    const isWanted = this.args.version === "latest" && transaction.names.length > 0;
    return isWanted ? this.system.packages.upgrade(transaction) : undefined;
  }

  async #transaction(): Promise<Transaction> {
    const { package: names = [], file, version, ...how } = this.args;
    const what = file
      ? await (await import("../../src/system/packages/package-file.ts")).inPackageFile(this.system, file)
      : { names: [names].flat(), version: version === "latest" ? undefined : version };
    return { verb: "install", ...how, ...what };
  }
}
