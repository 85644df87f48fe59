import { Asserter, arg } from "../../src/sdk/index.ts";
import { repositoryName } from "./repository-name.ts";

const OWN_SETTINGS =
  /^(baseurl|gpgkey|gpgcheck|Types|URIs|Suites|Components|Architectures|Signed-By|Trusted)$/i;

export class PackageRepositoryExists extends Asserter({
  summary: "apt or dnf has a repository.",
  notes: [
    "| | definition | key |",
    "| --- | --- | --- |",
    "| apt | `/etc/apt/sources.list.d/NAME.sources` | `/etc/apt/keyrings/NAME.asc`, trusted for this repository only |",
    "| dnf | `/etc/yum.repos.d/NAME.repo` | `/etc/pki/rpm-gpg/RPM-GPG-KEY-NAME`, imported at the first install |",
    "",
    "After a change, the repository's package lists are fetched. If that fails, the files are put back as " +
      "they were. A key on the web is fetched again only when its URL or the host's copy changes, or it no " +
      "longer fits `fingerprint`. A definition whose `url` holds a login can be read only by root. dnf " +
      "ignores the arguments that are for apt.",
  ].join("\n"),
  args: {
    name: repositoryName,
    url: arg
      .name("Where the repository is. dnf expands `$releasever` and `$basearch`.")
      .check((url) => /^[a-z][a-z0-9+]*:\/./.test(url), 'must be a URL, such as "https://example.com/debian"')
      .unlisted(),
    key: arg
      .path(
        "The OpenPGP public key that signs it: armoured text, an HTTPS URL, or the path of a key file on the host.",
      )
      .check(
        (key) => !/^(?!https:)\w+:\/\//.test(key),
        "cannot be a URL other than HTTPS. Fetch it with UrlDownloaded, and give the file's path",
      )
      .with({ type: "text, URL or path" })
      .optional(),
    fingerprint: arg
      .oneOrMany(
        arg
          .line("The full fingerprint of `key`, or of each key in it. Any other key is an error.")
          .map((text) => text.replace(/\s|^0x/g, "").toUpperCase())
          .check(
            (text) => /^([0-9A-F]{40}|[0-9A-F]{64})$/.test(text),
            "must be a full fingerprint, of 40 or 64 hexadecimal digits",
          ),
      )
      .optional(),
    options: arg
      .record(
        arg
          .any(
            'Further settings of the definition, such as `{module_hotfixes: true}` or `{Languages: "none"}`.',
          )
          .map((value) => value as string | number | boolean)
          .check(
            (value) => typeof value !== "object" && !/[\0\r\n]/.test(String(value)),
            "must be one line of text, a number, true or false",
          ),
      )
      .check(
        (options) => Object.keys(options).every((key) => /^[a-z][\w-]*$/i.test(key)),
        'must have names of letters, digits and "_-"',
      )
      .check(
        (options) => !Object.keys(options).some((key) => OWN_SETTINGS.test(key)),
        "cannot set what another argument does",
      )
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
  rule({ key, fingerprint, trusted, suite, components }) {
    if (fingerprint && !key) return 'needs "key" with "fingerprint"';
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
