import type { Json } from "../system/ledger.ts";
import type { Published } from "./run-state.ts";

// The limits of `share`. A host checks them to give the error its place, and the controller because it must.

const DEEPEST = 32;
const MOST_SECRETS = 100;

export const NOTHING_PUBLISHED: Published = { values: {}, secrets: [] };

/** Each reader gets what all hosts have shared, so they have 8 MiB between them. */
export const roomAmong = (hosts: number): number =>
  Math.min(64 << 10, Math.floor((8 << 20) / Math.max(hosts, 1)));

const isTooDeep = (value: Json, depth: number): boolean =>
  typeof value === "object" &&
  value !== null &&
  (depth > DEEPEST || Object.values(value).some((part) => isTooDeep(part, depth + 1)));

export function flawOf({ values, secrets }: Published, room: number): string | undefined {
  if (isTooDeep(values, 0)) return `it is nested over ${DEEPEST} levels deep`;
  if (Buffer.byteLength(JSON.stringify(values)) > room)
    return `a host may share ${room.toLocaleString("en")} bytes in all`;
  const isTooSecret = secrets.length > MOST_SECRETS || Buffer.byteLength(JSON.stringify(secrets)) > 2 * room;
  return isTooSecret ? `a host may share ${MOST_SECRETS} secrets in all` : undefined;
}
