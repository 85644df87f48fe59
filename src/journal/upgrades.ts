import { isRecord } from "../sdk/shape.ts";

type StoredLine = Record<string, unknown>;

/** Format 1 has an entry's data beside its kind, and its replays name no subject. */
function fromFormat1(line: StoredLine): StoredLine {
  const { kind, step, ...data } = line;
  if (step === undefined) return line;
  const service = kind === "replay" && isRecord(data.with) && data.with.service;
  return {
    kind,
    step,
    data: service ? { ...data, subject: `service:${String(service).replace(/\.service$/, "")}` } : data,
  };
}

/** The first takes a line of format 1 to format 2, and so on. */
const UPGRADES = [fromFormat1];

export const FORMAT = UPGRADES.length + 1;

/** A line of a journal in an earlier format, as today's format would have it. */
export function upgradeLine(line: StoredLine, format: number): StoredLine {
  return UPGRADES.slice(format - 1).reduce((upgraded, upgrade) => upgrade(upgraded), line);
}
