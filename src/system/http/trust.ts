import fs from "node:fs";
import path from "node:path";
import tls from "node:tls";
import { explain } from "../errors.ts";
import type { Environment } from "./proxy.ts";

/** Where Debian, Red Hat and SUSE keep the authorities that they trust. */
const BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
];

function readCertificates(file: string): string {
  try {
    return fs.readFileSync(file, "utf8");
  } catch (error) {
    throw explain(error, `read the trusted certificates in ${file}`);
  }
}

/** Only the names that `openssl rehash` gives count, as for OpenSSL. */
function hashedFiles(folder: string): string[] {
  const names = fs.existsSync(folder) ? fs.readdirSync(folder) : [];
  return names.filter((name) => /^[\da-f]{8}\.\d+$/.test(name)).map((name) => path.join(folder, name));
}

function storeOfHost(): string[] {
  if (process.platform === "darwin") return [...tls.getCACertificates("system"), ...tls.rootCertificates];
  const bundle = BUNDLES.find((file) => fs.existsSync(file));
  // A minimal host has no store at all.
  return bundle ? [readCertificates(bundle)] : [...tls.rootCertificates];
}

/** Read anew each time, because an earlier assertion may have added an authority. */
export function trustedCertificates({ SSL_CERT_FILE, SSL_CERT_DIR = "" }: Environment): string[] {
  return [
    ...(SSL_CERT_FILE ? [readCertificates(SSL_CERT_FILE)] : storeOfHost()),
    ...SSL_CERT_DIR.split(":").flatMap(hashedFiles).map(readCertificates),
  ];
}
