import { errorMessage } from "../system/errors.ts";
import { Misfits } from "./shape.ts";

/** Habits from grep, sed and Python. JavaScript accepts most of them, and then matches something else. */
function foreignSyntax(source: string): string | undefined {
  const unescaped = source.replace(/\\[^AZz]/g, "_");
  if (/\[:(alnum|alpha|blank|cntrl|digit|graph|lower|print|punct|space|upper|word|xdigit):\]/.test(unescaped))
    return 'cannot use a class such as [:space:]. Write "\\\\s", "\\\\d" or [a-z]';
  if (/\\[AZz]/.test(unescaped)) return "cannot use \\A, \\Z or \\z. Write ^ or $";
  if (/^\/\^|\$\/[gim]*$/.test(unescaped)) return "must not have slashes around it";
  if (/^\(\?[imsx]+\)/.test(unescaped))
    return "cannot set flags such as (?i). For either case, write [Pp]ort";
  return undefined;
}

export function compileRegex(source: string): RegExp {
  const foreign = foreignSyntax(source);
  if (foreign) throw new Misfits(foreign);
  try {
    return new RegExp(source, "m");
  } catch (error) {
    throw new Misfits(`is not a regular expression: ${errorMessage(error).split(": ").at(-1)}`);
  }
}
