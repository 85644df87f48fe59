import { getSystemErrorMessage } from "node:util";

export const NO_SUCH_USER = "NO_SUCH_USER";

/** An error that other code can tell by `errorCode`, whatever its wording. */
export function codedError(code: string, message: string, options?: ErrorOptions): Error {
  return Object.assign(new Error(message, options), { code });
}

export function errorCode(error: unknown): string | undefined {
  const code = error instanceof Error && "code" in error ? error.code : undefined;
  return typeof code === "string" ? code : undefined;
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The system's reason alone, such as "permission denied", without the call and the path. */
export function errorReason(error: unknown): string {
  const errno = error instanceof Error && "errno" in error ? error.errno : undefined;
  return typeof errno === "number" && errno < 0 ? getSystemErrorMessage(errno) : errorMessage(error);
}

export const BECOME_HINT = 'Add become: "root" to the assertion';

/** Rewords a failed system call as "Cannot <doing>: <reason>". Any other error is given back as it is. */
export function explain(error: unknown, doing: string): unknown {
  if (!(error instanceof Error && "syscall" in error)) return error;
  const code = errorCode(error);
  const denied = (code === "EACCES" || code === "EPERM") && process.geteuid?.() !== 0;
  const hint = denied ? `. ${BECOME_HINT} if it needs more rights` : "";
  return Object.assign(new Error(`Cannot ${doing}: ${errorReason(error)}${hint}`, { cause: error }), {
    code,
  });
}

/** Gives undefined when the action fails with one of these codes. */
export function unless<T>(codes: string[], action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    if (codes.includes(errorCode(error) ?? "")) return undefined;
    throw error;
  }
}

/** Thrown in a preview when what would happen cannot be known. The message becomes the record's `reason`. */
export class Unknowable extends Error {}

/** Something that an assertion needs is not there. `advice` says how a script provides it. */
export class Missing extends Error {
  readonly fact: string;

  constructor(fact: string, advice: string) {
    super(`${fact}. ${advice}`);
    this.fact = fact;
  }
}
