import type { RunRecord } from "../engine/records.ts";

/** A record as `json` and `json5` print it, where the first key says what it is. */
export function outputLine(record: RunRecord, host: string | undefined): object {
  if (record.kind === "step") {
    const { kind: _, status, name, item: _item, place: _place, isUncertain: _uncertain, ...details } = record;
    return { [status]: name, ...details, host };
  }
  const { kind: _, ...fields } = record;
  return { ...fields, host };
}
