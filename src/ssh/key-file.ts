import { createPrivateKey } from "node:crypto";
import fs from "node:fs";
import ssh2, { type ParsedKey } from "ssh2";
import type { Dialogue } from "../remote/transport.ts";
import { errorReason, unless } from "../system/errors.ts";
import { decodeTextFile } from "../system/text/text-file.ts";

const OPENSSH_MAGIC = "openssh-key-v1\0";
const MOST_PASSPHRASE_TRIES = 3;

/** ssh2 does not read PKCS #8, so such a key is first rewritten in the older form. */
function parse(data: string | Buffer, passphrase?: string): ParsedKey | undefined {
  try {
    const isPkcs8 = typeof data === "string" && /BEGIN (ENCRYPTED )?PRIVATE KEY/.test(data);
    const wrapped = isPkcs8 ? createPrivateKey({ key: data, passphrase: passphrase ?? "" }) : undefined;
    const type = wrapped?.asymmetricKeyType === "ec" ? "sec1" : "pkcs1";
    const key = ssh2.utils.parseKey(wrapped?.export({ type, format: "pem" }) ?? data, passphrase);
    return key instanceof Error ? undefined : key;
  } catch {
    return undefined;
  }
}

/** OpenSSH's format keeps the cipher's name and the public key readable. */
function openParts(text: string): { isLocked: boolean; publicKey: Buffer } | undefined {
  const bytes = Buffer.from(text.replace(/-----[^\n]*-----/g, ""), "base64");
  if (bytes.toString("latin1", 0, OPENSSH_MAGIC.length) !== OPENSSH_MAGIC) return undefined;
  let at = OPENSSH_MAGIC.length;
  const field = (skip = 0): Buffer => {
    const start = at + skip + 4;
    at = start + (start <= bytes.length ? bytes.readUInt32BE(start - 4) : 0);
    return bytes.subarray(start, at);
  };
  const [cipher, , , publicKey] = [field(), field(), field(), field(4)];
  return { isLocked: cipher.toString() !== "none", publicKey };
}

/** A private key, which is unlocked only when it is needed and then for all hosts; or a public key alone. */
export class KeyFile {
  readonly #file: string;
  readonly #text: string;
  readonly #publicKey: ParsedKey | undefined;
  readonly #wrongPassphrases = new Set<string>();
  #key: ParsedKey | undefined;
  #asking: Promise<ParsedKey> | undefined;

  constructor(file: string) {
    this.#file = file;
    try {
      this.#text = decodeTextFile(fs.readFileSync(file)).text;
    } catch (error) {
      throw new Error(`Cannot read the key ${file}: ${errorReason(error)}`);
    }
    const parts = openParts(this.#text);
    if (/^sk-|^\S+-cert-v01@/.test(parts?.publicKey.toString("latin1", 4) ?? this.#text))
      throw new Error(`${file} is a security key or a certificate, which needs --transport openssh`);
    this.#key = parse(this.#text);
    const isLocked = parts?.isLocked ?? /ENCRYPTED|^Encryption: aes/m.test(this.#text);
    if (!this.#key && !isLocked)
      throw new Error(`${file} is not a key that Trowel can read. If ssh can, use --transport openssh`);
    const beside = (): string => unless(["ENOENT"], () => fs.readFileSync(`${file}.pub`, "utf8")) ?? "";
    this.#publicKey = this.#key ?? parse(parts?.publicKey ?? beside());
  }

  /** An old format keeps it under the passphrase too. */
  get publicKey(): ParsedKey | undefined {
    return this.#publicKey ?? this.#key;
  }

  get isUnlocked(): boolean {
    return this.#key?.isPrivateKey() === true;
  }

  async privateKey(password: string | undefined, dialogue: Dialogue): Promise<ParsedKey> {
    if (!this.#key && password !== undefined && !this.#wrongPassphrases.has(password)) {
      this.#key = parse(this.#text, password);
      if (!this.#key) this.#wrongPassphrases.add(password);
    }
    if (!this.#key) {
      // A login that cannot ask must not spoil the key for one that can.
      if (dialogue.canAsk()) this.#asking ??= this.#ask(dialogue);
      this.#key = await (this.#asking ?? this.#ask(dialogue));
    }
    if (this.#key.isPrivateKey()) return this.#key;
    throw new Error(`${this.#file} is a public key, and the agent does not hold its private key`);
  }

  async #ask(dialogue: Dialogue): Promise<ParsedKey> {
    const file = this.#file;
    const advice =
      this.#wrongPassphrases.size > 0
        ? `The password that was given is not the passphrase of ${file}. Load the key with ssh-add, or correct TROWEL_PASSWORD`
        : `The key ${file} needs its passphrase, and there is no terminal to ask on. Load it with ssh-add, or set TROWEL_PASSWORD`;
    for (let tries = 0; tries < MOST_PASSPHRASE_TRIES; tries++) {
      const typed = await dialogue.ask(`${tries > 0 ? "That was wrong. " : ""}Passphrase for ${file}: `, {
        advice,
      });
      if (typed === "") throw new Error(`No passphrase was given for ${file}`);
      const key = parse(this.#text, typed);
      if (key) return key;
    }
    throw new Error(`Wrong passphrase for ${file}`);
  }
}
