import { declareKeys, keyed } from "../keys.ts";
import { whenUnlocked } from "../packages/locks.ts";
import { CommandError } from "../processes.ts";
import type { Reverser } from "../reverser.ts";
import type { System } from "../system.ts";

export interface Question {
  package: string;
  question: string;
  type: string;
}

interface Answer {
  value: string;
  /** A package asks again what has not been seen, and may overwrite it. */
  isSeen: boolean;
  /** Whatever type the script states. */
  isPassword?: boolean;
}

/** A password's change has neither value, and is reversible only if there was none before. */
interface DebconfChange extends Question {
  was: Answer | null;
  value?: string;
}

const ANSWER = declareKeys<Answer | undefined>("debconf answer");
const NO_SUCH_QUESTION = "10";

/** Everything goes by standard input, and a failure shows only standard error, as a value may be a password. */
async function run({ processes, signal }: System, command: string[], lines: string[]): Promise<string[]> {
  if (!processes.find("debconf-communicate"))
    throw new Error("This host has no debconf, which is part of Debian and its relatives");
  const attempt = async () => {
    const env = { DEBIAN_FRONTEND: "noninteractive", DEBCONF_DEBUG: undefined };
    const result = await processes.run(command, { stdin: `${lines.join("\n")}\n`, env, accept: "any" });
    if (result.exitCode !== 0 && result.stderr) throw new CommandError(command, { ...result, stdout: "" });
    return result;
  };
  const { stdout } = await whenUnlocked(attempt, ({ stderr }) => /is locked by another/.test(stderr), signal);
  return stdout.split("\n");
}

async function tell(system: System, owner: string, ...orders: string[]): Promise<string[]> {
  return (await run(system, ["debconf-communicate", owner], ["CAPB escape", ...orders])).slice(1);
}

function find(system: System, { package: owner, question }: Question): Promise<Answer | undefined> {
  return system.changes.look(ANSWER(question), async () => {
    system.needRoot("read debconf's answers");
    const orders = [`GET ${question}`, `FGET ${question} seen`, `METAGET ${question} type`];
    const [got = "", seen, type] = await tell(system, owner, ...orders);
    const [, code, text = ""] = /^(\d+) ?(.*)/s.exec(got) ?? [];
    if (code === NO_SUCH_QUESTION) return undefined;
    if (code !== "0" && code !== "1")
      throw new Error(`debconf cannot give ${question}: its status is ${code}`);
    const value = text.replace(/\\(.)/g, (_, letter: string) => (letter === "n" ? "\n" : letter));
    return { value, isSeen: seen === "0 true", isPassword: /^[01] password$/.test(type ?? "") };
  });
}

async function store(
  system: System,
  { package: owner, question, type }: Question,
  answer: Answer,
  isNew: boolean,
): Promise<void> {
  // This would change the type of a question that exists, and so move a password to a file that all can read.
  if (isNew) await run(system, ["debconf-set-selections"], [`${owner} ${question} ${type} `]);
  const value = answer.value.replace(/[\\ \t]/g, "\\$&").replaceAll("\n", "\\n");
  const replies = await tell(
    system,
    owner,
    `SET ${question} ${value}`,
    `FSET ${question} seen ${answer.isSeen}`,
  );
  if (!replies[0]?.startsWith("0")) throw new Error(`debconf refused the value of ${question}`);
}

const isInstalled = async ({ packages }: System, name: string): Promise<boolean> =>
  (await packages.find(name)).status === "installed";

export async function answerHolds(system: System, question: Question, value: string): Promise<boolean> {
  const now = await find(system, question);
  if (now?.value === value) return now.isSeen;
  // A package empties a password once it has used it.
  return now?.isPassword === true && now.value === "" && isInstalled(system, question.package);
}

export async function setAnswer(system: System, question: Question, value: string): Promise<void> {
  const was = (await find(system, question)) ?? null;
  const isPassword = question.type === "password" || was?.isPassword === true;
  if (isPassword && was && !was.isPassword)
    throw new Error(
      `${question.question} is not a password to debconf, which would let everyone read it. Give its own "type"`,
    );
  const answer = { value, isSeen: true, isPassword };
  const data: DebconfChange = { ...question, was, value: isPassword ? undefined : value };
  await system.changes.make(
    {
      action: `set ${question.question} in debconf`,
      values: {
        [question.question]: isPassword ? [was ? "(hidden)" : undefined, "(changed)"] : [was?.value, value],
      },
      predicts: [keyed(ANSWER(question.question), answer)],
      fullyPredicted: true,
      undo: isPassword && was?.value ? undefined : { kind: "debconf", data },
    },
    () => store(system, question, answer, !was),
  );
}

export const reverser: Reverser<DebconfChange> = {
  async reverse({ was, value, ...question }, system, { forced }) {
    const { package: owner, question: name } = question;
    const result = { action: "restore", question: name };
    const now = await find(system, question);
    if (now?.value === was?.value && now?.isSeen === was?.isSeen) return { status: "asserted", result };
    if (was && now && value !== undefined && ![value, was.value].includes(now.value) && !forced)
      return { status: "skipped", result, conflict: `the answer to ${name} was changed` };
    const change = {
      action: `restore ${name}`,
      predicts: [keyed(ANSWER(name), was ?? undefined)],
      fullyPredicted: true,
    };
    await system.changes.make(change, async () => {
      if (was) return store(system, question, was, !now);
      // The scripts of a package that dpkg knows of may fail without their question.
      const isKnown = (await system.packages.find(owner)).status !== "absent";
      await tell(system, owner, `RESET ${name}`, ...(isKnown ? [] : [`UNREGISTER ${name}`]));
    });
    return { status: "rectified", result };
  },
};
