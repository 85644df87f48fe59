import { armor, Decrypter, Encrypter, identityToRecipient } from "age-encryption";
import { ScriptError } from "../sdk/script-error.ts";
import { errorMessage } from "../system/errors.ts";
import { armoredText, HEADER_START } from "./format.ts";

export const recipientsOf = (identities: string[]): Promise<string[]> =>
  Promise.all(identities.map((identity) => identityToRecipient(identity)));

/** Gives the armored form, which survives editors and version control. */
export async function encrypt(plain: Buffer, recipients: string[]): Promise<string> {
  const encrypter = new Encrypter();
  for (const recipient of new Set(recipients)) {
    try {
      encrypter.addRecipient(recipient);
    } catch (cause) {
      throw new ScriptError(`${recipient} is not a valid public key. Is there a typo?`, undefined, { cause });
    }
  }
  return armor.encode(await encrypter.encrypt(plain));
}

/** How many keys a file is encrypted for, and how many of them are of a kind that `encrypt` does not take. */
export function countRecipients(bytes: Buffer, name: string): { all: number; foreign: number } {
  const text = armoredText(bytes, name);
  const file = Buffer.from(text === undefined ? bytes : armor.decode(text));
  const header = file.toString("latin1", 0, file.indexOf("\n--- "));
  // Some programs add a stanza of nonsense, so that readers stay tolerant.
  const kinds = (header.match(/(?<=^-> )\S+/gm) ?? []).filter((kind) => !kind.endsWith("-grease"));
  return {
    all: kinds.length,
    foreign: kinds.filter((kind) => !/^(X25519|mlkem\w+|p256tag)$/.test(kind)).length,
  };
}

/** What the header alone says against decrypting a file. */
function obstacle(file: Uint8Array): string | undefined {
  const [first = "", second = ""] = Buffer.from(file.subarray(0, 200)).toString("latin1").split("\n");
  const version = first.startsWith(HEADER_START) ? first.slice(HEADER_START.length) : "";
  if (version === "v1\r")
    return "its line ends were converted. Restore it, and keep such files armored (age -a)";
  if (/^v\d+$/.test(version) && version !== "v1")
    return `it is in version ${version.slice(1)} of the age format, and this Trowel reads version 1`;
  if (second.startsWith("-> scrypt "))
    return "it has a passphrase, not a key. Convert it: age -d FILE | trowel secret encrypt";
  return undefined;
}

/** Decrypts a binary or armored file in memory. */
export async function decrypt(bytes: Buffer, name: string, identities: string[]): Promise<Buffer> {
  const refusal = (why: string): ScriptError => new ScriptError(`Cannot decrypt ${name}: ${why}`);
  try {
    const text = armoredText(bytes, name);
    const file = text === undefined ? bytes : armor.decode(text);
    const why = obstacle(file);
    if (why) throw refusal(why);
    if (identities.length === 0)
      throw refusal("there is no key. Set TROWEL_SECRET_KEY or, with a script, give --secretKey <file>");
    const decrypter = new Decrypter();
    for (const identity of identities) decrypter.addIdentity(identity);
    return Buffer.from(await decrypter.decrypt(file));
  } catch (error) {
    if (error instanceof ScriptError) throw error;
    if (!errorMessage(error).startsWith("no identity matched"))
      throw refusal(`it is damaged or cut short (${errorMessage(error)})`);
    throw refusal(`it was not encrypted for the key of ${(await recipientsOf(identities)).join(" or ")}`);
  }
}
