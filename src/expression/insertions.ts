import type { Piece } from "./gaps.ts";

/** The code of each value that goes into a text, as an error should quote it. Null for the author's own words. */
type Sources = (string | null)[];

export interface Watch {
  /** Reports the pieces of a text, and what came of them if that is not simply one after the other. */
  joined(pieces: Piece[], reshaped?: string): void;
  /** Whether any text so far has a gap. */
  knowsGaps(): boolean;
  insertedNull(source: string, line: number): void;
  /** Throws if it has lost digits. */
  checkNumber(value: number): void;
}

/**
 * Gives the functions that compiled code calls to put texts together, and has the methods that do so report too.
 * Its source text is run inside the sandbox, so it may use nothing around it.
 */
export function watchInsertions(watch: Watch) {
  const LONGEST_PATH = 4096;
  const { join } = Array.prototype;
  const { split } = String.prototype;
  let labelled: { list: unknown[]; sources: Sources } | undefined;
  /** What `split("/")` has given, such as the "" of a trailing slash, is no empty value when it is joined again. */
  let splitOff = new Set<unknown>();

  function piece(value: unknown, source: string | null | undefined, shown?: string): Piece {
    if (typeof value === "number") watch.checkNumber(value);
    const isNull = value === null || value === undefined;
    const text = isNull ? (shown ?? `${value}`) : `${value}`;
    return source === null || source === undefined ? [text] : isNull ? [null, source, text] : [text, source];
  }

  function report(pieces: Piece[], result: string, isReshaped = false): string {
    const mayBeGap = ([text, source]: Piece): boolean =>
      source !== undefined && (text === null || /^[\s./]*$/.test(text));
    if (result.length <= LONGEST_PATH && (pieces.some(mayBeGap) || watch.knowsGaps()))
      watch.joined(pieces, isReshaped ? result : undefined);
    return result;
  }

  function insert(value: unknown, source: string | null | undefined, line: number): Piece {
    if (source && (value === null || value === undefined)) watch.insertedNull(`${source} is ${value}`, line);
    return piece(value, source);
  }

  /** The pieces of a list that is joined. */
  function between(list: unknown[], separator: string): Piece[] {
    const isLabelled =
      labelled?.list.length === list.length && labelled.list.every((each, at) => each === list[at]);
    const pieces: Piece[] = [];
    for (let at = 0; at < list.length; at++) {
      const value = list[at];
      const isOwn = splitOff.has(at === 0 ? `first ${value}` : value);
      const source = isLabelled ? labelled?.sources[at] : isOwn ? null : `item ${at} of a joined list`;
      if (at > 0) pieces.push([separator]);
      pieces.push(piece(value, source, ""));
    }
    return pieces;
  }

  const replace = (owner: object, name: string, value: unknown): unknown =>
    Object.defineProperty(owner, name, { value });
  replace(Array.prototype, "join", function (this: unknown[], separator = ",") {
    const result = join.call(this, separator);
    const isFlat =
      result.length <= LONGEST_PATH && !Array.prototype.some.call(this, (part) => part instanceof Object);
    return isFlat ? report(between(this, `${separator}`), result) : result;
  });
  replace(String.prototype, "split", function (this: string, ...args: Parameters<typeof split>) {
    const parts = split.apply(this, args);
    if (args[0] === ("/" as unknown))
      for (const [at, part] of parts.entries()) splitOff.add(at === 0 ? `first ${part}` : part);
    return parts;
  });
  for (const name of [
    "concat",
    "replace",
    "replaceAll",
    "slice",
    "substring",
    "toLowerCase",
    "toUpperCase",
    "trim",
    "trimStart",
    "trimEnd",
  ] as const) {
    const own = String.prototype[name] as (...args: unknown[]) => string;
    replace(String.prototype, name, function (this: string, ...args: unknown[]) {
      const result = own.apply(this, args);
      const text = `${this}`;
      if (text.length > LONGEST_PATH) return result;
      const given = (value: unknown): Piece => piece(value, `the text given to ${name}()`);
      if (name === "concat")
        return report([piece(text, "the text before concat()"), ...args.map(given)], result);
      const [pattern, value] = args;
      const isPlaceholder =
        typeof pattern === "string" &&
        /\w/.test(pattern) &&
        labelled?.list[1] === value &&
        labelled?.sources[1];
      if (!isPlaceholder)
        return watch.knowsGaps() && text !== ""
          ? report([[text, `the text before ${name}()`]], result, true)
          : result;
      const parts = (split as (by: string) => string[]).call(text, pattern);
      const pieces = parts.flatMap((part, at): Piece[] =>
        at === 0 ? [[part]] : [piece(value, isPlaceholder), [part]],
      );
      return report(pieces, result, true);
    });
  }

  return {
    reset(): void {
      labelled = undefined;
      splitOff = new Set();
    },
    /** For `path.join`, which is worked out beyond the sandbox. */
    joinedPath: (parts: unknown[], result: string): string => report(between(parts, "/"), result, true),
    $template:
      (line: number, ...sources: Sources) =>
      (words: string[], ...values: unknown[]): string => {
        const pieces: Piece[] = [[words[0] ?? ""]];
        for (const [at, value] of values.entries())
          pieces.push(insert(value, sources[at], line), [words[at + 1] ?? ""]);
        let result = "";
        for (const [text, , shown] of pieces) result += shown ?? text;
        return report(pieces, result);
      },
    $plus(
      left: string,
      right: string,
      line: number,
      leftSource: string | null,
      rightSource: string | null,
    ): unknown {
      const sum: unknown = left + right;
      return typeof sum === "string"
        ? report([insert(left, leftSource, line), insert(right, rightSource, line)], sum)
        : sum;
    },
    $labelled(list: unknown[], ...sources: Sources): unknown[] {
      labelled = { list, sources };
      return list;
    },
  };
}
