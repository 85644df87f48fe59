import type { Readable, Writable } from "node:stream";
import type { RunEvent } from "../engine/events.ts";
import type { Prompts } from "../report/prompts.ts";

/** A command running on a host. */
export interface RemoteCommand {
  stdin: Writable;
  stdout: Readable;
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
  close(): void;
}

/** The way to the user, for one host. */
export interface Dialogue {
  emit(event: RunEvent): void;
  ask: Prompts["ask"];
  /** Asks once for all hosts. */
  askOnce(topic: string, question: string, advice: string): Promise<string>;
}
