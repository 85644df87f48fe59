import { Asserter, arg } from "../../src/sdk/index.ts";
import type { KeyFiles } from "../../src/system/accounts/key-files.ts";
import type { PublicKey } from "../../src/system/text/authorized-keys.ts";
import { accountName } from "./account-arguments.ts";
import { formatKeys, keyOptions, publicKeys } from "./key-arguments.ts";

export class AuthorizedKeyExists extends Asserter({
  summary: "A public key may log in as a user.",
  notes: [
    "The key goes in the user's `~/.ssh/authorized_keys`, whatever `AuthorizedKeysFile` says. Keys are " +
      "compared by their base64 part, so a different comment does not make a different key. Other lines " +
      "stay, unless `exclusive` is set.",
    "Trowel creates the file and `~/.ssh` if they are missing. If sshd's `StrictModes` would ignore " +
      "either, Trowel gives it to the user, with mode 0600 or 0700. It is an error if others can write to " +
      "the home folder, or if the path is a link to another user's file.",
    "With `exclusive`, give all of the user's keys in one assertion: under `forEach` each item would remove the " +
      "others. It also removes the key that Trowel logged in with, if that is not listed. " +
      "[`keepAccess`](../access.md) guards against that.",
  ].join("\n\n"),
  args: {
    user: accountName("The user."),
    key: publicKeys("The text of the `.pub` file, or a list of them."),
    options: keyOptions(
      'sshd\'s options, such as `restrict` or `from="10.0.0.0/8"`. They replace those of each key; `[]` ' +
        "removes them. Without this, an existing key keeps its options.",
    ),
    exclusive: arg
      .boolean("Removes all other keys, from `authorized_keys2` too. Comments and blank lines stay.")
      .default(false),
  },
  rule({ key, options, exclusive }) {
    const keys = [key].flat();
    if (options !== undefined && keys.some((one) => one.options !== undefined))
      return 'takes options in "key" or in "options", not both';
    if (exclusive && keys.length === 0)
      return 'would remove every key, as "key" is an empty list. If that is meant, use AuthorizedKeyDeleted or UserDisabled';
    const optionsOf = new Map(keys.map((one) => [one.blob, one.options]));
    const twice = keys.find((one) => optionsOf.get(one.blob) !== one.options);
    return twice && `has the key that ends in ${twice.blob.slice(-16)} twice, with different options`;
  },
  example: {
    user: "deploy",
    key: "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIGFuIGV4YW1wbGUgdGhhdCBvcGVucyBubyBkb29ycy4u ci",
    options: ["restrict", 'from="10.0.0.0/8"'],
  },
}) {
  readonly #keys: PublicKey[] = [this.args.key]
    .flat()
    .map((key) => ({ ...key, options: this.args.options ?? key.options }));

  async assert(): Promise<boolean> {
    return (await this.#files()).admits(this.#keys, this.args.exclusive);
  }

  async rectify(): Promise<void> {
    await (await this.#files()).add(this.#keys, this.args.exclusive);
  }

  override result(): unknown {
    return { user: this.args.user, key: formatKeys(this.args.key) };
  }

  async #files(): Promise<KeyFiles> {
    const { KeyFiles } = await import("../../src/system/accounts/key-files.ts");
    return new KeyFiles(this.system, await this.system.accounts.needUser(this.args.user));
  }
}
