const PART = /([ \t\r\n]+)|'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(.)|([^ \t\r\n'"\\]+)|./gs;

function refuse(special: string | undefined): void {
  if (special === undefined) return;
  throw new Error(
    `has "${special}", which only a shell would act on. Put it in single quotes, or use an expression`,
  );
}

function insideDoubleQuotes(text: string): string {
  return text.replace(/\\([$`"\\\n])|[$`]/g, (special, escaped?: string) => {
    if (escaped === undefined) refuse(special);
    return escaped === "\n" ? "" : (escaped ?? "");
  });
}

/**
 * Splits text into words by the quoting rules of `sh`. Nothing is expanded, so what asks for that is refused.
 * An error continues a sentence that starts with the text's name.
 */
export function shellWords(text: string): string[] {
  const words: string[] = [];
  let word: string | undefined;
  for (const [part, space, single, double, escaped, plain] of text.matchAll(PART)) {
    if (escaped === "\n") continue;
    if (space !== undefined) {
      if (word !== undefined) words.push(word);
      word = undefined;
      continue;
    }
    if (plain !== undefined)
      refuse((word === undefined ? /^[~#]|[$`;&|<>()]/ : /[$`;&|<>()]/).exec(plain)?.[0]);
    const piece = double === undefined ? (single ?? escaped ?? plain) : insideDoubleQuotes(double);
    if (piece === undefined)
      throw new Error(part === "\\" ? "ends in a backslash" : `has a ${part} that is not closed`);
    word = (word ?? "") + piece;
  }
  return word === undefined ? words : [...words, word];
}
