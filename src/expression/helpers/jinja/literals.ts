import type { Json } from "../../../system/ledger.ts";
import { truthy } from "./python.ts";

export const LETTER_ESCAPES: Record<string, string> = {
  a: "\x07",
  b: "\b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
  v: "\v",
  "\\": "\\",
};

/** The text of a Python string. A backslash that starts no escape is kept. */
export function unescaped(source: string): string {
  return source.replace(
    /\\(?:([0-7]{1,3})|(x[\da-fA-F]{2}|u[\da-fA-F]{4}|U00[01][\da-fA-F]{5})|(.))/gs,
    (all, octal, hex, other) => {
      if (octal) return String.fromCharCode(Number.parseInt(octal, 8));
      if (hex) return String.fromCodePoint(Math.min(Number.parseInt(hex.slice(1), 16), 0x10ffff));
      return other === "\n" ? "" : `'"`.includes(other) ? other : (LETTER_ESCAPES[other] ?? all);
    },
  );
}

const WORDS: Record<string, string> = { True: "true", False: "false", None: "null", "(": "[", ")": "]" };
const TOKEN =
  /'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|\b(?:True|False|None)\b|[()]|\b\d+(?=\s*:)|(?<![[{(,]\s*),(?=\s*[\]})])/g;

/** Ansible takes a rendered text that reads as a list, an object or a boolean for that value. */
export function native(text: Json): Json {
  if (typeof text !== "string" || !/^([[{]|(True|False)$)/.test(text)) return text;
  const json = text.replace(TOKEN, (token) => {
    if (/^['"]/.test(token)) return JSON.stringify(unescaped(token.slice(1, -1)));
    return token === "," ? "" : (WORDS[token] ?? `"${token}"`);
  });
  try {
    return JSON.parse(json) as Json;
  } catch {
    return text;
  }
}

/** For `when: "{{ x }}"`, where Ansible evaluates the rendered text once more. */
export function condition(value: Json): boolean {
  if (typeof value !== "string" || value === "") return truthy(value);
  if (/^([Tt]rue|[Ff]alse|\d+)$/.test(value)) return !/^(false|0+)$/i.test(value);
  throw new Error("was given a text to evaluate as Jinja, which it cannot do");
}
