import { isTerminal, writeAll } from "../report/terminal.ts";
import { InvalidInput, readInput } from "../script/document.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { didYouMean } from "../sdk/suggest.ts";
import { decrypt, encrypt, recipientsOf } from "../secrets/age.ts";
import { isEncrypted } from "../secrets/format.ts";
import { newKey, readRecipients } from "../secrets/keys.ts";
import { plainFiles } from "../system/system.ts";
import type { Context } from "./context.ts";
import { EXIT, UsageError } from "./usage-error.ts";
import { parseSecretVarFile } from "./variables.ts";

const PRIVATE = 0o600;

async function put(file: string | undefined, bytes: Buffer, mode?: number): Promise<void> {
  if (file === undefined || file === "-") writeAll(1, bytes);
  else await plainFiles().write(file, bytes, { mode });
}

function take({ terminal }: Context, file: string): { bytes: Buffer; name: string } {
  if (file === "-" && isTerminal(0)) {
    terminal.say("Reading standard input. End it with Ctrl-D.");
    terminal.flush();
  }
  const bytes = readInput(file);
  const name = file === "-" ? "standard input" : file;
  if (bytes.length === 0) throw new ScriptError(`There is nothing in ${name}`);
  return { bytes, name };
}

/** Losing a key loses all that it encrypted, and `--outFile key.txt` is one slip from `--secretKey key.txt`. */
function refuseToReplaceKey(file: string | undefined): void {
  const files = plainFiles();
  if (file === undefined || file === "-" || files.resolve(file).entry?.type !== "file") return;
  if (/^AGE-SECRET-KEY-/m.test(readInput(file).toString("latin1")))
    throw new ScriptError(`${file} holds a secret key, and is not overwritten`);
}

async function keygen({ options, terminal }: Context, named: string | undefined): Promise<void> {
  if (options.secretKey.length + options.recipient.length > 0 || (named && options.outFile))
    throw new UsageError("keygen takes only the new key's file: trowel secret keygen [file]");
  const file = named ?? options.outFile;
  if (file !== undefined && file !== "-" && plainFiles().resolve(file, false).entry)
    throw new ScriptError(`${file} exists already, and is not overwritten`);
  const { text, recipient } = await newKey();
  await put(file, Buffer.from(text), PRIVATE);
  terminal.say(`Public key: ${recipient}`);
}

/** Encrypting one new secret over a file of them is an easy slip, and there is no other copy. */
async function keepWhatWouldBeLost(context: Context, plain: Buffer, name: string): Promise<void> {
  const file = context.options.outFile;
  if (file === undefined || file === "-" || plainFiles().resolve(file).entry?.type !== "file") return;
  const old = readInput(file);
  let lost: string[];
  try {
    const kept = parseSecretVarFile(plain, name);
    const values = parseSecretVarFile(await decrypt(old, file, await context.identities()), file);
    lost = Object.keys(values).filter((key) => !Object.hasOwn(kept, key));
  } catch {
    return;
  }
  if (lost.length === 0) return;
  await put(`${file}.old`, old);
  context.terminal.say(
    `Warning: the new ${file} lacks ${lost.join(", ")}, so the old one is kept as ${file}.old. To add a secret, use trowel secret edit`,
  );
}

export async function recipientsFor(context: Context, lack = "There is no key"): Promise<string[]> {
  const { options } = context;
  const named = options.recipient.flatMap(readRecipients);
  const usesOwnKey = named.length === 0 || options.secretKey.length > 0;
  const recipients = [...named, ...(usesOwnKey ? await recipientsOf(await context.identities()) : [])];
  if (recipients.length === 0)
    throw new UsageError(`${lack}. Give --recipient or --secretKey, or set TROWEL_SECRET_KEY`);
  return recipients;
}

async function encryptFile(context: Context, file = "-"): Promise<void> {
  const { options, terminal } = context;
  const recipients = await recipientsFor(context);
  const { bytes, name } = take(context, file);
  if (isEncrypted(bytes, name)) throw new ScriptError(`${name} is encrypted already`);
  try {
    parseSecretVarFile(bytes, name);
  } catch (error) {
    const [first] = error instanceof InvalidInput ? error.errors : [error];
    if (!(first instanceof ScriptError)) throw error;
    terminal.say(
      `Warning: ${name} will not work as a --varFile. Line ${first.place?.line}: ${first.message}`,
    );
  }
  refuseToReplaceKey(options.outFile);
  await keepWhatWouldBeLost(context, bytes, name);
  await put(options.outFile, Buffer.from(await encrypt(bytes, recipients)));
}

async function decryptFile(context: Context, file = "-"): Promise<void> {
  const { recipient, outFile } = context.options;
  if (recipient.length > 0) throw new UsageError("--recipient goes only with encrypt and edit");
  const { bytes, name } = take(context, file);
  if (!isEncrypted(bytes, name)) throw new ScriptError(`${name} is not in the age format`);
  const plain = await decrypt(bytes, name, await context.identities());
  refuseToReplaceKey(outFile);
  await put(outFile, plain, PRIVATE);
}

type Action = (context: Context, file: string | undefined) => Promise<unknown>;

const ACTIONS = new Map<string, Action>([
  ["keygen", keygen],
  ["encrypt", encryptFile],
  ["decrypt", decryptFile],
  ["edit", async (...args) => (await import("./secret-edit.ts")).editSecret(...args)],
]);

export async function manageSecret(context: Context, [name = "", file]: string[]): Promise<number> {
  const action = ACTIONS.get(name);
  if (!action) throw new UsageError(`Unknown action "${name}"${didYouMean(name, [...ACTIONS.keys()])}`);
  const status = await action(context, file);
  return typeof status === "number" ? status : EXIT.done;
}
