import type { User } from "../accounts/lookup.ts";
import type { Change } from "../changes.ts";
import { digestOf } from "../files/disk.ts";
import { declareKeys, keyed } from "../keys.ts";
import { CommandError } from "../processes.ts";
import type { System } from "../system.ts";
import { decodeLossless, encodeLossless } from "../text/lossless.ts";

const CRONTAB = declareKeys<string | undefined>("crontab");
const IS_REMOVED = declareKeys<boolean>("crontab removed");

const commandFor = (system: System, user: User): string[] =>
  user.uid === system.user.uid ? ["crontab"] : ["crontab", "-u", user.name];

async function* nothing(): AsyncGenerator<Buffer> {}

export const digestOfCrontab = (text: string): Promise<string> => digestOf([encodeLossless(text)]);

/** Whether a preview has had `crontab` remove it. The file does not show that. */
export const wouldHaveNoCrontab = ({ changes }: System, name: string): boolean =>
  changes.predicted(IS_REMOVED(name)) === true;

/** Undefined if the user has none. */
export function listCrontab(system: System, user: User): Promise<string | undefined> {
  const { changes, processes } = system;
  return changes.look(CRONTAB(user.name), async () => {
    if (!processes.find("crontab")) return undefined;
    if (user.uid !== system.user.uid) system.needRoot(`read the crontab of ${user.name}`);
    const chunks: Buffer[] = [];
    try {
      // As bytes, so that lines that are not UTF-8 go back unchanged.
      for await (const chunk of processes.filter([...commandFor(system, user), "-l"], nothing()))
        chunks.push(chunk);
    } catch (error) {
      if (error instanceof CommandError && error.result.stderr.includes("no crontab for")) return undefined;
      throw error;
    }
    return decodeLossless(Buffer.concat(chunks));
  });
}

/** Without a text, removes the crontab. */
export async function installCrontab(
  system: System,
  user: User,
  text: string | undefined,
  more: Pick<Change, "values" | "undo"> = {},
): Promise<void> {
  const crontab = commandFor(system, user);
  await system.changes.make(
    {
      action: `change the crontab of ${user.name}`,
      predicts: [keyed(CRONTAB(user.name), text), keyed(IS_REMOVED(user.name), text === undefined)],
      fullyPredicted: true,
      ...more,
    },
    () =>
      text === undefined
        ? system.processes.run([...crontab, "-r"])
        : system.processes.run([...crontab, "-"], { stdin: encodeLossless(text) }),
  );
}
