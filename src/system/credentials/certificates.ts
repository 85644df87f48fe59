import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import type { Owner } from "../accounts/accounts.ts";
import { hasPrivateKey } from "../differ.ts";
import type { System } from "../system.ts";
import type { Authority } from "./issue.ts";
import { type KeyType, newKey, type PairFile, privateMode, putInOrder, readPem } from "./key-files.ts";
import { namesOf } from "./names.ts";

interface Paths {
  file: string;
  keyFile: string;
}

export interface WantedCertificate extends Paths {
  names: string[];
  days: number;
  ca?: Paths;
  isCa: boolean;
  keyType: KeyType;
  owner?: Owner;
  mode?: number;
  keyMode?: number;
}

const DAY_MS = 86_400_000;
const RENEWAL_DAYS = 30;
const OTHERS = 0o007;

function certificatesIn(text: string): X509Certificate[] {
  try {
    const blocks = text.match(/-----BEGIN CERTIFICATE-----[\w\s+/=]*-----END CERTIFICATE-----/g) ?? [];
    return blocks.map((block) => new X509Certificate(block));
  } catch {
    return [];
  }
}

function parseKey(text: string, file: string): KeyObject {
  try {
    return createPrivateKey({ key: text, passphrase: "" });
  } catch {
    const why = /ENCRYPTED/.test(text) ? "has a passphrase" : "is not a private key in PEM form";
    throw new Error(`${file} ${why}, so Trowel cannot use it. It is left as it is`);
  }
}

const asSet = (names: string[]): string => [...new Set(names)].sort().join();

const isSignedBy = (certificate: X509Certificate, issuer: X509Certificate): boolean =>
  certificate.issuer === issuer.subject && certificate.verify(issuer.publicKey);

/** A certificate and its key on the host, as they are when it is constructed. */
export class Certificate {
  readonly #system: System;
  readonly #wanted: WantedCertificate;
  /** The key and the certificate share a file, as HAProxy likes it. */
  readonly #isCombined: boolean;
  /** The CA's own certificate comes first. */
  readonly #chain: X509Certificate[];
  /** What follows the certificate in its file. */
  readonly #sentChain: X509Certificate[];
  readonly #key: KeyObject | undefined;
  current: X509Certificate | undefined;

  constructor(system: System, wanted: WantedCertificate) {
    this.#system = system;
    this.#wanted = wanted;
    const { file, keyFile, ca } = wanted;
    this.#isCombined = this.#isSameFile(file, keyFile);
    const [text, keyText] = [readPem(system, file), readPem(system, keyFile)];
    if (!this.#isCombined && hasPrivateKey(text))
      throw new Error(`${file} holds a private key, which would be lost. Give that file as "keyFile"`);
    [this.current, ...this.#sentChain] = certificatesIn(text);
    const lacksKey = keyText === "" || (this.#isCombined && this.current && !hasPrivateKey(text));
    this.#key = lacksKey ? undefined : parseKey(keyText, keyFile);
    this.#chain = ca ? this.#readChain(ca) : [];
  }

  #isSameFile(first: string, second: string): boolean {
    const { files } = this.#system;
    return files.resolve(first).path === files.resolve(second).path;
  }

  #readChain(ca: Paths): X509Certificate[] {
    for (const own of [this.#wanted.file, this.#wanted.keyFile]) {
      if (this.#isSameFile(own, ca.file) || this.#isSameFile(own, ca.keyFile))
        throw new Error(`${own} is also a file of the CA. Leave out "ca" for a self-signed certificate`);
    }
    this.#system.files.need(ca.file, "file");
    const chain = certificatesIn(readPem(this.#system, ca.file));
    const [first] = chain;
    if (!first) throw new Error(`${ca.file} is not a certificate in PEM form`);
    if (!first.ca) throw new Error(`${ca.file} is not the certificate of a CA. Make one with isCa: true`);
    if (first.validToDate.getTime() < Date.now())
      throw new Error(`The CA's certificate ${ca.file} expired on ${first.validTo}`);
    return chain;
  }

  /** Why it must be made again, if it must. */
  get flaw(): string | undefined {
    const { names, days, isCa } = this.#wanted;
    const { current } = this;
    const [issuer] = this.#chain;
    if (!current) return "there was no certificate";
    if (!this.#key || !current.checkPrivateKey(this.#key)) return "the key did not match";
    if (asSet(namesOf(current)) !== asSet(names)) return "the names differed";
    if (issuer && !isSignedBy(current, issuer)) return "the CA had not signed it";
    if (!this.#intermediates().every(({ raw }) => this.#sentChain.some((sent) => sent.raw.equals(raw))))
      return "the CA's chain differed";
    if (isCa && !current.ca) return "it was not a CA's";
    if (current.validFromDate.getTime() > Date.now()) return "it was not valid yet";
    const daysLeft = (current.validToDate.getTime() - Date.now()) / DAY_MS;
    if (daysLeft < 0) return "it had expired";
    return daysLeft < Math.min(RENEWAL_DAYS, days / 3) ? "it was about to expire" : undefined;
  }

  /** The key's file, and then the certificate's if that is another. */
  async files(): Promise<[PairFile] | [PairFile, PairFile]> {
    const system = this.#system;
    const { file, keyFile, owner, mode, keyMode = privateMode(system, keyFile, OTHERS) } = this.#wanted;
    const attributes = await system.accounts.attributes({ owner, mode });
    const ofKey = { file: keyFile, attributes: { ...attributes, mode: keyMode } };
    const { flaw } = this;
    if (this.#isCombined) return [{ ...ofKey, flaw }];
    return [
      { ...ofKey, flaw: this.#key ? undefined : "there was no key" },
      { file, attributes, flaw },
    ];
  }

  async make(): Promise<void> {
    const [ofKey, ofCertificate] = await this.files();
    const key = this.#key ?? (await newKey(this.#wanted.keyType));
    const text = this.flaw ? await this.#issue(key) : "";
    const keyText = (): string => key.export({ type: "pkcs8", format: "pem" }).toString();
    await putInOrder(this.#system, ofKey, () => (ofCertificate ? "" : text) + keyText());
    if (ofCertificate) await putInOrder(this.#system, ofCertificate, () => text);
  }

  /** A server must send these with its certificate. */
  #intermediates(): X509Certificate[] {
    return this.#chain.filter((link) => !isSignedBy(link, link));
  }

  /** Gives the text of the certificate's file. */
  async #issue(key: KeyObject): Promise<string> {
    const { file, names, days, isCa } = this.#wanted;
    const authority = this.#authority();
    const old = this.current;
    if (old && !authority && !isSignedBy(old, old))
      this.#system.warn(`${file} was signed by a CA, and gives way to a self-signed one, as ${this.flaw}`);
    this.current = (await import("./issue.ts")).issue({ names, days, isCa, key, authority });
    return [this.current, ...this.#intermediates()].join("");
  }

  /** The CA's key is read only to sign, so it need not stay on the host. */
  #authority(): Authority | undefined {
    const { ca } = this.#wanted;
    const [certificate] = this.#chain;
    if (!ca || !certificate) return undefined;
    this.#system.files.need(ca.keyFile, "file");
    const key = parseKey(readPem(this.#system, ca.keyFile), ca.keyFile);
    if (!certificate.checkPrivateKey(key)) throw new Error(`${ca.keyFile} is not the key of ${ca.file}`);
    return { certificate, key };
  }
}
