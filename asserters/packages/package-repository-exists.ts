import { Asserter, arg } from "../../src/sdk/index.ts";

export class PackageRepositoryExists extends Asserter({
  summary: "apt or dnf has a repository.",
  notes: [
    "| | definition | key |",
    "| --- | --- | --- |",
    "| apt | `/etc/apt/sources.list.d/NAME.sources` | `/etc/apt/keyrings/NAME.asc`, trusted for this repository only |",
    "| dnf | `/etc/yum.repos.d/NAME.repo` | `/etc/pki/rpm-gpg/RPM-GPG-KEY-NAME`, imported at the first install |",
    "",
    "After a change, the repository's lists are fetched. If that fails, the files are put back as they were. " +
      "For a key on the web, assert `UrlDownloaded` first and name its file. A definition whose `url` holds a " +
      "login can be read only by root. dnf ignores the arguments that are for apt.",
  ].join("\n"),
  args: {
    name: arg
      .name("Names the repository's files.")
      .check((name) => /^\w[\w.-]*$/.test(name), 'must have only letters, digits and "_-."'),
    url: arg
      .name("Where the repository is. dnf expands `$releasever` and `$basearch`.")
      .check((url) => /^[a-z][a-z0-9+]*:\/./.test(url), 'must be a URL, such as "https://example.com/debian"')
      .unlisted(),
    key: arg
      .path("The OpenPGP public key that signs it: armoured text, or the path of a key file on the host.")
      .check(
        (key) => !/^\w+:\/\//.test(key),
        "cannot be a URL. Fetch it with UrlDownloaded, and give the file's path",
      )
      .with({ type: "text or path" })
      .optional(),
    trusted: arg.boolean("Checks no signatures.").default(false),
    suite: arg
      .name('For apt. By default the codename of the release. A flat repository has `"./"`.')
      .optional(),
    components: arg
      .list(arg.name('For apt. By default `["main"]`.'))
      .check((components) => components.length > 0, "must not be empty")
      .optional(),
    architectures: arg.list(arg.name("For apt. By default those of the host.")).optional(),
  },
  rule({ key, trusted, suite, components }) {
    if (key && trusted)
      return 'would not check signatures with "key", because "trusted" is set. Leave one out';
    if (suite?.endsWith("/") && components) return 'takes no "components" when "suite" ends in "/"';
    return undefined;
  },
  example: { name: "acme", url: "https://packages.example.com/debian", key: "/usr/local/share/acme.asc" },
}) {
  async assert(): Promise<boolean> {
    return this.system.packages.hasRepository(this.args);
  }

  async rectify(): Promise<void> {
    await this.system.packages.addRepository(this.args);
  }
}
