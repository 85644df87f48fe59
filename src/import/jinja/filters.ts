import * as js from "./code.ts";
import type { Value } from "./context.ts";
import { Untranslatable } from "./errors.ts";
import { attributeOf, eachOf, LIST_FILTERS } from "./list-filters.ts";
import { bind, plain, type Rule, ruleIn, takes, viaHelper } from "./signatures.ts";
import { TEXT_FILTERS } from "./text-filters.ts";
import * as types from "./types.ts";
import { BOOLEAN, INTEGER, is, listOf, may, WORKED_OUT_FLOAT } from "./types.ts";
import { boolean, constant, either, helper, known, lenient, orDefault, test, typed } from "./values.ts";

const withDefault = takes("default_value? boolean?", (input, fallback = constant(""), whenFalse) => {
  if (!whenFalse || !known(whenFalse, "the second argument")) return orDefault(input, fallback);
  const present = typed(input.code, types.without(input.type, "missing", "null"));
  if (!may(input.type, "list", "object")) {
    const code = (last: string): string => js.infix(lenient(input), "||", last);
    return {
      code: code(fallback.code),
      type: types.union(present.type, fallback.type),
      safe: code(lenient(fallback)),
    };
  }
  const mayBeNothing = may(input.type, "missing", "null");
  return either(
    test(
      mayBeNothing
        ? typed(
            js.infix(input.defined ? lenient(input) : (input.safe ?? input), "??", "''"),
            types.union(present.type, types.TEXT),
          )
        : input,
    ),
    present,
    fallback,
  );
});

const ternary = takes("true_val false_val none_val?", (input, chosen, otherwise, ifNull) => {
  const value = either(test(input), chosen, otherwise);
  if (!ifNull || ifNull.constant === null) return value;
  const isNull = js.infix(input, "===", "null");
  return either(
    may(ifNull.type, "null") ? js.infix(isNull, "&&", js.infix(ifNull, "!==", "null")) : isNull,
    ifNull,
    value,
  );
});

function bool(input: Value): Value {
  if (is(input.type, "boolean")) return input;
  if (is(input.type, "integer", "float")) return boolean(js.infix(input, "===", "1"));
  if (is(input.type, "text", "integer", "boolean"))
    return boolean(`/^(yes|on|1|true)$/i.test(${input.code})`);
  return helper("bool", may(input.type, "null") ? types.union(BOOLEAN, types.NULL) : BOOLEAN, input);
}

const int: Rule = (input, args, scope) => {
  const [fallback, base] = bind("default? base?", args);
  if (input.integer && !fallback && !base) return typed(input.integer, INTEGER);
  if (is(input.type, "integer") && !js.isPath(input)) return typed(input.code, INTEGER);
  // Whoever writes `| int` after a variable expects that it may be given as text.
  if (is(input.type, "integer", "boolean")) return typed(js.call("Number", input), INTEGER);
  if (is(input.type, "integer", "float", "boolean")) return typed(js.call("Math.trunc", input), INTEGER);
  return viaHelper("int", "default? base?", types.union(INTEGER, fallback?.type ?? INTEGER))(
    input,
    args,
    scope,
  );
};

const float: Rule = (input, args, scope) => {
  const [fallback] = bind("default?", args);
  if (is(input.type, "integer", "float", "boolean")) return typed(js.call("Number", input), WORKED_OUT_FLOAT);
  return viaHelper("float", "default?", types.union(WORKED_OUT_FLOAT, fallback?.type ?? WORKED_OUT_FLOAT))(
    input,
    args,
    scope,
  );
};

const round = viaHelper("round", "precision? method?", (input, _, method) => {
  if (is(input.type, "float") || (method && known(method, "the method") !== "common"))
    return WORKED_OUT_FLOAT;
  return may(input.type, "float") ? types.union(INTEGER, WORKED_OUT_FLOAT) : INTEGER;
});

/** With `keepsMissing`, an item that lacks the attribute gives undefined, for the next filter to test. */
export const mapping =
  (keepsMissing: boolean): Rule =>
  (input, { positional: [name, ...positional], named }, scope) => {
    const { list, each } = eachOf(input, scope);
    let value: Value;
    if (name) {
      const filter = String(known(name, "the filter")).replace("ansible.builtin.", "");
      if (/^(map|select|reject)/.test(filter)) throw new Untranslatable(`${filter} is not translated`);
      value = ruleIn(FILTERS, filter, "filter")(each, { positional, named }, scope);
    } else {
      const [path, fallback] = bind("attribute default?", { positional, named }) as [Value, Value?];
      value = attributeOf(each, path);
      if (fallback && fallback.constant !== null) value = orDefault(value, fallback);
    }
    const code = js.method(list, "map", js.arrow(each.code, keepsMissing ? lenient(value) : value));
    return typed(code, listOf(keepsMissing ? value.type : types.without(value.type, "missing")));
  };

const absolute = plain((input) =>
  typed(
    js.call("Math.abs", input),
    is(input.type, "float")
      ? input.type
      : may(input.type, "float")
        ? { ...input.type, kinds: ["integer", "float"] }
        : INTEGER,
  ),
);

export const FILTERS: Record<string, Rule> = {
  ...TEXT_FILTERS,
  ...LIST_FILTERS,
  default: withDefault,
  d: withDefault,
  // Trowel fails by itself on what is not defined.
  mandatory: takes("msg?", (input) => typed(input.code, types.without(input.type, "missing"))),
  ternary,
  bool: plain(bool),
  int,
  float,
  round,
  abs: absolute,
  pow: takes("y", (input, power) => typed(js.infix(input, "**", power), WORKED_OUT_FLOAT)),
  map: mapping(false),
};
