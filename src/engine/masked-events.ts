import { mapValues } from "../sdk/node.ts";
import { isRecord } from "../sdk/shape.ts";
import type { Secrets } from "../secrets/masking.ts";
import type { RunEvent } from "./events.ts";
import type { RunRecord } from "./records.ts";

const NAMING_KEYS = ["kind", "status", "name", "handler"];

/** `JSON.parse` quotes ten characters on each side of a mistake, which may be from the middle of a secret. */
const JSON_EXCERPT = /Unexpected token '.+?', (?:\.\.\.)?".{1,40}"(?:\.\.\.)? is not valid JSON/gs;

const withoutExcerpt = (part: unknown): unknown =>
  typeof part === "string" ? part.replace(JSON_EXCERPT, "The text is not valid JSON") : part;

function maskPart(secrets: Secrets, key: string, part: unknown): unknown {
  if (NAMING_KEYS.includes(key) && typeof part === "string") return part;
  if (key === "error" && isRecord(part)) {
    const { file, line, column } = part;
    return {
      ...secrets.mask(mapValues(part, withoutExcerpt)),
      ...(file !== undefined && { file, line, column }),
    };
  }
  if (key === "reason") return secrets.mask(withoutExcerpt(part));
  const isFieldName = (name: string, depth: number): boolean => depth === 0 && /^[a-z][A-Za-z]*$/.test(name);
  return secrets.mask(part, (name, depth) => (isFieldName(name, depth) ? name : secrets.maskText(name)));
}

/** An asserter's name, a handler's and an error's place stay, also if a secret happens to be in them. */
export function maskEvent(event: RunEvent, secrets: Secrets): RunEvent {
  if (secrets.isEmpty || event.type === "handover") return event;
  if (event.type === "activity") return { ...event, label: secrets.maskText(event.label) };
  if (event.type === "message") return { ...event, text: secrets.maskText(event.text) };
  const record = mapValues({ ...event.record }, (part: unknown, key) => maskPart(secrets, key, part));
  return { ...event, record: record as RunRecord };
}
