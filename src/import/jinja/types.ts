import { mapValues } from "../../sdk/node.ts";

/** `missing` is a variable or a key that may not be defined. A `float` is printed with a point: 1.0. */
export type Kind = "text" | "integer" | "float" | "boolean" | "null" | "list" | "object" | "missing";

/** What a value may be at run time. The fewer kinds, the plainer the JavaScript. */
export interface Type {
  kinds: readonly Kind[];
  /** Of a list's items, or of an object's values beyond its `fields`. */
  items?: Type;
  fields?: Readonly<Record<string, Type>>;
  /** It may be a tuple or a float such as 1.0, which at run time cannot be told from a list or an integer. */
  isDisguised?: boolean;
}

export const typeOf = (...kinds: Kind[]): Type => ({ kinds });
export const TEXT = typeOf("text");
export const INTEGER = typeOf("integer");
export const FLOAT = typeOf("float");
/** One that may have no fraction. */
export const WORKED_OUT_FLOAT: Type = { ...FLOAT, isDisguised: true };
export const BOOLEAN = typeOf("boolean");
export const NULL = typeOf("null");
/** Text or a whole number, which JavaScript prints and tests as Python does. */
export const SCALAR = typeOf("text", "integer");
export const LIST = typeOf("list");
export const OBJECT = typeOf("object");
/** Anything but null, at any depth, so that `default` is `??`. */
export const UNKNOWN = typeOf("text", "integer", "float", "boolean", "list", "object", "missing");
/** Anything, with null at any depth. */
export const ANY = typeOf(...UNKNOWN.kinds, "null");
/** The items of an empty list. */
export const NOTHING = typeOf();

export const listOf = (items: Type): Type => ({ kinds: ["list"], items });
export const tupleOf = (...items: Type[]): Type => ({
  ...listOf(NOTHING),
  fields: Object.fromEntries(items.entries()),
  isDisguised: true,
});
export const objectOf = (fields: Record<string, Type>): Type => ({ kinds: ["object"], fields });

export const may = (type: Type, ...kinds: Kind[]): boolean => kinds.some((kind) => type.kinds.includes(kind));

/** Whether it is one of these, if it is defined at all. */
export const is = (type: Type, ...kinds: Kind[]): boolean =>
  type.kinds.every((kind) => kind === "missing" || kinds.includes(kind));

export const without = (type: Type, ...kinds: Kind[]): Type => ({
  ...type,
  kinds: type.kinds.filter((kind) => !kinds.includes(kind)),
});

export const orMissing = (type: Type): Type => union(type, typeOf("missing"));

const otherMembers = (type: Type): Type => type.items ?? (may(type, "null") ? ANY : UNKNOWN);

/** Of any item of a list, or any value of an object. */
export const itemsOf = (type: Type): Type =>
  without(union(otherMembers(type), ...Object.values(type.fields ?? {})), "missing");

export function fieldOf(type: Type, key: string): Type {
  const field = type.fields && Object.hasOwn(type.fields, key) ? type.fields[key] : undefined;
  if (!field) return orMissing(otherMembers(type));
  return type.kinds.length === 1 ? field : orMissing(field);
}

export function union(...types: Type[]): Type {
  const kinds = [...new Set(types.flatMap((type) => type.kinds))];
  const holders = types.filter((type) => may(type, "list", "object"));
  const disguise = types.some((type) => type.isDisguised) && { isDisguised: true };
  if (!holders.some(({ items, fields }) => items || fields)) return { kinds, ...disguise };
  const keys = [...new Set(holders.flatMap(({ fields }) => Object.keys(fields ?? {})))];
  return {
    kinds,
    ...disguise,
    items: union(...holders.map(otherMembers)),
    fields: Object.fromEntries(keys.map((key) => [key, union(...holders.map((type) => fieldOf(type, key)))])),
  };
}

export const hasDisguise = ({ isDisguised, items, fields = {} }: Type): boolean =>
  isDisguised === true || [...Object.values(fields), ...(items ? [items] : [])].some(hasDisguise);

/** The type of exactly this data. An empty list or object is taken to be filled elsewhere, with anything. */
export function typeOfValue(value: unknown): Type {
  if (typeof value === "string") return TEXT;
  if (typeof value === "boolean") return BOOLEAN;
  if (typeof value === "number") return Number.isInteger(value) ? INTEGER : FLOAT;
  if (typeof value !== "object" || value === null) return NULL;
  if (Array.isArray(value)) return value.length > 0 ? listOf(union(...value.map(typeOfValue))) : LIST;
  return objectOf(mapValues(value as Record<string, unknown>, typeOfValue));
}
