import type { Values } from "../expression/scope.ts";
import type { Place } from "../sdk/node.ts";
import type { Json } from "../system/ledger.ts";

/** One handler, in one use of the part that declares it. */
export interface HandlerRef {
  /** The prefix of its scope's values. */
  scope: string;
  /** The index of the script that declares it. */
  script: number;
  name: string;
}

/** All that a step gets from those around it. It is plain data. */
export interface Frame {
  /** The prefix of the values of the part that it is in, or "" in the shared scope. */
  scope: string;
  /** That part's index among the plan's scripts. */
  part?: number;
  /** The prefixes of the variables that the steps around it define, innermost first. */
  layers: string[];
  item?: Json;
  become?: { user: string; place: Place };
  env?: Record<string, string>;
  secret?: boolean;
  ignoreErrors?: boolean;
  tags: string[];
  notify: HandlerRef[];
  /** What the uses around its part notify. The part cannot name those handlers, so it cannot override them. */
  outerNotify: HandlerRef[];
  /** The places of the uses that lead here, innermost first. */
  usedAt: string[];
  /** For output: the parts that it is in, and the items since the innermost of them. */
  partLabel?: string;
  itemLabel?: string;
  /** A group around it has `onFailure`. */
  isRescued?: boolean;
  /** The tags leave it out, and it is entered only for what it sets. */
  isQuiet?: boolean;
  /** Set for a handler: its name. */
  handler?: string;
  /** Why a preview cannot tell whether it runs. */
  doubt?: string;
}

export const TOP: Frame = { scope: "", layers: [], tags: [], notify: [], outerNotify: [], usedAt: [] };

export type Scoped = Pick<Frame, "scope" | "layers">;

/** The run's values as one scope sees them: its own ids, and variables from the inside out. */
export function valuesIn(all: Values, { scope, layers }: Partial<Scoped>): Values | undefined {
  if (!scope && !layers?.length) return undefined;
  const prefixesOf = (key: string): string[] =>
    key.startsWith("vars.")
      ? [...(layers ?? []), scope ?? "", ""]
      : key.startsWith("steps.")
        ? [scope ?? ""]
        : [""];
  return {
    get(key) {
      for (const prefix of prefixesOf(key)) {
        const value = all.get(prefix + key);
        if (value !== undefined) return value;
      }
      return undefined;
    },
    keys() {
      const visible = all.keys().flatMap((stored) => {
        const prefix = /^\d+\//.exec(stored)?.[0] ?? "";
        const key = stored.slice(prefix.length);
        return prefixesOf(key).includes(prefix) ? key : [];
      });
      return [...new Set(visible)];
    },
  };
}

const NAMING_KEYS = ["name", "id", "domain", "user", "path", "file"];

/** What tells an item from the others. Not the whole of an object, which may hold a password. */
export function labelOf(item: Json, index: number): string {
  if (typeof item !== "object" || item === null) return String(item);
  // Without a `value` beside it, a `key` is more likely an SSH key or an API key than a name.
  const keys = "value" in item ? ["key", ...NAMING_KEYS] : NAMING_KEYS;
  const name = keys
    .map((key) => (item as Record<string, Json>)[key])
    .find((part) => part !== undefined && typeof part !== "object");
  return name === undefined ? `#${index + 1}` : String(name);
}
