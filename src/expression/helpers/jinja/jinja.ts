import type { Json } from "../../../system/ledger.ts";
import type { Helper } from "../helper.ts";
import * as collections from "./collections.ts";
import * as dumps from "./dumps.ts";
import * as facts from "./facts.ts";
import * as literals from "./literals.ts";
import * as modules from "./modules.ts";
import * as numbers from "./numbers.ts";
import * as python from "./python.ts";
import * as regex from "./regex.ts";
import * as seeded from "./seeded.ts";
import * as strings from "./strings.ts";

/** What imported scripts call where JavaScript means something else than Jinja. `HELPERS` lists those offered. */
export const jinja = {
  ...collections,
  ...dumps,
  ...facts,
  ...literals,
  ...modules,
  ...numbers,
  ...python,
  ...regex,
  ...seeded,
  ...strings,
};

export function helperNamed(name: string): Helper | undefined {
  const found: unknown = jinja[name as keyof typeof jinja];
  return typeof found === "function" ? { call: (...args) => found(...args) as Json } : undefined;
}
