import fs from "node:fs";
import { generateX25519Identity, identityToRecipient } from "age-encryption";
import { decodeInput, readInput } from "../script/document.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { isEncrypted } from "./format.ts";

/** Where the user has said that keys are. */
export interface KeySource {
  /** From `--secretKey`. */
  files: string[];
  /** `TROWEL_SECRET_KEY`: keys, or the name of a file of them. */
  variable: string | undefined;
}

const VARIABLE = "TROWEL_SECRET_KEY";
const SECRET_KEY = /AGE-SECRET-KEY-/i;

/** The lines of a key file that are not comments, with their numbers. */
function keyLines(text: string): [line: number, key: string][] {
  return text
    .split(/\r\n?|\n/)
    .map((line, index): [number, string] => [index + 1, line.trim()])
    .filter(([, line]) => line !== "" && !line.startsWith("#"));
}

function readKeyFile(file: string): string {
  const bytes = readInput(file);
  if (isEncrypted(bytes, file))
    throw new ScriptError(`${file} is encrypted. A key file must be plain: --secretKey <(age -d ${file})`);
  return decodeInput(bytes, file);
}

/** No message shows the line, which may be a key with a typo. */
async function parseIdentities(text: string, origin: string): Promise<string[]> {
  const lines = keyLines(text);
  if (lines.length === 0) throw new ScriptError(`${origin} holds no key. \`trowel secret keygen\` makes one`);
  for (const [line, key] of lines) {
    const isValid = SECRET_KEY.test(key) && (await identityToRecipient(key).catch(() => undefined));
    if (isValid) continue;
    const flaw = key.startsWith("age1")
      ? "is a public key. The secret one starts with AGE-SECRET-KEY-"
      : key.startsWith("-----BEGIN")
        ? "is an SSH or PEM key. Trowel reads only age's own keys"
        : "is not a valid age key";
    throw new ScriptError(`Line ${line} of ${origin} ${flaw}`);
  }
  return lines.map(([, key]) => key);
}

/** The secret keys. `--secretKey` wins over the variable. Empty if neither is set. */
export async function readIdentities({ files, variable }: KeySource): Promise<string[]> {
  if (files.some((file) => SECRET_KEY.test(file) && !fs.existsSync(file)))
    throw new ScriptError(
      `--secretKey takes a file. Others can see a command line, so put a key in ${VARIABLE}`,
    );
  if (files.length > 0)
    return (await Promise.all(files.map((file) => parseIdentities(readKeyFile(file), file)))).flat();
  if (variable === undefined) return [];
  if (SECRET_KEY.test(variable)) return parseIdentities(variable, VARIABLE);
  if (!fs.existsSync(variable))
    throw new ScriptError(`${VARIABLE} is neither a secret key nor the name of a file`);
  return parseIdentities(readKeyFile(variable), variable);
}

/** A public key, or the name of a file with one on each line. */
export function readRecipients(given: string): string[] {
  const isFile = fs.existsSync(given);
  if (!isFile && !/^age1\w+$/.test(given))
    throw new ScriptError("--recipient takes a public key, which starts with age1, or a file of them");
  const lines = keyLines(isFile ? readKeyFile(given) : given);
  const foreign = lines.find(([, key]) => !/^age1\w+$/.test(key));
  if (foreign)
    throw new ScriptError(`Line ${foreign[0]} of ${given} is not a public key, which starts with age1`);
  if (lines.length === 0) throw new ScriptError(`${given} holds no public key`);
  return lines.map(([, key]) => key);
}

/** `text` is laid out as `age-keygen` does it. */
export async function newKey(): Promise<{ text: string; recipient: string }> {
  const identity = await generateX25519Identity();
  const recipient = await identityToRecipient(identity);
  const created = new Date().toISOString().replace(/\.\d+/, "");
  return { text: `# created: ${created}\n# public key: ${recipient}\n${identity}\n`, recipient };
}
