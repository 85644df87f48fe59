import { Asserter, arg } from "../../src/sdk/index.ts";
import type { KeyFiles } from "../../src/system/accounts/key-files.ts";
import { formatKey } from "../../src/system/text/authorized-keys.ts";
import { accountName } from "./account-arguments.ts";
import { publicKey } from "./key-arguments.ts";

export class AuthorizedKeyDeleted extends Asserter({
  summary: "A public key is not among a user's authorized keys.",
  notes:
    "Every line with the key goes, whatever its options and comment, from `~/.ssh/authorized_keys` and " +
    "`authorized_keys2`. A user who does not exist has no keys.",
  assertsAbsence: true,
  args: {
    user: accountName("The user."),
    key: publicKey("The text of the `.pub` file."),
    options: arg.oneOrMany(arg.text("Ignored: the key goes whatever its options.")).optional(),
  },
  example: {
    user: "deploy",
    key: "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIGFuIGV4YW1wbGUgdGhhdCBvcGVucyBubyBkb29ycy4u",
  },
}) {
  async assert(): Promise<boolean> {
    return (await this.#files())?.lacks(this.args.key) ?? true;
  }

  async rectify(): Promise<void> {
    await (await this.#files())?.remove(this.args.key);
  }

  override result(): unknown {
    return { user: this.args.user, key: formatKey(this.args.key) };
  }

  async #files(): Promise<KeyFiles | undefined> {
    const { KeyFiles } = await import("../../src/system/accounts/key-files.ts");
    const user = await this.system.accounts.findUser(this.args.user);
    return user && new KeyFiles(this.system, user);
  }
}
