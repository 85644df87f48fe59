import type { SudoQuestion } from "../engine/request.ts";
import type { Prompts } from "../report/prompts.ts";
import type { Terminal } from "../report/terminal.ts";
import type { Format } from "../report/views.ts";
import type { KeptConnections } from "./kept-connections.ts";

export interface SudoLogin {
  host: string;
  user: string;
  password: string | undefined;
}

/** The person or program that started Trowel: where output goes, who is asked, and who may interrupt. */
export interface Operator {
  terminal: Terminal;
  prompts: Prompts;
  format: Format;
  hasSpinner: boolean;
  /** TROWEL_PASSWORD. */
  password: string | undefined;
  /** Aborted by the first Ctrl-C: finish the assertion in hand, and stop. */
  stop: AbortSignal;
  /** Aborted by the second, just before the process exits. */
  kill: AbortSignal;
  /** Under `--watch`, where connections wait for the next run. */
  connections?: KeptConnections;
  /** Until this is called, a signal simply ends the process. */
  handleInterrupts(): void;
  /** Asks for a password once, however many hosts need it. */
  askOnce(topic: string, question: string, advice: string): Promise<string>;
  /** The login's password is tried when no sudo password is set, since it is usually the same. */
  answerSudo(question: SudoQuestion, login: SudoLogin): Promise<string>;
}
