import { Asserter, arg } from "../../src/sdk/index.ts";
import { asFile } from "../../src/sdk/paths.ts";
import { SshKeyPair } from "../../src/system/credentials/ssh-key-pair.ts";
import { pairHolds } from "./pair-holds.ts";

export class SshKeyPairExists extends Asserter({
  summary: "An SSH private key exists, with its public key beside it.",
  notes:
    "The key is made on the host, in OpenSSH's format and with no passphrase. No diff or record shows it. " +
    "It gets the mode `0600` if it is new, or so open that ssh would refuse it.\n\n" +
    "A key is never replaced: one of another `type`, or a file that is not a key, is an error. A `.pub` " +
    "file that is missing or belongs to another key is written again.\n\n" +
    "The result has `publicKey`, as `AuthorizedKeyExists` takes it, and `fingerprint`, also when nothing " +
    "had to change. In a preview, a new key is only a placeholder, and its comment says so.",
  args: {
    file: asFile(arg.path("The private key. The public key has the same name with `.pub` added.")).check(
      (file) => !file.endsWith(".pub"),
      'must name the private key: leave out ".pub"',
    ),
    type: arg
      .oneOf(
        "Without this, an existing key of any type is accepted, and a new one is `ed25519`. New RSA keys have " +
          "3072 bits.",
        ["ed25519", "ecdsa", "rsa"],
      )
      .optional(),
    comment: arg
      .line("The comment in the public key. A new key gets `user@host` by default.")
      .check((comment) => !/[\p{Cc}\u2028\u2029]/u.test(comment), "must not contain control characters")
      .optional(),
    owner: arg.owner("The owner of both files."),
  },
  example: { file: "/home/deploy/.ssh/id_ed25519", owner: "deploy:deploy" },
}) {
  readonly #pair = new SshKeyPair(this.system, this.args);

  async assert(): Promise<boolean> {
    return pairHolds(this.container, await this.#pair.files());
  }

  rectify(): Promise<void> {
    return this.#pair.make();
  }

  result(): unknown {
    const { publicKey, fingerprint } = this.#pair;
    return { file: this.args.file, publicKey, fingerprint };
  }
}
