import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { reportError } from "../engine/events.ts";
import { parseHostFile } from "../fleet/host-file.ts";
import { errorLines } from "../report/error-text.ts";
import { colorsFor } from "../report/terminal.ts";
import { InvalidInput, parseDocument, readInput } from "../script/document.ts";
import { items, member } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { countRecipients, decrypt, encrypt, recipientsOf } from "../secrets/age.ts";
import { Draft } from "../secrets/editor.ts";
import { isEncrypted } from "../secrets/format.ts";
import { readRecipients } from "../secrets/keys.ts";
import { errorMessage, errorReason } from "../system/errors.ts";
import { shellQuote } from "../system/processes.ts";
import { plainFiles } from "../system/system.ts";
import type { Context } from "./context.ts";
import { EXIT, UsageError } from "./usage-error.ts";
import { parseSecretVarFile, withoutShowing } from "./variables.ts";

const NEW_FILE = Buffer.from('{\n  // name: "value",\n}\n');

const stored = (file: string): Buffer | undefined => (fs.existsSync(file) ? readInput(file) : undefined);

/** A variable may be called `hosts` too. */
function isHostFile(text: Buffer, file: string): boolean {
  const { root } = parseDocument(text, file);
  const hosts = member(root, "hosts");
  const hasHostKeys =
    ["defaults", "groups", "varFiles"].some((key) => member(root, key)) ||
    items(hosts).some((host) => member(host, "host"));
  return root.type === "array" || (hosts?.type === "array" && Boolean(hasHostKeys));
}

/** They have their places, and none of the text. */
function mistakesIn(text: Buffer, file: string): ScriptError[] {
  try {
    if (withoutShowing(file, () => isHostFile(text, file)))
      withoutShowing(file, () => parseHostFile(text, file));
    else parseSecretVarFile(text, file);
    return [];
  } catch (error) {
    if (error instanceof InvalidInput) return error.errors;
    if (error instanceof ScriptError) return [error];
    throw error;
  }
}

/** The user's keys that open the file, and those that are named. */
async function recipientsFor(context: Context, file: string, old: Buffer | undefined): Promise<string[]> {
  const own: string[] = [];
  for (const identity of await context.identities())
    if (!old || (await decrypt(old, file, [identity]).catch(() => undefined))) own.push(identity);
  const recipients = [
    ...new Set([...(await recipientsOf(own)), ...context.options.recipient.flatMap(readRecipients)]),
  ];
  if (recipients.length === 0)
    throw new UsageError("There is no key. Give --recipient or --secretKey, or set TROWEL_SECRET_KEY");
  const { all, foreign } = old ? countRecipients(old, file) : { all: 0, foreign: 0 };
  const toDrop = "To drop a key, decrypt the file and encrypt it again";
  if (foreign > 0)
    throw new ScriptError(
      `${file} is also encrypted for an SSH key or a plugin, which Trowel cannot do. ${toDrop}`,
    );
  if (recipients.length < all)
    throw new ScriptError(
      `${file} is encrypted for ${all} keys, and would be for only ${recipients.length}. An age file does not say ` +
        `whose they are, so name the others with --recipient. ${toDrop}`,
    );
  // A mistyped key is refused before the edit.
  await encrypt(NEW_FILE, recipients);
  return recipients;
}

function needWritableFolder(file: string): void {
  try {
    fs.accessSync(path.dirname(plainFiles().resolve(file).path), fs.constants.W_OK);
  } catch (error) {
    throw new ScriptError(`Cannot write ${file}: ${errorReason(error)}`);
  }
}

/** Keeps an encrypted edit that cannot take the file's place, and gives where. */
function putAside(file: string, encrypted: string): string {
  let failure: unknown;
  for (const start of [file, path.join(os.tmpdir(), path.basename(file))]) {
    let name = `${start}.unsaved`;
    for (let number = 2; fs.existsSync(name); number++) name = `${start}.unsaved${number}`;
    try {
      fs.writeFileSync(name, encrypted, { flag: "wx", flush: true });
      return name;
    } catch (error) {
      failure ??= error;
    }
  }
  throw new Error(
    `Cannot keep the edit in a file: ${errorReason(failure)}. Here it is, encrypted:\n${encrypted}`,
  );
}

/** Runs the editor until the text is valid or the user gives up. Gives why it cannot be saved, if it cannot. */
async function revise(
  context: Context,
  draft: Draft,
  editor: string,
  file: string,
): Promise<string | undefined> {
  const { terminal, prompts } = context;
  for (;;) {
    terminal.flush();
    const failure = await draft.edit(editor);
    if (draft.isInterrupted) return "The edit was interrupted";
    if (failure) return `The editor ${failure}`;
    const mistakes = draft.isChanged ? mistakesIn(draft.read(), file) : [];
    if (mistakes.length === 0) return undefined;
    for (const mistake of mistakes)
      terminal.say(errorLines(reportError(mistake, undefined, false), colorsFor(2), false).join("\n"));
    const asking = prompts.ask("Edit it again? [Y/n] ", { echo: true, advice: "" }).catch(() => undefined);
    const answer = await Promise.race([asking, draft.interruption]);
    if (answer === undefined || /^\s*n/i.test(answer))
      return "The edit is not a valid variable file or host file";
  }
}

async function save(file: string, old: Buffer | undefined, encrypted: string): Promise<string | undefined> {
  try {
    const now = stored(file);
    if (old ? !now?.equals(old) : now) return "Something else has changed the file meanwhile";
    await plainFiles().write(file, Buffer.from(encrypted));
    return undefined;
  } catch (error) {
    return errorMessage(error);
  }
}

export async function editSecret(context: Context, file: string | undefined): Promise<number> {
  const { options, terminal, prompts } = context;
  if (file === undefined || file === "-" || options.outFile !== undefined)
    throw new UsageError("edit changes one file in place: trowel secret edit <file>");
  const editor = process.env.VISUAL?.trim() || process.env.EDITOR?.trim() || (prompts.available && "vi");
  if (!editor) throw new UsageError("There is no editor. Set VISUAL or EDITOR");
  const old = stored(file);
  if (old && !isEncrypted(old, file))
    throw new ScriptError(
      `${file} is not encrypted. Encrypt it first: trowel secret encrypt ${shellQuote(file)} --outFile ${shellQuote(file)}`,
    );
  const plain = old ? await decrypt(old, file, await context.identities()) : NEW_FILE;
  const recipients = await recipientsFor(context, file, old);
  needWritableFolder(file);

  const draft = new Draft(file, plain);
  try {
    if (!draft.isInMemory)
      terminal.say(`Warning: the plain text is in ${draft.folder} during the edit, which may be on a disk`);
    let obstacle = await revise(context, draft, editor, file);
    if (old && !draft.isChanged && !obstacle) {
      terminal.say(`${file} is unchanged`);
      return EXIT.done;
    }
    const encrypted = await encrypt(draft.read(), recipients);
    obstacle ??= await save(file, old, encrypted);
    if (!obstacle) {
      terminal.say(
        `${file} is encrypted for ${recipients.length} ${recipients.length === 1 ? "key" : "keys"}`,
      );
      return EXIT.done;
    }
    const kept = draft.isChanged ? `. The edit is kept, encrypted, in ${putAside(file, encrypted)}` : "";
    terminal.say(`trowel: ${obstacle}, so ${file} was not written${kept}`);
    return draft.isInterrupted || context.stop.aborted ? EXIT.interrupted : EXIT.failed;
  } finally {
    draft.remove();
  }
}
