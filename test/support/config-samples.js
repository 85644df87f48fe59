import fc from "fast-check";
import * as TOML from "smol-toml";
import YAML from "yaml";

const PIECES = [..."ab1 #;'\"\\$`=:,[]{}&*!|>%é\n\t-", "$\x7bx}", "$(id)", " #", ": ", "日"];
const awkward = fc
  .array(fc.constantFrom(...PIECES), { minLength: 1, maxLength: 6 })
  .map((all) => all.join(""));
const pick = (...choices) => fc.constantFrom(...choices);
const NAMES = ["ka", "kb", "kc", "kd"];

/** What may stand around a setting in each kind of file, and what its program makes of a value. */
export const LINE_FILES = {
  "a.ini": { reader: "ini", section: "s", separators: ["=", " = ", ": "], tails: [" ; c", " # c"] },
  "my.cnf": {
    reader: "mysql",
    section: "mysqld",
    separators: ["=", "\t= "],
    tails: [" # c"],
    quotes: ["'", '"'],
  },
  "php.ini": { reader: "php", separators: ["=", " = "], tails: [" ; c"], quotes: ["'", '"'], comment: ";" },
  gitconfig: { reader: "git", section: "s", separators: ["=", " = "], tails: [" ; c"], quotes: ['"'] },
  "a.env": { reader: "env", separators: ["="], tails: [" # c"], quotes: ["'", '"'], leads: ["export "] },
  "a.conf": { reader: "words", separators: [" ", "\t\t"], tails: [], leads: [" "] },
  "postgresql.conf": {
    reader: "postgres",
    names: ["t.a", "t.b"],
    separators: [" = ", " "],
    tails: ["\t# c"],
    quotes: ["'"],
  },
  sshd_config: {
    reader: "sshd",
    names: ["AuthorizedPrincipalsFile", "ChrootDirectory"],
    separators: [" ", "=", "\t"],
    tails: [" # c"],
    quotes: ['"'],
    end: "Match User x\n  ChrootDirectory /x\n",
    spell: (value) => `"${value.replace(/["\\]/g, "\\$&")}"`,
  },
};

/** A file as what comes before a setting, the parts of its line, and what comes after. */
export function lineFile({
  section,
  names = NAMES,
  separators,
  tails,
  quotes = [],
  leads = [],
  comment = "#",
  end = "",
}) {
  const line = (name) =>
    fc
      .tuple(
        pick("", "\n", `${comment} a note\n`, `${comment}${name}${separators[0]}0\n`),
        pick("", ...leads),
        pick(...separators),
        pick("", ...quotes),
        pick("", "  ", ...tails),
      )
      .map(([above, lead, separator, quote, tail]) => [
        above,
        lead + name + separator,
        `${quote}old${quote}`,
        `${tail}\n`,
      ]);
  return fc
    .tuple(fc.tuple(...names.map(line)), fc.nat(names.length - 1), awkward)
    .map(([lines, index, value]) => ({
      before: (section ? `[${section}]\n` : "") + lines.slice(0, index).flat().join("") + lines[index][0],
      line: lines[index].slice(1),
      after:
        lines
          .slice(index + 1)
          .flat()
          .join("") + end,
      name: names[index],
      names,
      value,
    }));
}

const text = fc.oneof(awkward, pick("", "no", "1", "1e3", "null", "~", "12:30", "2020-01-01", "a b", "\x85"));
const name = fc.oneof(pick(...NAMES), pick("on", "x y", "1", "#", "q'"));
const scalar = fc.oneof(text, fc.boolean(), fc.integer(), pick(0.5, 1e-7));
const objectOf = (inner, minKeys) =>
  fc.dictionary(name, inner, { minKeys, maxKeys: 3, noNullPrototype: true });
const nest = (inner) => fc.oneof(scalar, fc.array(inner, { maxLength: 2 }), objectOf(inner, 0));

export const TREE_FILES = {
  json: (data, style) => JSON.stringify(data, null, [0, 2, "\t", 4][style]),
  yaml: (data, style) =>
    `# top\n${YAML.stringify(data, { compat: "yaml-1.1", aliasDuplicateObjects: false, ...[{}, { indentSeq: false }, { collectionStyle: "flow", lineWidth: 30, defaultStringType: "QUOTE_DOUBLE", doubleQuotedAsJSON: true }, { indent: 4, defaultStringType: "QUOTE_SINGLE" }][style] })}# end\n`,
  toml: (data) => `# top\n${TOML.stringify(data)}\n# end\n`,
};

export function* keysOf(data, key = []) {
  if (key.length > 0) yield [key, data];
  if (typeof data !== "object" || data === null) return;
  for (const [part, inner] of Array.isArray(data) ? data.entries() : Object.entries(data))
    yield* keysOf(inner, [...key, part]);
}

/** A copy with the value at a key, or without the key. */
export function changed(data, [part, ...rest], value) {
  const copy = structuredClone(data ?? {});
  const inner = rest.length > 0 ? changed(copy[part], rest, value) : value;
  if (inner === undefined) delete copy[part];
  else copy[part] = inner;
  return copy;
}

export const treeFile = fc.record({
  data: objectOf(nest(nest(scalar)), 1),
  style: fc.nat(3),
  choice: fc.nat(),
  value: nest(nest(scalar)),
});
