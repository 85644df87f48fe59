import type { Change } from "../changes.ts";
import { Missing } from "../errors.ts";
import type { System } from "../system.ts";

/** Makes an assertion hold. Where there is none, it holds already. */
export type Fix = () => Promise<void>;

/** Why a server cannot be asked. It is plain data, as a preview passes it on. */
export interface Absence {
  fact: string;
  advice: string;
}

/** The server is not installed, or does not answer. */
export class ServerAbsent extends Error {
  readonly absence: Absence;

  constructor(fact: string, advice: string) {
    super(`${fact}. ${advice}`);
    this.absence = { fact, advice };
  }
}

export const notInstalled = (client: string): ServerAbsent =>
  new ServerAbsent(`${client} is not installed`, "Assert SystemPackageInstalled for the server first");

export const notRunning = (server: string, said: string): ServerAbsent =>
  new ServerAbsent(`${server} does not answer on its socket: ${said}`, "Assert ServiceRunning first");

/** What `query` gives, or `empty` with the reason why there is no server to ask. */
export async function orAbsent<T extends { absence?: Absence }>(
  empty: T,
  query: () => Promise<T>,
): Promise<T> {
  try {
    return await query();
  } catch (error) {
    if (error instanceof ServerAbsent) return { ...empty, absence: error.absence };
    throw error;
  }
}

/** Throws, unless this is a preview in which an earlier change may bring the server. */
export function needServer({ changes }: System, absence: Absence | undefined): void {
  if (absence) changes.needUnlessComing(new Missing(absence.fact, absence.advice));
}

/** A password's line in a diff. */
export const passwordValues = (hadOne: boolean): Change["values"] => ({
  password: [hadOne ? "(the old one)" : undefined, "(a new one)"],
});
