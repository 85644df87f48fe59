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

export interface Account {
  user: string;
  host: string;
  isJump: boolean;
}

/** One answer serves all hosts that have this user. A jump host's password is its own. */
const topicOf = ({ user, host, isJump }: Account): string =>
  isJump ? `password ${user} on jump host ${host}` : `password ${user}`;

export const canGivePassword = (dialogue: Dialogue, account: Account): boolean =>
  typed.has(topicOf(account)) || dialogue.canAsk();

export const withoutPassword = (refusal: string): string =>
  `${refusal}, and there is no terminal to ask for a password. Name a key with --identity, or set TROWEL_PASSWORD`;

export function askPassword(dialogue: Dialogue, account: Account, refusal: string): Promise<string> {
  return askOnce(
    dialogue,
    topicOf(account),
    `Password for ${account.user}@${account.host}: `,
    withoutPassword(refusal),
  );
}

const serverQuestions = new Map<string, string>();

/** Passes on a server's own question, such as for a one-time code. */
export function askForServer(
  dialogue: Dialogue,
  { user, host }: Account,
  question: string,
  echo: boolean,
): Promise<string> {
  serverQuestions.set(`${user}@${host}`, question);
  const advice = `The login needs an answer to ${JSON.stringify(question.trim())}, and there is no terminal to ask on. Run on a terminal, or log in with a key alone`;
  return dialogue.ask(question, { echo, advice });
}

/** Fails before a server asks again what cannot be answered now, since it would count that against the account. */
export async function refuseKnownQuestion(dialogue: Dialogue, account: Account): Promise<void> {
  const question = serverQuestions.get(`${account.user}@${account.host}`);
  if (question !== undefined && !dialogue.canAsk()) await askForServer(dialogue, account, question, false);
}
