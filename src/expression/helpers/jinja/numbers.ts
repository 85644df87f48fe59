import type { Json } from "../../../system/ledger.ts";
import { asNumber, compare, isNumeric, str, truthy } from "./python.ts";

const DECIMAL = /^[+-]?(\d+(_\d+)*(\.(\d+(_\d+)*)?)?|\.\d+(_\d+)*)(e[+-]?\d+)?$/i;

function numberIn(value: Json): number | undefined {
  if (isNumeric(value)) return Number(value);
  return typeof value === "string" && DECIMAL.test(value.trim())
    ? Number(value.replaceAll("_", ""))
    : undefined;
}

export const float = (value: Json, { default: fallback = 0 }: { default?: Json } = {}): Json =>
  numberIn(value) ?? fallback;

export function int(
  value: Json,
  { default: fallback = 0, base = 10 }: { default?: Json; base?: number } = {},
): Json {
  if (typeof value === "string" && base !== 10) {
    const prefix = { 2: "0b", 8: "0o", 16: "0x" }[base] ?? "";
    const [, sign, digits] = new RegExp(`^([+-]?)(?:${prefix})?([\\da-z]+)$`, "i").exec(value.trim()) ?? [];
    if (digits && [...digits].every((digit) => Number.parseInt(digit, 36) < base))
      return Number.parseInt(sign + digits, base);
  }
  const number = numberIn(value);
  return number === undefined ? fallback : Math.trunc(number);
}

export function bool(value: Json): boolean | null {
  if (value === null) return null;
  return isNumeric(value) ? Number(value) === 1 : /^(yes|on|1|true)$/i.test(str(value));
}

/** As `toFixed`, but an exact half goes to the even digit. */
export function fixed(value: number, digits: number): string {
  const exact = value.toFixed(100);
  const end = exact.indexOf(".") + 1 + digits;
  const down = exact.slice(0, end).replace(/\.$/, "");
  return /^50*$/.test(exact.slice(end)) && /[02468]$/.test(down) ? down : value.toFixed(digits);
}

export function round(value: Json, { precision = 0, method = "common" } = {}): number {
  const [number, scale] = [asNumber(value), 10 ** precision];
  if (method === "ceil" || method === "floor") return Math[method](number * scale) / scale;
  if (method !== "common") throw new Error("rounds by common, ceil or floor");
  if (precision >= 0) return Number(fixed(number, precision));
  return Number(fixed(number / 10 ** -precision, 0)) * 10 ** -precision;
}

export function remainder(a: Json, b: Json): number {
  const divisor = asNumber(b);
  if (divisor === 0) throw new Error("cannot divide by 0");
  const rest = asNumber(a) % divisor;
  return rest !== 0 && rest < 0 !== divisor < 0 ? rest + divisor : rest;
}

const ORDERS: [RegExp, number[]][] = [
  [/^(==?|eq)$/, [0]],
  [/^(<|lt)$/, [-1]],
  [/^(<=|le)$/, [-1, 0]],
  [/^(>|gt)$/, [1]],
  [/^(>=|ge)$/, [0, 1]],
  [/^(!=|<>|ne)$/, [-1, 1]],
];

/** Python's LooseVersion, which orders otherwise than dpkg. */
export function version(a: Json, b: Json, operator: Json = "eq"): boolean {
  if (!truthy(a) || !truthy(b)) throw new Error("cannot compare an empty version");
  const accepted = ORDERS.find(([pattern]) => pattern.test(str(operator)))?.[1];
  if (!accepted) throw new Error(`has no operator ${str(operator)}`);
  const parts = (value: Json): Json[] =>
    str(value)
      .split(/(\d+|[a-z]+)|\./)
      .filter(Boolean)
      .map((part) => (/^\d+$/.test(part) ? Number(part) : part));
  return accepted.includes(compare(parts(a), parts(b)));
}
