import type { Readable, Writable } from "node:stream";
import type { RunEvent } from "../engine/events.ts";
import type { Prompts } from "../report/prompts.ts";
import type { Place } from "../sdk/node.ts";
import { ScriptError, type ScriptErrorOptions } from "../sdk/script-error.ts";
import { errorCode, errorMessage } from "../system/errors.ts";
import type { Destination, DialOptions, Timing } from "./destination.ts";

/** A command running on a host. */
export interface RemoteCommand {
  stdin: Writable;
  stdout: Readable;
  /** It flows from the start, so a reader must listen at once. */
  stderr: Readable;
  /** The end of its standard error. */
  complaints(): string;
  ended: Promise<void>;
}

/** A logged-in connection to a host. */
export interface Transport {
  /** The login shell reads `command`, and it may be any shell. */
  exec(command: string): Promise<RemoteCommand>;
  /** Why the connection broke, if it has. */
  readonly failure: Error | undefined;
  readonly user: string;
  /** The password that logged in, if one did. */
  readonly password: string | undefined;
  readonly timing: Timing;
  /** It has no login to lose, and cannot be restarted from inside. */
  readonly isContainer?: true;
  /** Ends all commands at once, whether or not the host answers. */
  abort(reason: Error): void;
  close(): void;
}

/** Makes the connections of one run. */
export interface Dialer {
  connect(destination: Destination, dialogue: Dialogue): Promise<Transport>;
  close(): void;
}

/** `stop` abandons the logins that are under way. */
export type DialerFactory = (options: DialOptions, stop: AbortSignal) => Dialer;

/** The code of a login that had a question for the user, and nobody to ask. */
export const NEEDS_PROMPT = "NEEDS_PROMPT";

export const needsPrompt = (error: unknown): boolean =>
  errorCode(error) === NEEDS_PROMPT || (error instanceof Error && needsPrompt(error.cause));

/** The host was not reached, or not logged in to. */
export class ConnectError extends ScriptError {
  /** Keeps the place of an error in a configuration file. */
  static from(cause: unknown): ConnectError {
    if (cause instanceof ConnectError) return cause;
    return new ConnectError(errorMessage(cause), cause instanceof ScriptError ? cause.place : undefined, {
      cause,
    });
  }

  constructor(message: string, place?: Place, options?: ScriptErrorOptions) {
    super(message, place, needsPrompt(options?.cause) ? { ...options, code: NEEDS_PROMPT } : options);
  }
}

/** The server hung up before it judged a login, as one does that is over its MaxStartups. */
export class Dropped extends ConnectError {}

/** The code of a failure that came before any login was tried, and so counts against nobody. */
export const UNREACHABLE = "UNREACHABLE";

export const isUnreachable = (error: unknown): boolean =>
  errorCode(error) === UNREACHABLE ||
  error instanceof Dropped ||
  (error instanceof Error && isUnreachable(error.cause));

const MOST_TRIES = 10;

/** Tries again while the server drops the connection, for `seconds` of pauses at most. */
export async function despiteDrops<T>(
  seconds: number,
  stop: AbortSignal,
  attempt: () => Promise<T>,
): Promise<T> {
  for (let tries = 1, waited = 0; ; tries++) {
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof Dropped)) throw error;
      // At random, so that those dropped together do not come back together.
      const pause = Math.min(0.1 * 2 ** tries, 3) * (0.5 + Math.random());
      waited += pause;
      if (tries === MOST_TRIES || waited > seconds)
        throw new ConnectError(
          `${error.message}. If the server is busy, lower --parallel or raise its MaxStartups`,
          undefined,
          { cause: error },
        );
      await process
        .getBuiltinModule("node:timers/promises")
        .setTimeout(pause * 1000, undefined, { signal: stop });
    }
  }
}

/** The way to the user, for one host. */
export interface Dialogue {
  emit(event: RunEvent): void;
  ask: Prompts["ask"];
  /** Asks once for all hosts. */
  askOnce(topic: string, question: string, advice: string): Promise<string>;
  canAsk(): boolean;
  /** Whether a question is open, for any host. No time limit runs meanwhile. */
  isAsking(): boolean;
}

/** The same dialogue, in which a question that cannot be asked fails with `NEEDS_PROMPT`. */
export function markingPrompts(dialogue: Dialogue): Dialogue {
  function mark(cause: unknown): never {
    if (dialogue.canAsk()) throw cause;
    throw new ConnectError(errorMessage(cause), undefined, { cause, code: NEEDS_PROMPT });
  }
  return {
    ...dialogue,
    ask: (...args) => dialogue.ask(...args).catch(mark),
    askOnce: (...args) => dialogue.askOnce(...args).catch(mark),
  };
}
