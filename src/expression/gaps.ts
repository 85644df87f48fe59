import path from "node:path";
import type { Place } from "../sdk/node.ts";
import { declareKey, declareKeys, type KeyedValues } from "../system/keys.ts";
import type { Json } from "../system/ledger.ts";

/** Where a value that names nothing went into a text, and left a part between slashes empty. */
export interface Gap {
  start: number;
  end: number;
  /** Such as "vars.user is empty". */
  cause: string;
  /** The file and line of the expression that put it there. */
  place?: string;
  /** The text has been reshaped since, so nothing that is added to it can fill the part. */
  isLost?: boolean;
}

/** One of the things that a text is put together from. The author's own words have no `source`. */
export type Piece = [text: string | null, source?: string, shown?: string];

/** By a name that holds the text, such as "vars.home" or "steps", then a NUL, then the text. No name is any name. */
const NOTE = declareKeys<Gap[]>("text with gaps");
const ANY_NOTE = declareKey<true>("any text with gaps");

/** Blank, or only "." and ".." with slashes after them. The sandbox has a looser copy, to ask less often. */
const NAMES_NOTHING = /^\s*$|^(\.\.?\/+)*(\.\.?)?$/;

/**
 * An empty prefix, as in `${vars.sysroot}/etc/app`, leaves the same place on the running system. It counts as one
 * only before a path that reaches below the system's own folders: `${vars.app}/var/cache` is a slip.
 */
const WHOLE_PATH =
  /^\/+(etc|home|media|mnt|opt|root|run|srv|tmp|Applications|Users|usr\/local\/[^/]+|(usr(?!\/local\/)|var|private|Library)\/[^/]+)\/+[^/]/;

function leavesPartEmpty(text: string, gap: Gap, gaps: Gap[]): boolean {
  const from = gap.start === 0 ? 0 : text.lastIndexOf("/", gap.start - 1) + 1;
  const to = `${text}/`.indexOf("/", gap.end);
  const rest = text
    .slice(from, to)
    .split("")
    .filter((_, index) => !gaps.some(({ start, end }) => from + index >= start && from + index < end));
  return gap.isLost || NAMES_NOTHING.test(rest.join(""));
}

function holds(value: Json | undefined, text: string): boolean {
  if (typeof value !== "object" || value === null) return value === text;
  return Object.hasOwn(value, text) || Object.values(value).some((part) => holds(part, text));
}

/** The gap that makes a text unfit to be the path of a tree. */
export function harmfulGap(text: string, gaps: Gap[]): Gap | undefined {
  const isPrefix = ({ end, isLost }: Gap): boolean => end === 0 && !isLost && WHOLE_PATH.test(text);
  return gaps.find((gap) => !isPrefix(gap));
}

/** Follows the gaps in the texts of one evaluation, and keeps those of its value in the run's notes. */
export class GapTracker {
  readonly #notes: KeyedValues;
  readonly #place: Place | undefined;
  readonly #made = new Map<string, Gap[]>();
  readonly #read = new Map<string, Json | undefined>();

  constructor(notes: KeyedValues, place: Place | undefined) {
    this.#notes = notes;
    this.#place = place;
  }

  /** While it is false, only a value that names nothing can make a gap. */
  get knowsAny(): boolean {
    return this.#made.size > 0 || this.#notes.has(ANY_NOTE);
  }

  /** The same text may be whole under one name and have a gap under another, so it matters where it was read. */
  didRead(holder: string, value: Json | undefined): void {
    if (this.knowsAny) this.#read.set(holder, value);
  }

  #gapsOf(text: string): Gap[] {
    const made = this.#made.get(text);
    if (made) return made;
    for (const [holder, value] of this.#read) {
      const noted = [holder, holder.split(".")[0], ""]
        .map((name) => this.#notes.get(NOTE(`${name}\0${text}`)))
        .find(Boolean);
      if (noted && holds(value, text)) return noted;
    }
    return [];
  }

  /** `reshaped` is what came of the pieces, where that is not simply one after the other. */
  joined(pieces: Piece[], reshaped?: string): void {
    let text = "";
    const found: Gap[] = [];
    for (const [value, source, shown = value ?? ""] of pieces) {
      const start = text.length;
      text += shown;
      if (source === undefined) continue;
      const inner = value ? this.#gapsOf(value) : [];
      if (inner.length > 0 || (value !== null && !NAMES_NOTHING.test(value))) {
        for (const gap of inner) found.push({ ...gap, start: start + gap.start, end: start + gap.end });
      } else if (start > 0 || !value?.includes(".")) {
        const what = value === null ? "null" : value === "" ? "empty" : value.trim() ? `"${value}"` : "blank";
        found.push({
          start,
          end: text.length,
          cause: `${source} is ${what}`,
          place: this.#place && `${this.#place.filename}:${this.#place.line}`,
        });
      }
    }
    const gaps = found.filter((gap) => leavesPartEmpty(text, gap, found));
    if (reshaped === undefined || reshaped === text) {
      if (gaps.length > 0 && text) this.#made.set(text, gaps);
      return;
    }
    const gap = harmfulGap(path.isAbsolute(reshaped) ? text : "", gaps);
    if (gap && reshaped) this.#made.set(reshaped, [{ ...gap, start: 0, end: 0, isLost: true }]);
  }

  /** Remembers which texts in the evaluation's value have gaps, and adds them to `found`. */
  keep(value: Json, holders = [""], found?: Map<string, Gap[]>): void {
    if (typeof value === "object" && value !== null) {
      for (const part of Array.isArray(value) ? value : Object.entries(value).flat())
        this.keep(part, holders, found);
    }
    const gaps = typeof value === "string" ? this.#gapsOf(value) : [];
    if (gaps.length === 0) return;
    found?.set(String(value), gaps);
    for (const key of holders.map((holder) => NOTE(`${holder}\0${value}`)))
      if (!this.#notes.has(key)) this.#notes.set(key, gaps);
    if (!this.#notes.has(ANY_NOTE)) this.#notes.set(ANY_NOTE, true);
  }
}
