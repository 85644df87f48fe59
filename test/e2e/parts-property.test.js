// Generated trees of parts, in which all names clash, against a model of what each step may see.
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { samples } from "../support/property.js";
import { printed, project } from "../support/site.js";

const NAMES = ["a", "b", "c"];
const IDS = ["x", "y"];
const LOOK = `{JSON.stringify([${NAMES.map((name) => `vars.${name} ?? null`)}, Object.keys(steps).sort(), (() => { try { return item } catch { return null } })()])}`;
const SHARED = { a: "shared" };

const name = fc.constantFrom(...NAMES);
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
/** Each value is a new text, joined to the variable that it `reads`. */
const definitions = fc.uniqueArray(fc.record({ name, reads: maybe(name) }), {
  selector: (definition) => definition.name,
  maxLength: 2,
});
const keys = { vars: definitions, loops: fc.boolean(), as: maybe(name), id: maybe(fc.constantFrom(...IDS)) };

function steps(depth) {
  const leaves = [
    fc.record({ kind: fc.constant("set"), values: definitions, ...keys }),
    fc.record({ kind: fc.constant("notify"), ...keys }),
  ];
  if (depth === 0) return fc.array(fc.oneof(...leaves), { maxLength: 2 });
  const inner = steps(depth - 1);
  const use = fc.record({
    kind: fc.constant("use"),
    part: fc.record({ params: definitions, vars: definitions, hasHandler: fc.boolean(), steps: inner }),
    given: definitions,
    ...keys,
  });
  const group = fc.record({ kind: fc.constant("group"), steps: inner, ...keys });
  return fc.array(fc.oneof(...leaves, use, use, group), { minLength: 1, maxLength: 2 });
}

/** Gives the scripts, and what they must print and which handlers they must run. */
function build(trees) {
  const [files, lines, handled] = [{}, [], new Set()];
  let [texts, parts] = [0, 0];
  const lookUp = ({ layers, scope }, wanted) =>
    [...layers, scope.vars, SHARED].find((table) => wanted in table)?.[wanted];
  const stamped = (list) => list.map((definition) => ({ ...definition, text: `t${++texts}` }));
  const written = (list) =>
    Object.fromEntries(
      list.map(({ name, reads, text }) => [name, reads ? `{'${text}' + (vars.${reads} ?? '')}` : text]),
    );
  const modelled = ({ reads, text }, place) => text + ((reads && lookUp(place, reads)) ?? "");
  const look = (place) =>
    lines.push(
      JSON.stringify([
        ...NAMES.map((wanted) => lookUp(place, wanted) ?? null),
        [...place.scope.ids].sort(),
        place.item ?? null,
      ]),
    );

  /** Each of these gives what is written in the script, and the function that models it. */
  function list(shapes, ids) {
    const made = shapes.map((shape) => step(shape, ids));
    const run = (place) => {
      look(place);
      for (const [, runStep] of made) {
        runStep(place);
        look(place);
      }
    };
    return [[{ print: LOOK }, ...made.flatMap(([source]) => [source, { print: LOOK }])], run];
  }

  function step(shape, ids) {
    const id = ids.has(shape.id) ? undefined : shape.id;
    ids.add(id);
    const [vars, as] = [stamped(shape.vars), shape.loops ? shape.as : undefined];
    const forEach = shape.loops ? [`i${++texts}`, `i${++texts}`] : undefined;
    const [own, runOnce] = KINDS[shape.kind](shape, ids);
    const run = (outer) => {
      for (const item of forEach ?? [outer.item]) {
        const layer = as ? { [as]: item } : {};
        const place = { ...outer, item, layers: [layer, ...outer.layers] };
        for (const definition of vars) layer[definition.name] = modelled(definition, place);
        runOnce(place);
      }
      if (id) outer.scope.ids.add(id);
    };
    return [{ ...own, id, forEach, as, vars: written(vars) }, run];
  }

  const KINDS = {
    set(shape) {
      const values = stamped(shape.values);
      const run = (place) => {
        for (const definition of values) {
          const value = modelled(definition, place);
          const hiding = place.layers.filter((layer) => definition.name in layer);
          for (const table of [place.scope.vars, ...hiding]) table[definition.name] = value;
        }
      };
      return [{ set: written(values) }, run];
    },
    notify: () => [
      { assert: "Echoed", with: { text: "" }, notify: "h" },
      ({ scope }) => handled.add(scope.label ? scope : "shared"),
    ],
    group(shape, ids) {
      const [assertions, run] = list(shape.steps, ids);
      return [{ assertions }, run];
    },
    use({ part, given: offered }) {
      const file = `p${++parts}.json5`;
      const isParameter = ({ name }) => part.params.some((parameter) => parameter.name === name);
      const params = stamped(part.params).map(({ name, text }) => ({ name, text }));
      const vars = stamped(part.vars.filter((definition) => !isParameter(definition)));
      const given = stamped(offered.filter(isParameter));
      const [assertions, runSteps] = list(part.steps, new Set());
      const text = `{['${file}', ${NAMES.map((name) => `vars.${name} ?? ''`)}].join()}`;
      files[file] = {
        params: Object.fromEntries(params.map(({ name, text }) => [name, { default: text }])),
        vars: written(vars),
        assertions,
        handlers: part.hasHandler ? { h: { assert: "Echoed", with: { text } } } : {},
      };
      const run = (caller) => {
        const place = { layers: [], scope: { vars: {}, ids: new Set(), label: part.hasHandler && file } };
        for (const { name, text } of params) {
          const argument = given.find((definition) => definition.name === name);
          place.scope.vars[name] = argument ? modelled(argument, caller) : (SHARED[name] ?? text);
        }
        for (const definition of vars) place.scope.vars[definition.name] = modelled(definition, place);
        runSteps(place);
      };
      return [{ use: file, with: written(given) }, run];
    },
  };

  // Each tree is a part, so that many fit in one run.
  const roots = trees.map((shapes) => ({
    kind: "use",
    part: { params: [], vars: [], steps: shapes },
    given: [],
    vars: [],
  }));
  const [assertions, run] = list(roots, new Set(["outer"]));
  run({ layers: [], scope: { vars: {}, ids: new Set(["outer"]) } });
  files["site.json5"] = {
    asserters: ["echoed.cjs"],
    vars: SHARED,
    assertions: [{ set: {}, id: "outer" }, ...assertions],
    handlers: { h: { assert: "Echoed", with: { text: "shared" } } },
  };
  const callOf = (scope) =>
    scope.label
      ? [scope.label, ...NAMES.map((wanted) => lookUp({ layers: [], scope }, wanted) ?? "")].join()
      : scope;
  return { files, lines, handlers: [...new Set([...handled].map(callOf))].sort() };
}

const ECHOED = `exports.Echoed = class {
  constructor({ interpolator }) { this.interpolator = interpolator; }
  assert(node) { this.text = this.interpolator(node.value.with.value.text); return false; }
  rectify() {}
  result() { return { text: this.text }; }
};`;

test("variables, items, ids and handlers never leak out of a part or into one", async () => {
  const trees = samples(steps(3), 120);
  for (const batch of [trees.slice(0, 60), trees.slice(60)]) {
    const { files, lines, handlers } = build(batch);
    const run = await project({ ...files, "echoed.cjs": ECHOED }).run("--assertOnly");
    assert.is(run.status, 0, run.output.slice(-2000));
    const [seen, { records }] = [printed(run), run];
    const wrong = lines.findIndex((line, at) => line !== seen[at]);
    assert.is(
      seen[wrong],
      lines[wrong],
      `line ${wrong}, in ${records.filter((r) => r.message)[wrong]?.part}`,
    );
    assert.is(seen.length, lines.length);
    assert.ok(lines.length > 500 && handlers.length > 10, "the trees must not be trivial");
    assert.equal(records.flatMap(({ handler, result }) => (handler ? result.text : [])).sort(), handlers);
  }
});

test.run();
