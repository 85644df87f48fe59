import { Asserter } from "../../src/sdk/index.ts";
import type { KeyFiles } from "../../src/system/accounts/key-files.ts";
import { formatKey, type PublicKey } from "../../src/system/text/authorized-keys.ts";
import { accountName } from "./account-arguments.ts";
import { keyOptions, publicKey } from "./key-arguments.ts";

export class AuthorizedKeyExists extends Asserter({
  summary: "A public key may log in as a user.",
  notes: [
    "The key goes in the user's `~/.ssh/authorized_keys`, whatever `AuthorizedKeysFile` says. It is known by " +
      "its base64 part, so another comment is the same key. Other lines stay.",
    "If the file or its folder is missing, or sshd's `StrictModes` would pass it over, it becomes the user's, " +
      "with mode 0600 or 0700. A home that others can write in is an error, and so is a link to another " +
      "user's file.",
  ].join("\n\n"),
  args: {
    user: accountName("The user."),
    key: publicKey("The text of the `.pub` file."),
    options: keyOptions(
      'sshd\'s options, such as `restrict` or `from="10.0.0.0/8"`. They replace those of the key; `[]` removes ' +
        "them. Left out, a key that is there keeps its own.",
    ),
  },
  rule: ({ key, options }) =>
    key.options !== undefined && options !== undefined
      ? 'takes options in "key" or in "options", not both'
      : undefined,
  example: {
    user: "deploy",
    key: "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIGFuIGV4YW1wbGUgdGhhdCBvcGVucyBubyBkb29ycy4u ci",
    options: ["restrict", 'from="10.0.0.0/8"'],
  },
}) {
  readonly #key: PublicKey = { ...this.args.key, options: this.args.options ?? this.args.key.options };

  async assert(): Promise<boolean> {
    return (await this.#files()).admits(this.#key);
  }

  async rectify(): Promise<void> {
    await (await this.#files()).add(this.#key);
  }

  override result(): unknown {
    return { user: this.args.user, key: formatKey(this.args.key) };
  }

  async #files(): Promise<KeyFiles> {
    const { KeyFiles } = await import("../../src/system/accounts/key-files.ts");
    return new KeyFiles(this.system, await this.system.accounts.needUser(this.args.user));
  }
}
