/** The edits from one word to another, where swapping two neighbours is one. */
export function distance(a: string, b: string): number {
  let twoBack: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        (previous[j] ?? 0) + 1,
        (row[j - 1] ?? 0) + 1,
        (previous[j - 1] ?? 0) + (a[i - 1] === b[j - 1] ? 0 : 1),
        swapped ? (twoBack[j - 2] ?? 0) + 1 : Number.POSITIVE_INFINITY,
      );
    }
    [twoBack, previous] = [previous, row];
  }
  return previous[b.length] ?? 0;
}

/** What other tools call a key, an argument, an option or an asserter, and what it may be called here. */
const OTHER_NAMES =
  " tasks=assertions variables=vars options=settings name=description loop=forEach with_items=forEach " +
  "block=assertions rescue=onFailure set_fact=set debug=print include=use role=use environment=env " +
  "register=id sudo=become become_user=become if=when args=with retries=retry changed=rectified " +
  "src=fromFile src=fromDirectory src=template dest=toFile dest=toDirectory dest=file " +
  "toPath=toFile toPath=file fromPath=fromFile toDir=toDirectory dry-run=assertOnly dryrun=assertOnly " +
  "check=assertOnly verbose=debug forks=parallel inventory=hostFile extra-vars=var copy=FileUploaded template=FileRendered " +
  "lineinfile=FileLineExists blockinfile=FileBlockExists shell=CommandSucceeded " +
  "PackageInstalled=SystemPackageInstalled PackageRemoved=SystemPackageRemoved FileDownloaded=UrlDownloaded ";

/** One slip of the fingers apart. Names that differ in a digit are a series. */
export const isSlip = (a: string, b: string): boolean =>
  a.length > 4 &&
  a.length <= 100 &&
  Math.abs(a.length - b.length) <= 1 &&
  a.replace(/\d/g, "") !== b.replace(/\d/g, "") &&
  distance(a.toLowerCase(), b.toLowerCase()) <= 1;

export function closest(word: string, known: Iterable<string>): string | undefined {
  if (word.length > 100) return undefined;
  const typed = word.toLowerCase();
  let best: string | undefined;
  let fewest = Math.min(word.length, Math.max(2, Math.floor(word.length / 3) + 1));
  for (const candidate of known) {
    if (OTHER_NAMES.includes(` ${word}=${candidate} `)) return candidate;
    const name = candidate.toLowerCase();
    const sharesStart =
      typed.length >= 3 && name.length >= 3 && (name.startsWith(typed) || typed.startsWith(name));
    const edits = Math.min(distance(typed, name), sharesStart ? 1.5 : Number.POSITIVE_INFINITY);
    if (edits < fewest) [best, fewest] = [candidate, edits];
  }
  return best;
}

/** The end of a sentence about an unknown word: a suggestion or, if the choices are few, all of them. */
export function didYouMean(word: string, known: string[]): string {
  const guess = closest(word, known);
  if (guess) return `. Did you mean "${guess}"?`;
  return known.length > 0 && known.length <= 16 ? `. The choices are: ${known.join(", ")}` : "";
}
