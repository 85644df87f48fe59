import fc from "fast-check";

const line = fc.constantFrom("[s]", "a=1", "a=2", "b=1", "#a=1", "x");
const regex = fc.constantFrom(
  "^a=",
  "^#?a=.*",
  "=1$",
  "^\\[s\\]\\n",
  "^\\[s\\]$",
  "^x",
  "^b.*\\n",
  "^$",
  "\\n$",
);
const contents = fc
  .tuple(fc.constantFrom("", "", "\n"), line, fc.constantFrom("\n", "\n", ""))
  .map((parts) => parts.join(""));
const block = fc.record({ name: fc.constantFrom("m", "n"), comment: fc.constant("#") });
const edit = (kind, fields) => fc.record({ kind: fc.constant(kind), ...fields }, { noNullPrototype: true });
const maybe = (some) => fc.option(some, { nil: undefined, freq: 2 });
const placing = edit("place", { contents, regex, position: fc.constantFrom("before", "after", "over") });

/** Edits from so few words that they often meet. */
export const anyEdits = fc.array(
  fc.oneof(
    edit("line", { line, regex: maybe(regex) }),
    edit("noLine", { line, regex: maybe(regex) }),
    edit("block", { block, contents }),
    edit("noBlock", { block }),
    placing,
    placing,
  ),
  { minLength: 2, maxLength: 4 },
);

export const anyText = fc
  .tuple(fc.array(line, { maxLength: 5 }), fc.constantFrom("\n", "\n", "\r\n"), fc.boolean())
  .map(([lines, end, isEnded]) => ["[s]", ...lines].join(end) + (isEnded ? end : ""));

const ASSERTERS = {
  line: "FileLineExists",
  noLine: "FileLineDeleted",
  block: "FileBlockExists",
  noBlock: "FileBlockDeleted",
  place: "FileContains",
};

export const assertionOf = ({ kind, block, ...args }, file) => ({
  assert: ASSERTERS[kind],
  with: { file, ...block, ...args },
});
