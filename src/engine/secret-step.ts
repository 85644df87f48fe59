import type { Container } from "../sdk/asserter.ts";
import { isRecord } from "../sdk/shape.ts";
import { HIDDEN, MASK, type Secrets, textsIn } from "../secrets/masking.ts";
import type { Json } from "../system/ledger.ts";
import type { StepRecord } from "./records.ts";
import type { RunState } from "./run-state.ts";
import type { Outcome, Task } from "./runner.ts";

/** Masking these for the rest of the run would hide every "root" and "0600". */
const COMMONPLACE_KEYS = ["owner", "mode", "validate", "position"];

/** The texts in arguments or a result, but for the commonplace ones, a program's name and its one-letter options. */
function secretTexts(value: Json | undefined): string[] {
  if (!isRecord(value)) return textsIn(value);
  return Object.entries(value).flatMap(([key, part]) => {
    if (key === "command" && Array.isArray(part))
      return textsIn(part.slice(1)).filter((word) => !/^-\w$/.test(word));
    return COMMONPLACE_KEYS.includes(key) ? [] : textsIn(part);
  });
}

/**
 * Makes secrets of the arguments of an assertion marked `secret: true`, as they are evaluated.
 * Gives the function to call with its result.
 */
export function watchSecretTask(
  { asserter, node }: Task,
  container: Container,
  { secrets, preview }: RunState,
): (result: Json | undefined) => void {
  const { interpolator } = container;
  const earlierChange = preview?.unknownChange;
  container.interpolator = (source) => {
    const value = interpolator(source);
    secrets.learn(secretTexts(value));
    return value;
  };
  return (result) => {
    secrets.learn(secretTexts(result));
    // Later assertions quote the change as the reason for their doubts.
    if (preview?.unknownChange !== earlierChange)
      preview?.renameUnknownChange(`the secret ${asserter} at line ${node.line}`);
  };
}

/** What a record shows of an assertion marked `secret: true`. */
export function concealed({ result, reason, error }: Omit<Outcome, "status">): Partial<StepRecord> {
  const { stack: _, ...place } = error ?? { message: HIDDEN };
  return {
    result: result === undefined ? undefined : MASK,
    reason: reason && HIDDEN,
    error: error && { ...place, message: HIDDEN },
    secret: true,
  };
}

let printing: Secrets | undefined;

/** From now on, masks what a custom asserter prints in this process. */
export function maskPrinting(secrets: Secrets): void {
  const isFirst = !printing;
  printing = secrets;
  if (!isFirst) return;
  for (const stream of [process.stdout, process.stderr]) {
    const write = stream.write.bind(stream) as (...args: unknown[]) => boolean;
    stream.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
      const text = Buffer.from(chunk).toString();
      return write(printing?.appearIn(text) ? printing.maskText(text) : chunk, ...rest);
    };
  }
}
