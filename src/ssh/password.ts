import type { Dialogue } from "../remote/transport.ts";

/** Whether a server's question is for the account's password, and not for a code or a new password. */
export function asksForPassword(question: string): boolean {
  return /password/i.test(question) && !/one[- ]time|\botp\b|oath|\bnew\b|current|\bcode\b/i.test(question);
}

const typed = new Map<string, string>();

/** Keeps the answer for a later login, which may have no way to ask. */
export async function askOnce(
  dialogue: Dialogue,
  topic: string,
  question: string,
  advice: string,
): Promise<string> {
  const answer = typed.get(topic) ?? (await dialogue.askOnce(topic, question, advice));
  typed.set(topic, answer);
  return answer;
}

/** One answer serves all hosts that have this user. A jump host's password is its own. */
export function askPassword(
  dialogue: Dialogue,
  { user, host, isJump }: { user: string; host: string; isJump: boolean },
  refusal: string,
): Promise<string> {
  return askOnce(
    dialogue,
    isJump ? `password ${user} on jump host ${host}` : `password ${user}`,
    `Password for ${user}@${host}: `,
    `${refusal}, and there is no terminal to ask for a password. Name a key with --identity, or set TROWEL_PASSWORD`,
  );
}

/** Passes on a server's own question, such as for a one-time code. */
export function askForServer(dialogue: Dialogue, question: string, echo: boolean): Promise<string> {
  const advice = `The login needs an answer to ${JSON.stringify(question.trim())}, and there is no terminal to ask on. Run on a terminal, or log in with a key alone`;
  return dialogue.ask(question, { echo, advice });
}
