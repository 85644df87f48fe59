const NUMBER = /^(-?)(0x[\da-f]+|0[0-7]*|[1-9]\d*)$/i;
/** The kernel reads these as hexadecimal, with or without leading zeros and commas. */
const CPU_MASK = /(cpu_bitmap|rps_default_mask)$/;
const NUMBER_SET = /(reserved_ports|watchdog_cpumask)$/;
const WORD_SET = /allowed_congestion_control$/;

/** As the kernel reads it: hexadecimal after `0x`, and octal after `0`. */
function decimal(word: string): string {
  const [, sign, digits] = NUMBER.exec(word) ?? [];
  if (digits === undefined) return word;
  return String(BigInt(digits.replace(/^0(?=\d)/, "0o")) * (sign ? -1n : 1n));
}

/** Rising, and with neighbours joined: `8081,8080,9000` is `8080-8081,9000`. */
function ranges(list: string): string {
  const parts = list.split(",").map((part) => part.split("-").map(decimal));
  if (!parts.every((ends) => /^\d+( \d+)?$/.test(ends.join(" ")))) return list;
  const pairs = parts.map(([from, to = from]): [number, number] => [Number(from), Number(to)]);
  if (pairs.some(([from, to]) => from > to)) return list;
  const joined: [number, number][] = [];
  for (const [from, to] of pairs.sort(([a], [b]) => a - b)) {
    const last = joined.at(-1);
    if (last && from <= last[1] + 1) last[1] = Math.max(last[1], to);
    else joined.push([from, to]);
  }
  return joined.map(([from, to]) => (from === to ? from : `${from}-${to}`)).join(",");
}

/** The same text for all spellings of one value. Its words must be one space apart. */
export function canonical(name: string, value: string): string {
  if (CPU_MASK.test(name)) return value.toLowerCase().replace(/^[0,]+(?=.)/, "");
  if (NUMBER_SET.test(name)) return ranges(value);
  const words = value.split(" ");
  return (WORD_SET.test(name) ? [...new Set(words)].sort() : words.map(decimal)).join(" ");
}

export function isSame(name: string, first: string, second: string): boolean {
  return first === second || canonical(name, first) === canonical(name, second);
}
