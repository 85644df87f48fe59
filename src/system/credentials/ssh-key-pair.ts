import { hash } from "node:crypto";
import { hostname } from "node:os";
import type { Owner } from "../accounts/accounts.ts";
import { hasPrivateKey } from "../differ.ts";
import type { System } from "../system.ts";
import { type KeyType, newKey, type PairFile, privateMode, putInOrder, readPem } from "./key-files.ts";
import { algorithmOf, type PublicPart, privateKeyText, publicBlob, publicPartOf } from "./openssh-format.ts";

export interface WantedKeyPair {
  file: string;
  type?: KeyType;
  comment?: string;
  owner?: Owner;
}

/** ssh refuses a key that has any of these. */
const GROUP_AND_OTHERS = 0o077;
const STAND_IN = "(a stand-in for the preview, not the real key)";

function parsePublic(text: string): PublicPart | undefined {
  const [, algorithm, base64 = "", comment = ""] = /^(\S+)[ \t]+(\S+)[ \t]*(.*)$/.exec(text) ?? [];
  const blob = Buffer.from(base64, "base64");
  return algorithm === algorithmOf(blob) ? { blob, comment } : undefined;
}

/** A private key on the host and the `.pub` beside it, as they are when it is constructed. */
export class SshKeyPair {
  readonly #system: System;
  readonly #wanted: WantedKeyPair;
  readonly #publicFile: string;
  /** What the `.pub` says. */
  readonly #published: PublicPart | undefined;
  #key: PublicPart | undefined;

  constructor(system: System, wanted: WantedKeyPair) {
    this.#system = system;
    this.#wanted = wanted;
    const { file, type } = wanted;
    this.#publicFile = `${file}.pub`;
    const [text, publicText] = [readPem(system, file), readPem(system, this.#publicFile)];
    if (hasPrivateKey(publicText))
      throw new Error(`${this.#publicFile} holds a private key, and a key is never replaced`);
    this.#published = parsePublic(publicText);
    if (text === "") return;

    const isLocked = hasPrivateKey(text) && text.includes("ENCRYPTED");
    const key = publicPartOf(text) ?? (isLocked ? this.#published : undefined);
    if (!key) {
      const why = isLocked
        ? `has a passphrase, and its public key is not in ${this.#publicFile}`
        : "is not a private key that Trowel can read";
      throw new Error(`${file} ${why}. A key is never replaced: move it away to get a new one`);
    }
    const algorithm = algorithmOf(key.blob);
    if (type && !algorithm.split(/[-@]/).includes(type)) {
      throw new Error(
        `${file} is an ${algorithm} key, not ${type}. A key is never replaced: move it away, or name another file`,
      );
    }
    const known = this.#published?.blob.equals(key.blob) ? this.#published : key;
    this.#key = { blob: key.blob, comment: wanted.comment?.trim() ?? known.comment };
  }

  /** The line for an authorized_keys file. */
  get publicKey(): string | undefined {
    const { blob, comment = "" } = this.#key ?? {};
    return blob && `${algorithmOf(blob)} ${blob.toString("base64")} ${comment}`.trim();
  }

  /** As `ssh-keygen -l` prints it. */
  get fingerprint(): string | undefined {
    return this.#key && `SHA256:${hash("sha256", this.#key.blob, "base64").replace(/=+$/, "")}`;
  }

  async files(): Promise<[PairFile, PairFile]> {
    const system = this.#system;
    const { file, owner } = this.#wanted;
    const [key, published] = [this.#key, this.#published];
    const attributes = await system.accounts.attributes({ owner });
    const mode = privateMode(system, file, GROUP_AND_OTHERS);
    const isPublished = key && published?.blob.equals(key.blob) && published.comment === key.comment;
    return [
      { file, attributes: { ...attributes, mode }, flaw: key ? undefined : "there was no key" },
      { file: this.#publicFile, attributes, flaw: isPublished ? undefined : "it was not this key's" },
    ];
  }

  async make(): Promise<void> {
    const system = this.#system;
    const [ofPrivate, ofPublic] = await this.files();
    const text = this.#key ? "" : await this.#generate();
    await putInOrder(system, ofPrivate, () => text);
    await putInOrder(system, ofPublic, () => `${this.publicKey}\n`);
  }

  async #generate(): Promise<string> {
    const { previewing, user, warn } = this.#system;
    const { file, type = "ed25519", owner, comment: given } = this.#wanted;
    if (this.#published)
      warn(`${file} was missing, so ${this.#publicFile} gets the public key of a new pair`);
    const comment = previewing ? STAND_IN : (given?.trim() ?? `${owner?.user ?? user.name}@${hostname()}`);
    const key = await newKey(type);
    this.#key = { blob: publicBlob(key), comment };
    return privateKeyText(key, comment);
  }
}
