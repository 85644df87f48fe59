import { jinjaHelper } from "../../libraries.cjs";
import { type Secrets, textsIn } from "../../secrets/masking.ts";
import { errorMessage } from "../../system/errors.ts";
import type { Json } from "../../system/ledger.ts";
import type { HELPERS } from "../syntax.ts";
import { format, parse } from "./formats.ts";
import type { Helper } from "./helper.ts";
import { net } from "./net.ts";
import { text } from "./text.ts";
import { version } from "./version.ts";

type Families = {
  [Family in Exclude<keyof typeof HELPERS, "jinja">]: Record<(typeof HELPERS)[Family][number], Helper>;
};

const FAMILIES: Record<string, Record<string, Helper>> = {
  text,
  format,
  parse,
  version,
  net,
} satisfies Families;

/** The texts and numbers in plain data, and its keys. */
function wordsIn(value: unknown): string[] {
  if (typeof value !== "object" || value === null) return textsIn(value as Json, true);
  return [...(Array.isArray(value) ? [] : Object.keys(value)), ...Object.values(value).flatMap(wordsIn)];
}

/** Calls a helper such as `text.quote`, and teaches `secrets` how it has spelt those that it was given. */
export function callHelper(name: string, args: unknown[], secrets: Secrets | undefined): Json {
  const [family = "", member = ""] = name.split(".");
  const helper = family === "jinja" ? jinjaHelper().helperNamed(member) : FAMILIES[family]?.[member];
  if (!helper) throw new Error(`${name} is not a function`);
  const words = secrets && !secrets.isEmpty ? wordsIn(args) : [];
  const given = new Set(words.flatMap((word) => secrets?.foundIn(word) ?? []));
  let result: Json;
  try {
    if (args.length === 0) throw new Error("needs a value");
    result = helper.call(...args);
  } catch (error) {
    // A parser's reason may quote a piece of the text, which would be too short to be masked.
    const isHidden = given.size > 0 && family === "parse";
    const message = errorMessage(error);
    throw new Error(`${name} ${isHidden ? message.replace(/:.*/s, ", which holds a secret") : message}`);
  }
  if (!secrets || given.size === 0) return result;
  const { spell } = helper;
  const open = words.map((word) => secrets.maskText(word)).join("\n");
  secrets.learn(
    spell
      ? [...given].flatMap((secret) => spell(secret, args, result))
      : textsIn(result, family === "parse").filter((part) => !open.includes(part)),
  );
  return result;
}
