import { mapValues, type Place } from "../sdk/node.ts";
import { isRecord } from "../sdk/shape.ts";
import { declareKeys, type KeyedValues } from "../system/keys.ts";
import type { Json } from "../system/ledger.ts";
import { compileExpression } from "./compile.ts";
import { type Names, NotDefined, Sandbox } from "./sandbox.ts";
import { ExpressionError } from "./syntax.ts";

/** A variable's value that is worked out each time it is read: `"{() => vars.a + item}"`. */
interface Formula {
  text: string;
  script: string;
  place: Place;
}

/** Runs a formula with the names of the place that reads it. */
type AtReader = (formula: Formula, holder: string, run: () => Json | undefined) => Json | undefined;

const FORMULA = declareKeys<Formula>("formula");

/** A variable holds only a random name for its formula, so that no data can pass for one. */
export class Formulas {
  readonly #notes: KeyedValues;
  readonly #names: Names;
  readonly #atReader: AtReader;
  readonly #ids = new Map<string, string>();
  readonly #plain = new WeakSet<object>();
  /** One for each depth, since the expression that reads a formula is still running. */
  readonly #sandboxes: Sandbox[] = [];
  readonly #reading: string[] = [];
  /** By variable, why its formula last gave nothing. */
  readonly #lacks = new Map<string, string>();

  constructor(notes: KeyedValues, names: Names, atReader: AtReader) {
    this.#notes = notes;
    this.#names = names;
    this.#atReader = atReader;
  }

  keep(text: string, script: string, { filename, line, column }: Place): Json {
    const key = `${script}:${line}:${column}:${text}`;
    const id = this.#ids.get(key) ?? process.getBuiltinModule("node:crypto").randomUUID();
    if (!this.#ids.has(key))
      this.#notes.set(FORMULA(id), { text, script, place: { filename, line, column } });
    this.#ids.set(key, id);
    return { formula: id };
  }

  /** The value with each formula in it worked out. It is undefined if one of them is. */
  resolve(value: Json | undefined, holder: string): Json | undefined {
    if (typeof value !== "object" || value === null || this.#plain.has(value)) return value;
    const formula =
      isRecord(value) && typeof value.formula === "string" && this.#notes.get(FORMULA(value.formula));
    if (formula) return this.#workOut(formula, holder);
    let [isSame, isWhole] = [true, true];
    const inner = (part: Json): Json => {
      const own = isWhole ? this.resolve(part, holder) : part;
      isSame &&= own === part;
      isWhole &&= own !== undefined;
      return own ?? null;
    };
    const resolved = Array.isArray(value)
      ? value.map(inner)
      : mapValues(value as Record<string, Json>, inner);
    if (isSame) this.#plain.add(value);
    return isSame ? value : isWhole ? resolved : undefined;
  }

  #workOut(formula: Formula, holder: string): Json | undefined {
    if (this.#reading.includes(holder))
      throw new ExpressionError(`${holder} reads itself: ${[...this.#reading, holder].join(" > ")}`);
    const sandbox = this.#sandboxes[this.#reading.length] ?? new Sandbox(this.#names);
    this.#sandboxes[this.#reading.length] = sandbox;
    this.#reading.push(holder);
    this.#lacks.delete(holder);
    try {
      const code = `{[(${formula.text.slice(1, -1)}\n)()].filter((value) => value !== undefined)}`;
      return this.#atReader(formula, holder, () => (sandbox.run(compileExpression(code)) as Json[])[0]);
    } catch (thrown) {
      const error = this.explained(thrown);
      if (!(error instanceof ExpressionError)) throw error;
      const reason = `${formula.place.filename}:${formula.place.line}: ${error.message}`;
      if (!(error instanceof NotDefined))
        throw Object.assign(new ExpressionError(`The formula of ${holder} fails. ${reason}`), {
          cause: error.cause,
        });
      this.#lacks.set(holder, reason);
      return undefined;
    } finally {
      this.#reading.pop();
    }
  }

  /** Says why a variable that has a formula is not defined. */
  explained(error: unknown): unknown {
    const lack = error instanceof NotDefined && this.#lacks.get(error.holder);
    return lack
      ? new NotDefined(`The formula of ${error.holder} has no value. ${lack}`, error.line, error.holder)
      : error;
  }
}
