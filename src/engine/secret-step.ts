import { asserterName } from "../script/plan.ts";
import type { Container } from "../sdk/asserter.ts";
import { member } from "../sdk/node.ts";
import { isRecord } from "../sdk/shape.ts";
import type { Json } from "../system/ledger.ts";
import type { Preview } from "../system/preview.ts";
import { type Secrets, textsIn } from "./secrets.ts";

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
export function watchIfSecret(
  container: Container,
  secrets: Secrets,
  preview: Preview | undefined,
): ((result: Json | undefined) => void) | undefined {
  const { assertNode, interpolator } = container;
  if (member(assertNode, "secret")?.value !== true) return undefined;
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
      preview?.loseTrack(`the secret ${asserterName(assertNode)} at line ${assertNode.line}`);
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
