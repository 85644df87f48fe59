import vm from "node:vm";
import { losesDigits } from "../sdk/large-numbers.ts";
import { closest } from "../sdk/suggest.ts";
import { errorMessage } from "../system/errors.ts";
import type { Json } from "../system/ledger.ts";
import { LATER_FACTS } from "../system/os-info.ts";
import { type Compiled, KEPT_GLOBALS } from "./compile.ts";
import type { Piece } from "./gaps.ts";
import { watchInsertions } from "./insertions.ts";
import { type Furniture, furnish } from "./inside.ts";
import { ExpressionError, FUNCTIONS } from "./syntax.ts";

/** What the sandbox may ask for. */
export interface Names {
  /** A name's value or, for `vars`, `steps` and `results`, one of its members. */
  read(name: string, key: string | undefined): Json | undefined;
  keys(name: string): string[];
  call(name: string, args: unknown[]): Json;
  /** Hears how a text was put together. Gives whether any text so far has a gap. */
  joined(pieces: Piece[], reshaped: string | undefined): boolean;
  insertedNull(what: string, line: number): void;
}

interface Report {
  value?: Json;
  message?: string;
  stack?: string;
  missing?: { owner: string; key: string; known: string[] };
}

const TIME_LIMIT_MS = 5000;
const FILENAME = "trowel-expression";

export class TooSlow extends ExpressionError {}

export class NotDefined extends ExpressionError {
  /** What was read, such as `vars.port`. */
  readonly holder: string;

  constructor(message: string, line: number | undefined, holder: string) {
    super(message, line);
    this.holder = holder;
  }
}

function missingHint({ owner, key, known }: NonNullable<Report["missing"]>): string {
  if (!owner) return key === "item" ? ". Only an assertion with forEach has one" : "";
  const guess = closest(key, known);
  if (guess) return `. Did you mean ${owner}.${guess}?`;
  if (owner === "vars") {
    const cause = known.includes("vars")
      ? 'A variable file holds the names themselves, with no "vars" around them'
      : "A script's vars are set from top to bottom, after its settings and includes";
    return `. ${cause}. If it may be missing, write vars.${key} ?? fallback`;
  }
  if (owner.endsWith(".shared"))
    return '. A host has shared a value once it has passed that step in an earlier stage. If --limit leaves it out, give that stage "ignoreLimit: true"';
  // The keys of other values may come from a secret.
  const isFixed = /^(os|user|sys|host|fs|path|steps(\.[^.]+)?)$/.test(owner) && known.length > 0;
  const choices = isFixed && known.length <= 16 ? `. ${owner} has: ${known.join(", ")}` : "";
  return `${choices}. If it may be missing, write ${owner}.${key} ?? fallback`;
}

/** From 1e21 on, a number is written with an exponent, and nobody takes it for exact. */
function checkNumber(value: number): void {
  if (Math.abs(value) < 1e21 && losesDigits(String(value)))
    throw new Error(
      "A number that was worked out here is too large to be kept exactly. Keep it in quotes, or use BigInt() and String()",
    );
}

/** A JavaScript realm with no way to `process` or `require`. Only plain data goes in and comes out. */
export class Sandbox {
  readonly #context = vm.createContext(vm.constants.DONT_CONTEXTIFY, {
    codeGeneration: { strings: false, wasm: false },
  });
  readonly #scripts = new WeakMap<Compiled, vm.Script>();
  readonly #report = new vm.Script("$report()");
  readonly #sent = new Map<string, Json | undefined>();
  readonly #names: Names;
  readonly #hold: ReturnType<typeof furnish>;
  /** The last error that a call into `names` gave, which the sandbox sees only as text. */
  #outerError: unknown;

  constructor(names: Names) {
    this.#names = names;
    const code = `"use strict";[${furnish},${watchInsertions}]`;
    const [setUp, watch] = vm.runInContext(code, this.#context) as [typeof furnish, typeof watchInsertions];
    const furniture: Furniture = { keptGlobals: KEPT_GLOBALS, functions: FUNCTIONS, laterFacts: LATER_FACTS };
    this.#hold = setUp((request) => this.#answer(request), JSON.stringify(furniture), watch);
  }

  #answer(request: string): string {
    try {
      const [verb, name, ...args] = JSON.parse(request) as [string, string, ...unknown[]];
      return JSON.stringify({ value: this.#obey(verb, name, args) });
    } catch (error) {
      this.#outerError = error;
      return JSON.stringify({ error: errorMessage(error) });
    }
  }

  #obey(verb: string, name: string, [first, second]: unknown[]): unknown {
    const names = this.#names;
    if (verb === "keys") return names.keys(name);
    if (verb === "call") return names.call(name, JSON.parse(first as string) as unknown[]);
    if (verb === "joined") return names.joined(first as Piece[], (second ?? undefined) as string | undefined);
    if (verb === "null") return names.insertedNull(name, first as number);
    if (verb === "number") return checkNumber(first as number);
    const value = names.read(name, (first ?? undefined) as string | undefined);
    const same = second && this.#sent.get(`${name}.${first}`) === value;
    this.#sent.set(`${name}.${first}`, value);
    return same ? { same } : { value };
  }

  run(compiled: Compiled): Json {
    // With displayErrors, Node.js would read the thrown value's stack outside the time limit.
    const options = { displayErrors: false, timeout: compiled.bounded ? undefined : TIME_LIMIT_MS };
    const script = this.#script(compiled);
    const started = Date.now();
    const stopIfLate = (): void => {
      if (options.timeout && Date.now() - started >= TIME_LIMIT_MS - 50) {
        throw new TooSlow(`The expression was stopped after ${TIME_LIMIT_MS / 1000} s`);
      }
    };

    try {
      const value: unknown = script.runInContext(this.#context, options);
      this.#hold(value, false);
      if (typeof value === "string" || typeof value === "boolean") return value;
    } catch (error) {
      stopIfLate();
      this.#hold(error, true);
    }

    let report: Report;
    try {
      report = JSON.parse(this.#report.runInContext(this.#context, options) as string) as Report;
    } catch {
      stopIfLate();
      throw new ExpressionError("The expression gives a value that cannot be read");
    }
    if (report.value !== undefined) return report.value;
    const line = new RegExp(`${FILENAME}:(\\d+)`).exec(report.stack ?? "")?.[1];
    const [{ message = "", missing }, at] = [report, line ? Number(line) : undefined];
    const error = missing
      ? new NotDefined(message + missingHint(missing), at, `${missing.owner}.${missing.key}`)
      : new ExpressionError(message, at);
    if (errorMessage(this.#outerError) === report.message) error.cause = this.#outerError;
    throw error;
  }

  #script(compiled: Compiled): vm.Script {
    try {
      const script = this.#scripts.get(compiled) ?? new vm.Script(compiled.code, { filename: FILENAME });
      this.#scripts.set(compiled, script);
      return script;
    } catch (error) {
      throw new ExpressionError(`Syntax error: ${errorMessage(error)}`);
    }
  }
}
