// What an executable says that it takes: commands, flags, script keys and asserters. Each `lost…` function lists
// what another executable no longer offers, and is content with additions and wider types.
import { isDeepStrictEqual } from "node:util";
import { trowel } from "../support/trowel.js";

async function ask(executable, ...args) {
  const run = await trowel(args, { executable });
  if (run.status !== 0) throw new Error(`trowel ${args.join(" ")}: status ${run.status}\n${run.output}`);
  return run;
}

const mapValues = (object, convert) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, convert(value, key)]));

function flagsIn(help) {
  const flags = help.matchAll(/^ +(?:-(\w), )?--(\w+)( <.*?>)? +(?:.*\(default: ([^\s)]+))?/gm);
  return Object.fromEntries(
    Array.from(flags, ([, short, name, value, fallback]) => [
      name,
      { short, takesValue: Boolean(value), default: fallback },
    ]),
  );
}

/** By name. The command that applies a script is named "". */
export async function commandsOf(executable) {
  const { stdout } = await ask(executable, "--help");
  const commands = {};
  for (const [, usage] of /^Commands:\n((?: .*\n)+)/m.exec(stdout)[1].matchAll(/^ +(.+?) {2}/gm)) {
    const name = /^[\w-]*/.exec(usage)[0];
    const help = name ? (await ask(executable, name, "--help")).stdout : stdout;
    const args = usage.match(/[<[]/g) ?? [];
    const least = args.filter((bracket) => bracket === "<").length;
    commands[name] = { least, most: args.length, flags: flagsIn(help) };
  }
  return commands;
}

export async function flagChoicesOf(executable) {
  const { stdout } = await ask(executable, "completion", "fish");
  const offers = stdout.matchAll(/ -l (\w+) -r -f -a '([\w -]+)'/g);
  return Object.fromEntries(Array.from(offers, ([, name, words]) => [name, words.split(" ")]));
}

const changedTraits = (subject, old, now) =>
  Object.entries(old)
    .filter(([trait, value]) => value !== undefined && !isDeepStrictEqual(now[trait], value))
    .map(([trait, value]) => `${subject}: ${trait} was ${value}, and is ${now[trait]}`);

export function lostCommands(released, today) {
  return Object.entries(released).flatMap(([name, { least, most, flags }]) => {
    const [subject, now] = [`trowel ${name}`.trim(), today[name]];
    if (!now) return `${subject} is gone`;
    if (now.least > least || now.most < most) return `${subject} takes other arguments`;
    return Object.entries(flags).flatMap(([flag, old]) =>
      now.flags[flag]
        ? changedTraits(`${subject} --${flag}`, old, now.flags[flag])
        : `${subject} --${flag} is gone`,
    );
  });
}

export async function assertersOf(executable) {
  const { records } = await ask(executable, "asserters", "--output", "json");
  const traitsOf = (traits) => ({
    type: traits.split("; ")[0],
    required: /; required(;|$)/.test(traits),
    default: /; default ("(?:\\.|[^"])*"|[^;]*)/.exec(traits)?.[1],
    aliases: /; also spelt ([^;]*)/.exec(traits)?.[1].split(/, | or /),
  });
  return Object.fromEntries(
    records.map(({ asserter, args, example }) => [
      asserter,
      { args: Object.fromEntries(args.map(({ name, traits }) => [name, traitsOf(traits)])), example },
    ]),
  );
}

export function lostAsserters(released, today) {
  return Object.entries(released).flatMap(([asserter, { args }]) => {
    if (!today[asserter]) return `${asserter} is gone`;
    const lost = [];
    const now = Object.entries(today[asserter].args).map(([name, traits]) => ({
      ...traits,
      names: [name, ...(traits.aliases ?? [])],
    }));
    for (const { names, required } of now) {
      if (required && !names.some((name) => args[name]?.required))
        lost.push(`${asserter}.${names[0]} has become required`);
    }
    for (const [name, old] of Object.entries(args)) {
      for (const spelling of [name, ...(old.aliases ?? [])]) {
        const subject = `${asserter}.${spelling}`;
        const heir = now.find(({ names }) => names.includes(spelling));
        lost.push(
          ...(heir ? changedTraits(subject, { default: old.default }, heir) : [`${subject} is gone`]),
        );
        // The schema has one type for all texts, and so cannot show this narrowing.
        if (heir && /text/.test(old.type) && !/text|any/.test(heir.type))
          lost.push(`${subject} no longer takes any text`);
      }
    }
    return lost;
  });
}

/** Gives `at(path)`: the alternatives that a script's JSON Schema has there. `[]` is an item, and `*` any key. */
export function schemaReader(root) {
  function alternatives(schema) {
    if (!schema) return [];
    if (schema.$ref) return alternatives(root.definitions[schema.$ref.split("/").at(-1)]);
    if (schema.if && schema.else) return [schema.then, schema.else].flatMap(alternatives);
    if (schema.if) return alternatives({ ...schema.if, ...schema.then });
    if (schema.anyOf) return schema.anyOf.flatMap(alternatives);
    if (schema.allOf && !schema.type) return schema.allOf.flatMap(alternatives);
    return Array.isArray(schema.type) ? schema.type.map((type) => ({ ...schema, type })) : [schema];
  }
  function below(schema, key) {
    if (!fits(key === "[]" ? [] : {}, schema)) return [];
    const part = key === "[]" ? schema.items : (schema.properties?.[key] ?? schema.additionalProperties);
    return alternatives(part === undefined || part === true ? {} : part);
  }
  const roots = { script: root };
  for (const rule of root.definitions.arguments.allOf)
    roots[rule.if.properties.assert.const] = rule.then.properties.with;
  const at = ([first, ...keys]) =>
    keys.reduce((found, key) => found.flatMap((schema) => below(schema, key)), alternatives(roots[first]));
  return Object.assign(at, { roots: Object.keys(roots) });
}

/** Looks at the value itself, and not at its parts. */
function fits(value, schema) {
  const { type, pattern, minimum = -Infinity, maximum = Infinity } = schema;
  const choices = "const" in schema ? [schema.const] : schema.enum;
  const own = value === null ? "null" : Array.isArray(value) ? "array" : typeof value;
  if (choices && !choices.includes(value)) return false;
  if (type && type !== own && !(type === "integer" && Number.isInteger(value))) return false;
  if (own === "number") return value >= minimum && value <= maximum;
  return own !== "string" || !pattern || new RegExp(pattern).test(value);
}

const SAMPLES = ["text", "0644", "r-x", "{vars.x}", true, 1, 1.5, [], {}, null];

export const schemaOf = async (executable) => JSON.parse((await ask(executable, "schema")).stdout);

/** For each place in a script: values that it takes, and the keys that it needs. */
export function keysIn(schema) {
  const at = schemaReader(schema);
  const places = {};
  function visit(path) {
    const found = at(path);
    const edges = found.flatMap((one) => [...(one.enum ?? []), one.minimum, one.maximum]);
    const values = new Set([...SAMPLES, ...edges.filter((edge) => edge !== undefined)]);
    places[path.join(".")] = {
      takes: [...values].filter((value) => found.some((one) => fits(value, one))),
      needs: found.find((one) => one.required?.length)?.required,
    };
    const keys = found.flatMap(({ properties = {}, items, additionalProperties }) => [
      ...Object.keys(properties),
      ...(items ? ["[]"] : []),
      ...(additionalProperties ? ["*"] : []),
    ]);
    for (const key of new Set(keys)) visit([...path, key]);
  }
  for (const name of at.roots) visit([name]);
  return places;
}

export function lostKeys(released, schema) {
  const at = schemaReader(schema);
  const lost = mapValues(released, ({ takes, needs = [] }, place) => {
    const found = at(place.split("."));
    if (found.length === 0) return `${place} is gone`;
    const isContent = (one) => (one.required ?? []).every((key) => needs.includes(key));
    return takes
      .filter((value) => !found.some((one) => fits(value, one) && isContent(one)))
      .map((value) => `${place} no longer takes ${JSON.stringify(value)}, or needs more keys in it`);
  });
  return Object.values(lost).flat();
}
