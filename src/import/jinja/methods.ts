import * as js from "./code.ts";
import type { Value } from "./context.ts";
import { Untranslatable } from "./errors.ts";
import { entries } from "./list-filters.ts";
import { plain, type Rule, takes, viaHelper } from "./signatures.ts";
import { replaced, split, stripped, textMethod } from "./text-filters.ts";
import * as types from "./types.ts";
import { INTEGER, is, itemsOf, listOf, NULL, TEXT } from "./types.ts";
import {
  boolean,
  concatenated,
  constant,
  iterable,
  known,
  member,
  orDefault,
  printable,
  typed,
} from "./values.ts";

/** Only a text has these methods, so that is what its holder is. */
const onText =
  (rule: Rule): Rule =>
  (input, args, scope) =>
    rule(typed(input.code, TEXT), args, scope);

const edge =
  (name: string): Rule =>
  (input, args, scope) =>
    takes("prefix", (_, wanted) => {
      if (!is(wanted.type, "list")) return boolean(js.method(input, name, wanted));
      const each = scope.child().declare("each");
      return boolean(js.method(wanted, "some", js.arrow(each, js.method(input, name, each))));
    })(input, args, scope);

const format: Rule = (input, { positional, named }) => {
  let next = 0;
  const parts = String(known(input, "the text")).split(/(\{\{|\}\}|\{[^{}]*\})/);
  return concatenated(
    parts.map((part, at) => {
      if (at % 2 === 0 || part === "{{" || part === "}}") return constant(at % 2 ? part.charAt(0) : part);
      const name = part.slice(1, -1);
      const value = /^\d*$/.test(name) ? positional[name ? Number(name) : next++] : named[name];
      if (!value) throw new Untranslatable(`${part} is not translated`);
      return printable(value);
    }),
  );
};

const asObject = (input: Value): Value =>
  input.key
    ? input
    : typed(input.code, {
        ...input.type,
        kinds: ["object"],
        items: input.type.items ?? itemsOf({ kinds: input.type.kinds }),
      });

/** Those that change a list or an object give None, which prints as nothing. */
const change = (code: string): Value => typed(`(${code}, null)`, NULL);

export const CHANGING: Record<string, Rule> = {
  append: takes("item", (list, item) => change(js.method(list, "push", item))),
  extend: takes("items", (list, items) => change(js.method(list, "push", js.spread(iterable(items))))),
  insert: takes("index item", (list, index, item) => change(js.method(list, "splice", index, "0", item))),
  update: (object, { positional, named }) => {
    const pairs = Object.entries(named).map(([name, { code }]) => `${name}: ${code}`);
    return change(
      js.call("Object.assign", object, ...positional, ...(pairs.length > 0 ? [js.objectCode(pairs)] : [])),
    );
  },
};

export const METHODS: Record<string, Rule> = {
  ...CHANGING,
  split: onText(split),
  rsplit: viaHelper("rsplit", "sep? maxsplit?", listOf(TEXT)),
  splitlines: viaHelper("splitlines", "", listOf(TEXT)),
  replace: onText(replaced),
  strip: onText(stripped("trim")),
  lstrip: onText(stripped("trimStart", "'start'")),
  rstrip: onText(stripped("trimEnd", "'end'")),
  lower: plain((input) => textMethod(input, "toLowerCase")),
  upper: plain((input) => textMethod(input, "toUpperCase")),
  capitalize: viaHelper("capitalize", "", TEXT),
  startswith: edge("startsWith"),
  endswith: edge("endsWith"),
  find: takes("part", (input, part) => typed(js.method(input, "indexOf", part), INTEGER)),
  rfind: takes("part", (input, part) => typed(js.method(input, "lastIndexOf", part), INTEGER)),
  index: takes("part", (input, part) => {
    if (!is(part.type, "text")) throw new Untranslatable("only the place of a text is translated");
    return typed(js.method(input, "indexOf", part), INTEGER);
  }),
  isdigit: plain((input) => boolean(`/^\\p{Nd}+$/u.test(${input.code})`)),
  ljust: takes("width fill?", (input, ...args) => textMethod(input, "padEnd", ...args.filter(Boolean))),
  rjust: takes("width fill?", (input, ...args) => textMethod(input, "padStart", ...args.filter(Boolean))),
  join: takes("items", (separator, items) => textMethod(iterable(items), "join", separator)),
  format,
  items: plain(entries),
  keys: plain((input) => typed(js.call("Object.keys", input), listOf(TEXT))),
  values: plain((input) => typed(js.call("Object.values", input), listOf(itemsOf(input.type)))),
  get: takes("key default?", (input, key, fallback = constant(null)) =>
    orDefault(member(asObject(input), key), fallback),
  ),
  copy: plain((input) =>
    typed(`JSON.parse(JSON.stringify(${input.code}))`, types.without(input.type, "missing")),
  ),
};
