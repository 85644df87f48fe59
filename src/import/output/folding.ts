import { acorn } from "../../libraries.cjs";

// A JSON5 string goes on in the next line after a backslash. That line's indentation is part of it.

export const WIDTH = 110;

const escaped = (text: string): string => JSON.stringify(text).slice(1, -1);

/** A place where a line may end. The lower its cost, the better. */
interface Break {
  at: number;
  cost: number;
  /** Spaces there mean nothing, so the next line is indented. */
  isFree: boolean;
}

function breaksInText(text: string, start: number, end: number, cost: number): Break[] {
  return Array.from(text.slice(start, end).matchAll(/\n|\\n|[ ,/](?=\S)/g), ({ 0: mark, index }) => ({
    at: start + index + mark.length,
    cost: mark.endsWith("n") ? 0 : mark === " " ? cost : cost + 2,
    isFree: false,
  }));
}

function fold(text: string, breaks: Break[], column: number, indent: string, endsAtLines: boolean): string {
  const lines: string[] = [];
  let [start, lead, room, first] = [0, "", WIDTH - column - 2, 0];
  for (;;) {
    const lineEnd = endsAtLines ? text.indexOf("\n", start) + 1 || text.length : text.length;
    const fits = (end: number): boolean =>
      end - start <= room && escaped(text.slice(start, end)).length <= room;
    while ((breaks[first]?.at ?? Number.POSITIVE_INFINITY) <= start) first++;
    let best: Break | undefined = { at: lineEnd, cost: 0, isFree: false };
    if (!fits(lineEnd)) {
      const score = ({ at, cost }: Break): number => at - start - cost * 8;
      best = breaks[first];
      for (let next = first + 1, each = breaks[next]; best && each && fits(each.at); each = breaks[++next])
        if (score(each) >= score(best)) best = each;
    }
    if (!best || best.at >= text.length) break;
    lines.push(lead + escaped(text.slice(start, best.at)));
    [start, lead] = [best.at, best.isFree ? indent : ""];
    room = WIDTH - lead.length - 2;
  }
  return `"${[...lines, lead + escaped(text.slice(start))].join("\\\n")}"`;
}

export const foldedText = (text: string, column: number): string =>
  fold(text, breaksInText(text, 0, text.length, 1), column, "", true);

/** Breaks between tokens, outside brackets and after an operator where it can. */
export function foldedCode(text: string, column: number, indent: string): string {
  const breaks: Break[] = [];
  let [depth, last, before] = [0, 0, ""];
  try {
    for (const { start, end, type } of acorn().tokenizer(text, { ecmaVersion: "latest" })) {
      const { label } = type;
      const isLoose = /^(&&|\|\||\?\?|[?:;])$/.test(before) ? 0 : before === "," ? 1 : 3;
      if (start > last) breaks.push({ at: start, cost: depth + isLoose, isFree: true });
      else if (label === "." && before === ")") breaks.push({ at: start, cost: depth + 1, isFree: true });
      else if (before === "(" || before === "${") breaks.push({ at: start, cost: depth + 4, isFree: true });
      if (label === "template" || label === "string")
        breaks.push(...breaksInText(text, start, end, depth + 5));
      depth += /^(\$?\{|[([])$/.test(label) ? 1 : /^[)\]}]$/.test(label) ? -1 : 0;
      [last, before] = [end, label];
    }
  } catch {
    // The check of the step reports what is wrong with the code.
  }
  return fold(text, breaks, column, indent, false);
}
