import type { AsserterClass } from "../sdk/asserter.ts";
import type { Registry } from "../sdk/catalogue.ts";
import { isRecord, type Schema, type Shape } from "../sdk/shape.ts";
import type { Json } from "../system/ledger.ts";
import {
  EVALUATED_KEYS,
  EVALUATED_SETTINGS,
  HOOK_KEYS,
  handlerShape,
  LIST_KEYS,
  STEP_KINDS,
  STEP_SHAPES,
  scriptShape,
  stageShape,
} from "./grammar.ts";

const ref = (name: string): Schema => ({ $ref: `#/definitions/${name}` });

const propertiesOf = ({ properties }: Schema): Record<string, Schema> =>
  (properties ?? {}) as Record<string, Schema>;

function mapProperties(schema: Schema, convert: (property: Schema, key: string) => Schema): Schema {
  const entries = Object.entries(propertiesOf(schema)).map(([key, part]) => [key, convert(part, key)]);
  return { ...schema, properties: Object.fromEntries(entries) };
}

/** One branch for each type, because strict validators object to a list of them. */
function branches(schema: Schema): Schema[] {
  const { type, anyOf, pattern, minimum, maximum } = schema;
  if (Array.isArray(anyOf)) return (anyOf as Schema[]).flatMap(branches);
  if (!Array.isArray(type)) return [schema];
  const present = (keywords: Record<string, Json | undefined>): Schema =>
    Object.fromEntries(Object.entries(keywords).filter(([, value]) => value !== undefined)) as Schema;
  return type.map((one) =>
    present(one === "string" ? { type: one, pattern } : { type: one, minimum, maximum }),
  );
}

/** The same schema, with an expression allowed in its place and in that of each of its parts. */
function evaluated({ description, ...schema }: Schema, isOptional = false): Schema {
  const about: Schema = description ? { description } : {};
  if (Object.keys(schema).length === 0) return about;
  const extras = [ref("expression"), ...(isOptional ? [{ type: "null" }] : [])];
  return { ...about, anyOf: [...branches(schema).map(withEvaluatedParts), ...extras] };
}

function withEvaluatedParts(schema: Schema): Schema {
  const { items, additionalProperties, required, properties } = schema;
  const isOptional = (key: string): boolean => Array.isArray(required) && !required.includes(key);
  return {
    ...(properties ? mapProperties(schema, (part, key) => evaluated(part, isOptional(key))) : schema),
    ...(isRecord(items) && { items: evaluated(items as Schema) }),
    ...(isRecord(additionalProperties) && {
      additionalProperties: evaluated(additionalProperties as Schema),
    }),
  };
}

/** Any other name passes, as it may be a custom asserter of this script or of one that includes it. */
function nameSchema(asserters: Registry): Schema {
  const known = [...asserters].map(([name, { declaration }]) => ({
    const: name,
    description: declaration?.summary ?? "",
  }));
  return { anyOf: [...known, { type: "string", description: "A custom asserter." }] };
}

function argumentsRule(name: string, { declaration, shape }: AsserterClass): Schema {
  const needsArguments = Object.values(declaration?.args ?? {}).some(({ parts }) => parts.required);
  // Not an anyOf, so that an editor names the misspelt argument instead of asking for an expression.
  const args = withEvaluatedParts(shape?.parts.schema ?? {});
  return conditional(
    { properties: { assert: { const: name } }, required: ["assert"] },
    {
      properties: { with: conditional({ type: "object" }, args) },
      required: needsArguments ? ["with"] : [],
    },
  );
}

const conditional = (condition: Schema, then: Schema): Schema => ({ if: condition, then });

function stepSchema({ parts }: Shape<unknown>): Schema {
  const schema = mapProperties(parts.schema, (part, key) => {
    if (key === "assert") return { description: part.description ?? "", allOf: [ref("asserter")] };
    if (LIST_KEYS.includes(key)) return { ...part, items: ref("step") };
    if (key === "runHandlers") return { ...part, const: true };
    if (HOOK_KEYS.includes(key)) return { description: part.description ?? "", allOf: [ref("hook")] };
    if (["vars", "set", "share"].includes(key)) return part;
    return EVALUATED_KEYS.includes(key) ? evaluated(part) : withoutTypeLists(part);
  });
  return {
    description: parts.description,
    ...schema,
    ...("assert" in propertiesOf(schema) && { allOf: [ref("arguments")] }),
  };
}

const stageSchema = (isHook: boolean): Schema => ({
  ...conditional(
    { type: "object", properties: { use: {} }, required: ["use"] },
    stepSchema(stageShape("use", isHook)),
  ),
  else: stepSchema(stageShape("assertions", isHook)),
});

function withoutTypeLists(schema: Schema): Schema {
  if (schema.properties) return mapProperties(schema, withoutTypeLists);
  return Array.isArray(schema.type) || schema.anyOf
    ? { description: schema.description ?? "", anyOf: branches(schema) }
    : schema;
}

/** The JSON Schema of a script, in draft 7, which editors know best. */
export function scriptSchema(asserters: Registry): Schema {
  const script = mapProperties(scriptShape.parts.schema, (part, key) => {
    if (key === "assertions") return { ...part, items: ref("step") };
    if (key === "stages") return { ...part, items: ref("stage") };
    if (key === "handlers") return { ...part, additionalProperties: ref("handler") };
    if (key !== "settings") return part;
    return mapProperties(part, (setting, name) =>
      EVALUATED_SETTINGS.includes(name) ? evaluated(setting) : setting,
    );
  });
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "Trowel script",
    ...script,
    definitions: {
      expression: { description: "JavaScript in braces.", type: "string", pattern: "^\\{[\\s\\S]*\\}$" },
      asserter: nameSchema(asserters),
      step: STEP_KINDS.filter((kind) => kind !== "assert").reduce(
        (otherwise, kind) => ({
          ...conditional(
            { type: "object", properties: { [kind]: {} }, required: [kind] },
            stepSchema(STEP_SHAPES[kind]()),
          ),
          else: otherwise,
        }),
        ref("assertion"),
      ),
      assertion: stepSchema(STEP_SHAPES.assert()),
      stage: stageSchema(false),
      hook: stageSchema(true),
      handler: stepSchema(handlerShape()),
      arguments: {
        type: "object",
        allOf: [...asserters].map(([name, asserter]) => argumentsRule(name, asserter)),
      },
    },
  };
}
