import { type Helper, textOf } from "./helper.ts";

const VERSION = /^(?:(\d+):)?v?(\d[\w.+~:^-]*)$/;
/** dpkg would take this for a revision of the package, which comes after the release and not before it. */
const PRE_RELEASE = /-(?=(?:alpha|beta|rc|pre|preview|dev|snapshot)(?![a-z])[^-]*$)/i;

function partsOf(value: unknown): [epoch: string, upstream: string, revision: string] {
  if (typeof value === "number" && !Number.isInteger(value))
    throw new Error(`takes a version in quotes, as the number ${value} cannot be told from ${value}0`);
  const text = textOf(value).trim();
  const [, epoch = "", rest] = VERSION.exec(text) ?? [];
  if (rest === undefined) throw new Error(`takes a version such as 1.2.10, not ${JSON.stringify(text)}`);
  const [upstream = "", revision = ""] = rest.replace(PRE_RELEASE, "~").split(/-(?=[^-]*$)/);
  return [epoch, upstream, revision];
}

/** A tilde comes first, then the end of the text, then letters, then all else. */
function rank(character: string | undefined): number {
  if (character === undefined) return 0;
  return character === "~" ? -1 : character.charCodeAt(0) + (/[a-z]/i.test(character) ? 0 : 256);
}

function compareParts(a: string, b: string): number {
  const [left = [], right = []] = [a, b].map((part) => [...part.matchAll(/(\D*)(\d*)/g)]);
  for (let run = 0; run < Math.max(left.length, right.length); run++) {
    const [, word = "", number = ""] = left[run] ?? [];
    const [, otherWord = "", otherNumber = ""] = right[run] ?? [];
    for (let at = 0; at < Math.max(word.length, otherWord.length); at++) {
      if (word[at] !== otherWord[at]) return Math.sign(rank(word[at]) - rank(otherWord[at]));
    }
    const difference = BigInt(number) - BigInt(otherNumber);
    if (difference !== 0n) return difference < 0n ? -1 : 1;
  }
  return 0;
}

function compare(a: unknown, b: unknown): number {
  const others = partsOf(b);
  return (
    partsOf(a)
      .map((part, index) => compareParts(part, others[index] ?? ""))
      .find(Boolean) ?? 0
  );
}

export const version = {
  compare: { call: compare },
  // Null is what os.packageVersion gives for a package that is not installed.
  atLeast: { call: (a, b) => a !== null && compare(a, b) >= 0 },
} satisfies Record<string, Helper>;
