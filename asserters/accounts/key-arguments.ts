import { arg } from "../../src/sdk/index.ts";
import { Misfits, type Shape } from "../../src/sdk/shape.ts";
import { didYouMean } from "../../src/sdk/suggest.ts";
import {
  formatKey,
  isWholeKey,
  optionNames,
  type PublicKey,
  parseKeyLine,
} from "../../src/system/text/authorized-keys.ts";

const SWITCHES = "agent-forwarding port-forwarding pty touch-required user-rc verify-required x11-forwarding";
const WITH_VALUE = "command= environment= expiry-time= from= permitlisten= permitopen= principals= tunnel=";

/** sshd passes over a key with an option that it does not understand. */
function checkOptions(options: string): string {
  const names = optionNames(options);
  if (!names)
    throw new Misfits(
      'must hold options such as no-pty or from="10.0.0.0/8", with each value in double quotes',
    );
  const switches = SWITCHES.split(" ").flatMap((name) => [name, `no-${name}`]);
  const known = ["restrict", "cert-authority", ...switches, ...WITH_VALUE.split(" ")];
  const unknown = names.find((name) => !known.includes(name.toLowerCase()));
  if (unknown)
    throw new Misfits(`has the option "${unknown}", which sshd does not know${didYouMean(unknown, known)}`);
  return options;
}

export function keyOptions(description: string): Shape<string | undefined> {
  return arg
    .oneOrMany(arg.line(description))
    .map((options) => checkOptions(options.join(",")))
    .optional();
}

/** One key stays apart from a list of one, so that the result has the form that was given. */
export function publicKeys(description: string): Shape<PublicKey | PublicKey[]> {
  const one = publicKey(description);
  return arg.either((value) => !Array.isArray(value), one, arg.list(one)).with({ type: "text, or a list" });
}

export const formatKeys = (keys: PublicKey | PublicKey[]): string | string[] =>
  Array.isArray(keys) ? keys.map(formatKey) : formatKey(keys);

/** The text of a `.pub` file. No error repeats it, in case it is a private key. */
function publicKey(description: string): Shape<PublicKey> {
  return arg.text(description).map((text) => {
    if (text.includes("PRIVATE KEY-----"))
      throw new Misfits("is a private key. Give the text of its .pub file");
    if (/[\0\r\n]/.test(text.trim()))
      throw new Misfits("must be one key on one line. Give a list for several");
    const key = parseKeyLine(text.trim());
    if (!key) throw new Misfits('must be the text of a public key, such as "ssh-ed25519 AAAA… name"');
    if (key.type.includes("-cert-"))
      throw new Misfits("is a certificate. Give the key, or that of its authority");
    if (!isWholeKey(key))
      throw new Misfits(`is not a whole ${key.type} key. Copy it again from its .pub file`);
    checkOptions(key.options ?? "");
    return key;
  });
}
