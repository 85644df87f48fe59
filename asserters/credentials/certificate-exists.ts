import { Asserter, arg } from "../../src/sdk/index.ts";
import { asFile } from "../../src/sdk/paths.ts";
import { Misfits } from "../../src/sdk/shape.ts";
import { Certificate } from "../../src/system/credentials/certificates.ts";
import { canonicalName } from "../../src/system/credentials/names.ts";
import { pairHolds } from "./pair-holds.ts";

const MOST_NAMES = 500;

const hostName = arg
  .text("DNS names, wildcards such as `*.example.com`, and IP addresses. The first is also the common name.")
  .map((given) => {
    const name = canonicalName(given);
    if (name) return name;
    throw new Misfits('must be a DNS name, a wildcard such as "*.example.com", or an IP address');
  });

export class CertificateExists extends Asserter({
  summary: "A TLS certificate and its private key exist, and the certificate is valid for some names.",
  notes:
    "Both are made on the host, which needs no openssl. The certificate works for both servers and " +
    "clients. Trowel issues a new one when the names differ, the key does not match, or the given `ca` " +
    "has not signed it. It also renews the certificate in its last 30 days, or in the last third of " +
    "`days` if that is shorter. So apply the script regularly, and `notify` a handler that reloads the " +
    "server. A change of `days` alone takes effect at the next renewal.\n\n" +
    "An existing key is used, and never replaced. It is an error if Trowel cannot read the key, or if the " +
    "key has a passphrase. No diff or record shows a key.\n\n" +
    "Without `ca`, a new certificate is self-signed. An existing certificate from a CA is kept until it " +
    "needs renewing for one of the reasons above. It is then replaced by a self-signed one, with a " +
    "warning. With an intermediate CA, `file` also gets the chain that a server must send.\n\n" +
    'For a CA of your own, assert `{file: "/etc/ssl/ca.crt", keyFile: "/etc/ssl/private/ca.key", names: ' +
    '"ca.internal", isCa: true, days: 3650}` first, and give those two paths as the `ca` of the others.\n\n' +
    "The result has `expires`, the SHA-256 `fingerprint` and, for a new certificate, the reason as " +
    "`because`. In a preview, a new certificate is only a placeholder.",
  args: {
    file: asFile(arg.path("The certificate, in PEM form.")),
    keyFile: asFile(arg.path("The private key, in PEM form. It may be the same as `file`, as for HAProxy.")),
    names: arg
      .oneOrMany(hostName)
      .check((names) => names.length > 0 && names.length <= MOST_NAMES, `must have 1 to ${MOST_NAMES} names`),
    days: arg.integer("How long a new certificate is valid.", 1, 36_500).default(365),
    ca: arg
      .object("The CA that signs it, as `{file, keyFile}` on the host. Its key is read only to sign.", {
        file: arg.path("The CA's certificate."),
        keyFile: arg.path("The CA's private key."),
      })
      .optional(),
    isCa: arg.boolean("Makes a certificate that can be the `ca` of others.").default(false),
    keyType: arg
      .oneOf("For a new key: ECDSA on P-256, or RSA of 3072 bits.", ["ecdsa", "rsa"])
      .default("ecdsa"),
    owner: arg.owner("The owner of both files."),
    mode: arg.mode("The certificate's permissions. A new one gets `0644`."),
    keyMode: arg
      .mode("The key's permissions. Without this, a key that is new or open to all users gets `0600`.")
      .check(
        (mode = 0) => (mode & 0o007) === 0,
        'must not open the key to all users. Use "0640" and a group',
      ),
  },
  rule: ({ file, keyFile, mode }) =>
    file === keyFile && mode !== undefined
      ? 'takes "keyMode" and not "mode" when the key is in the same file'
      : undefined,
  example: {
    file: "/etc/nginx/site.crt",
    keyFile: "/etc/nginx/site.key",
    names: ["example.com", "10.0.0.5"],
  },
}) {
  readonly #certificate = new Certificate(this.system, {
    ...this.args,
    names: [...new Set(this.args.names)],
  });
  readonly #because = this.#certificate.flaw;

  async assert(): Promise<boolean> {
    return pairHolds(this.container, await this.#certificate.files());
  }

  rectify(): Promise<void> {
    return this.#certificate.make();
  }

  result(): unknown {
    const { file, keyFile, names } = this.args;
    const { validToDate: expires, fingerprint256: fingerprint } = this.#certificate.current ?? {};
    return { file, keyFile, names, expires, fingerprint, because: this.#because };
  }
}
