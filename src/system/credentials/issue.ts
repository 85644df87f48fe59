import { createPublicKey, hash, type KeyObject, randomBytes, sign, X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { AsnConvert, OctetString } from "@peculiar/asn1-schema";
import * as x509 from "@peculiar/asn1-x509";

export interface Authority {
  certificate: X509Certificate;
  key: KeyObject;
}

export interface CertificateRequest {
  names: string[];
  days: number;
  isCa: boolean;
  key: KeyObject;
  /** Without one, the certificate is self-signed. */
  authority?: Authority;
}

const COMMON_NAME = "2.5.4.3";
const LONGEST_COMMON_NAME = 64;
/** A client's clock may be a little behind. */
const BACKDATING_MS = 5 * 60_000;

/** By the type of the key that signs. */
const SIGNATURES: Record<string, { algorithm: string; parameters?: null; digest: string | null }> = {
  rsa: { algorithm: "1.2.840.113549.1.1.11", parameters: null, digest: "sha256" },
  ec: { algorithm: "1.2.840.10045.4.3.2", digest: "sha256" },
  ed25519: { algorithm: "1.3.101.112", digest: null },
  ed448: { algorithm: "1.3.101.113", digest: null },
};

const arrayBufferOf = (bytes: Buffer): ArrayBuffer => new Uint8Array(bytes).buffer;

const extension = (extnID: string, value: object, critical = false): x509.Extension =>
  new x509.Extension({ extnID, critical, extnValue: new OctetString(AsnConvert.serialize(value)) });

/** Clients go by the alternative names. A CA's subject must differ from those of the certificates that it signs. */
function subjectOf({ names: [first = ""], isCa }: CertificateRequest): x509.Name {
  const suffix = isCa ? " CA" : "";
  const value = new x509.AttributeValue({ utf8String: (first + suffix).slice(-LONGEST_COMMON_NAME) });
  const attribute = new x509.AttributeTypeAndValue({ type: COMMON_NAME, value });
  return new x509.Name([new x509.RelativeDistinguishedName([attribute])]);
}

function usageOf({ isCa }: CertificateRequest): x509.Extension {
  const { keyCertSign, cRLSign, digitalSignature } = x509.KeyUsageFlags;
  return isCa
    ? extension(x509.id_ce_keyUsage, new x509.KeyUsage(keyCertSign | cRLSign | digitalSignature), true)
    : extension(
        x509.id_ce_extKeyUsage,
        new x509.ExtendedKeyUsage([x509.id_kp_serverAuth, x509.id_kp_clientAuth]),
      );
}

/** Lets a client tell two CAs of one name apart. It must repeat what the CA calls its key. */
function authorityKeyOf({ extensions }: x509.TBSCertificate): x509.Extension[] {
  const found = extensions?.find(({ extnID }) => extnID === x509.id_ce_subjectKeyIdentifier);
  if (!found) return [];
  const keyIdentifier = AsnConvert.parse(found.extnValue.buffer, x509.KeyIdentifier);
  return [extension(x509.id_ce_authorityKeyIdentifier, new x509.AuthorityKeyIdentifier({ keyIdentifier }))];
}

function unsigned(request: CertificateRequest, signature: x509.AlgorithmIdentifier): x509.TBSCertificate {
  const { names, days, isCa, key, authority } = request;
  const publicKey = createPublicKey(key).export({ type: "spki", format: "der" });
  const subjectPublicKeyInfo = AsnConvert.parse(publicKey, x509.SubjectPublicKeyInfo);
  const keyId = hash("sha1", Buffer.from(subjectPublicKeyInfo.subjectPublicKey), "buffer");
  const alternatives = names.map(
    (name) => new x509.GeneralName(isIP(name) ? { iPAddress: name } : { dNSName: name }),
  );
  const start = Date.now() - BACKDATING_MS;
  const body = new x509.TBSCertificate({
    version: x509.Version.v3,
    // The first byte keeps the number positive, and free of leading zeros.
    serialNumber: arrayBufferOf(Buffer.concat([Buffer.of(1), randomBytes(16)])),
    signature,
    validity: new x509.Validity({
      notBefore: new Date(start),
      notAfter: new Date(start + days * 86_400_000),
    }),
    subject: subjectOf(request),
    subjectPublicKeyInfo,
    extensions: new x509.Extensions([
      extension(x509.id_ce_basicConstraints, new x509.BasicConstraints({ cA: isCa }), true),
      usageOf(request),
      extension(x509.id_ce_subjectAltName, new x509.SubjectAlternativeName(alternatives)),
      extension(x509.id_ce_subjectKeyIdentifier, new x509.SubjectKeyIdentifier(arrayBufferOf(keyId))),
    ]),
  });
  const issuer = authority
    ? AsnConvert.parse(authority.certificate.raw, x509.Certificate).tbsCertificate
    : body;
  body.issuer = issuer.subject;
  body.extensions?.push(...authorityKeyOf(issuer));
  return body;
}

export function issue(request: CertificateRequest): X509Certificate {
  const signer = request.authority?.key ?? request.key;
  const kind = SIGNATURES[signer.asymmetricKeyType ?? ""];
  if (!kind) {
    throw new Error(
      `Cannot sign a certificate with a key of the type ${signer.asymmetricKeyType}. Use an ECDSA, RSA or EdDSA key`,
    );
  }
  const { digest, ...algorithm } = kind;
  const signatureAlgorithm = new x509.AlgorithmIdentifier(algorithm);
  const tbsCertificate = unsigned(request, signatureAlgorithm);
  const signatureValue = arrayBufferOf(
    sign(digest, Buffer.from(AsnConvert.serialize(tbsCertificate)), signer),
  );
  const certificate = new x509.Certificate({ tbsCertificate, signatureAlgorithm, signatureValue });
  return new X509Certificate(Buffer.from(AsnConvert.serialize(certificate)));
}
