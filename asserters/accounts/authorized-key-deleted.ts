import { Asserter, arg } from "../../src/sdk/index.ts";
import type { KeyFiles } from "../../src/system/accounts/key-files.ts";
import { accountName } from "./account-arguments.ts";
import { formatKeys, publicKeys } from "./key-arguments.ts";

export class AuthorizedKeyDeleted extends Asserter({
  summary: "A public key is not among a user's authorized keys.",
  notes:
    "It removes every line with the key from `~/.ssh/authorized_keys` and `authorized_keys2`, whatever " +
    "the line's options and comment. A user who does not exist has no keys.",
  assertsAbsence: true,
  args: {
    user: accountName("The user."),
    key: publicKeys("The text of the `.pub` file, or a list of them."),
    options: arg.oneOrMany(arg.text("Ignored. The key is removed whatever options it has.")).optional(),
  },
  example: {
    user: "deploy",
    key: "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIGFuIGV4YW1wbGUgdGhhdCBvcGVucyBubyBkb29ycy4u",
  },
}) {
  readonly #keys = [this.args.key].flat();

  async assert(): Promise<boolean> {
    const files = await this.#files();
    return !files || this.#keys.map((key) => files.lacks(key)).every(Boolean);
  }

  async rectify(): Promise<void> {
    const files = await this.#files();
    for (const key of this.#keys) await files?.remove(key);
  }

  override result(): unknown {
    return { user: this.args.user, key: formatKeys(this.args.key) };
  }

  async #files(): Promise<KeyFiles | undefined> {
    const { KeyFiles } = await import("../../src/system/accounts/key-files.ts");
    const user = await this.system.accounts.findUser(this.args.user);
    return user && new KeyFiles(this.system, user);
  }
}
