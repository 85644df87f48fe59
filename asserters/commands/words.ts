import { arg } from "../../src/sdk/index.ts";
import { Misfits, type Shape } from "../../src/sdk/shape.ts";
import { errorMessage } from "../../src/system/errors.ts";
import { shellWords } from "../../src/system/text/shell-words.ts";

export const withoutNul = (description: string): Shape<string> =>
  arg.text(description).check((text) => !text.includes("\0"), "must not contain a NUL character");

function split(text: string): string[] {
  try {
    return shellWords(text);
  } catch (error) {
    throw new Misfits(errorMessage(error));
  }
}

/** The arguments of a program, as a list or as text. */
export function programArguments(program: string): Shape<string[]> {
  const word = withoutNul(
    `The arguments of \`${program}\`. Text is split and unquoted as by \`sh\`, but nothing is expanded.`,
  );
  return arg.either(Array.isArray, arg.list(word), word.map(split)).default([]);
}
