import path from "node:path";
import { expressionCompiler, expressionHelpers, formulas, sandbox } from "../libraries.cjs";
import { mapStrings, mapValues, type Place, type ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { isRecord } from "../sdk/shape.ts";
import type { Secrets } from "../secrets/masking.ts";
import type { Files } from "../system/files/files.ts";
import { declareKey, KeyedValues } from "../system/keys.ts";
import type { Json } from "../system/ledger.ts";
import { LATER_FACTS, type UserInfo } from "../system/os-info.ts";
import type { Preview } from "../system/preview.ts";
import type { Compiled } from "./compile.ts";
import type { Formulas } from "./formulas.ts";
import { type Gap, GapTracker, type Piece } from "./gaps.ts";
import { HostAnswers } from "./host-answers.ts";
import { HostListReader, type HostLists } from "./host-lists.ts";
import type { Names, Sandbox } from "./sandbox.ts";
import { ExpressionError, FUNCTIONS, HELPERS, isExpression, literalText, plainPath } from "./syntax.ts";
import { noteWarning } from "./warnings.ts";

export type HostInfo = { name: string; groups: string[] };

/** What stays the same for a whole run, also under `become`. */
export interface Facts {
  env: Record<string, string>;
  user: UserInfo;
  host: HostInfo;
  lists?: HostLists;
}

/** Holds `vars.<name>`, `steps.<id>`, `results.<index>` and `results.length`. */
export interface Values {
  get(key: string): Json | undefined;
  keys(): string[];
}

/** Where an expression stands. */
export interface Position {
  /** The absolute path of its script, on the machine where Trowel was started. */
  script: string;
  item?: Json;
  /** Set where `result` may be read. */
  result?: Json;
  /** In place of the run's own, inside a part or a step with variables. */
  values?: Values;
  files: Files;
  /** The names that the value will be read by, such as "vars.root". They tell a text with a gap from its like. */
  holders?: string[];
  /** Collects the texts in the values that have gaps. */
  gaps?: Map<string, Gap[]>;
}

/** The run that the expressions are part of. */
export interface Run {
  id: string;
  isPreview: boolean;
  /** What a preview has predicted, on the host. */
  preview?: Preview;
  notes: KeyedValues;
  secrets: Secrets;
}

/** Gives the place of a line of code. */
export type Locate = (line: number) => Place | undefined;

interface Evaluation {
  position: Position;
  locate: Locate;
  gaps: GapTracker;
}

const HAS_FORMULAS = declareKey<true>("has formulas");
const TABLES = ["vars", "steps", "results"];

/** Evaluates expressions against a run's variables and facts. */
export class Scope implements Names {
  /** How often `steps` or `results` has been read, which each step adds to. */
  readsOfSteps = 0;
  readonly #facts: Facts;
  readonly #values: Values;
  readonly #run: Partial<Run>;
  readonly #notes: KeyedValues;
  readonly #host: HostAnswers;
  readonly #lists: HostListReader;
  #current: Evaluation | undefined;
  #sandbox: Sandbox | undefined;
  #formulas: Formulas | undefined;

  constructor(facts: Facts, values: Values, run: Partial<Run> = {}) {
    this.#run = run;
    this.#notes = run.notes ?? new KeyedValues();
    this.#host = new HostAnswers(run.preview);
    this.#lists = new HostListReader(facts.lists);
    this.#facts = facts;
    this.#values = values;
  }

  /** A change may have altered the host's name or addresses. */
  forgetOs(): void {
    this.#host.forget();
  }

  /** A node's value, with the expressions in it evaluated. */
  evaluate(node: ScriptNode, position: Position): Json {
    return mapStrings(node, (string) => this.evaluateText(string.value, position, string));
  }

  evaluateText(text: string, position: Position, place: Place): Json {
    if (!isExpression(text)) return literalText(text);
    if (position.holders?.[0]?.startsWith("vars.") && /^\{\s*\(\s*\)\s*=>/.test(text)) {
      if (!this.#notes.has(HAS_FORMULAS)) this.#notes.set(HAS_FORMULAS, true);
      return this.#withFormulas().keep(text, position.script, place);
    }
    try {
      return this.#at(
        position,
        () => place,
        ({ gaps }) => {
          const value =
            this.#follow(text) ??
            this.#inSandbox(expressionCompiler().compileExpression(text, position.result !== undefined));
          if (gaps.knowsAny) gaps.keep(value, position.holders, position.gaps);
          return value;
        },
      );
    } catch (error) {
      throw error instanceof ExpressionError
        ? new ScriptError(error.message, place, { cause: error.cause })
        : error;
    }
  }

  /** Throws `ExpressionError`. */
  run(compiled: Compiled, position: Position, locate: Locate = () => undefined): Json {
    return this.#at(position, locate, () => this.#inSandbox(compiled));
  }

  #inSandbox(compiled: Compiled): Json {
    this.#sandbox ??= new (sandbox().Sandbox)(this);
    const { waitedMs } = this.#host;
    try {
      return this.#sandbox.run(compiled);
    } catch (error) {
      // The time went on a slow name server or package manager, whose answers are known by now.
      if (error instanceof sandbox().TooSlow && this.#host.waitedMs - waitedMs > 1000)
        return this.#sandbox.run(compiled);
      throw this.#formulas?.explained(error) ?? error;
    }
  }

  #withFormulas(): Formulas {
    this.#formulas ??= new (formulas().Formulas)(this.#notes, this, ({ script, place }, holder, run) =>
      this.#at(
        { ...(this.#current?.position as Position), script },
        () => place,
        ({ gaps }) => {
          const value = run();
          if (gaps.knowsAny && value !== undefined) gaps.keep(value, [holder]);
          return value;
        },
      ),
    );
    return this.#formulas;
  }

  /** The names that expressions have, as ordinary objects for custom asserters. */
  plainNames(position: Position): Record<string, unknown> {
    const here = <T>(action: () => T): T => this.#at(position, () => undefined, action);
    const functions = mapValues(FUNCTIONS, (names, owner) =>
      Object.fromEntries(
        names.map((name) => [
          name,
          (...args: unknown[]) =>
            structuredClone(
              here(() =>
                this.call(
                  `${owner}.${name}`,
                  args.filter((arg) => arg !== undefined),
                ),
              ),
            ),
        ]),
      ),
    );
    const [vars, steps, list] = here(() =>
      TABLES.map((name) => Object.fromEntries(this.keys(name).map((key) => [key, this.read(name, key)]))),
    );
    const results = Object.values(list ?? {});
    const data = here(() =>
      ["env", "user", "sys", "host", "item", "run"].map((name) => [name, this.read(name, undefined)]),
    );
    const os = Object.defineProperties(structuredClone(this.read("os", undefined)), {
      ...mapValues(functions.os ?? {}, (value) => ({ value })),
      ...Object.fromEntries(
        LATER_FACTS.map((name) => [name, { get: () => structuredClone(this.read("os", name)) }]),
      ),
    });
    return {
      ...functions,
      os,
      ...structuredClone({ ...Object.fromEntries(data), vars, steps }),
      results: Object.assign(results, { last: () => results.at(-1) }),
      path: { join: path.join, dirname: path.dirname, basename: path.basename, extname: path.extname },
    };
  }

  #at<T>(position: Position, locate: Locate, action: (evaluation: Evaluation) => T): T {
    const outer = this.#current;
    this.#current = { position, locate, gaps: new GapTracker(this.#notes, locate(1)) };
    try {
      return action(this.#current);
    } finally {
      this.#current = outer;
    }
  }

  /** Gives undefined for all but a plain path that leads to a value; the sandbox explains the rest. */
  #follow(expression: string): Json | undefined {
    const [root, ...keys] = plainPath(expression) ?? [];
    if (root === undefined) return undefined;
    const isByKey = TABLES.includes(root) || (root === "os" && LATER_FACTS.some((name) => name === keys[0]));
    let value = this.read(root, isByKey ? keys.shift() : undefined);
    for (const key of keys) value = isRecord(value) && Object.hasOwn(value, key) ? value[key] : undefined;
    return value;
  }

  read(name: string, key: string | undefined): Json | undefined {
    if (name === "steps" || name === "results") this.readsOfSteps++;
    if (name === "os") return this.#host.fact(key);
    const position = this.#current?.position;
    if (key !== undefined || name === "item") {
      const holder = key === undefined ? name : `${name}.${key}`;
      let value = key === undefined ? position?.item : (position?.values ?? this.#values).get(holder);
      if (name === "vars" && position && this.#notes.has(HAS_FORMULAS))
        value = this.#withFormulas().resolve(value, holder);
      this.#current?.gaps.didRead(holder, value);
      return value;
    }
    if (name === "env" || name === "user" || name === "host") return this.#facts[name];
    if (name === "hosts" || name === "batch") return this.#lists.read(name);
    if (name === "result") return position?.result;
    if (name === "run") return { preview: this.#run.isPreview === true, id: this.#run.id ?? null };
    const script = position?.script ?? "";
    return name === "sys" ? { scriptFile: script, scriptDir: path.dirname(script) } : undefined;
  }

  keys(name: string): string[] {
    if (name !== "vars") this.readsOfSteps++;
    const all = (this.#current?.position.values ?? this.#values)
      .keys()
      .filter((key) => key.startsWith(`${name}.`) && key !== "results.length");
    return all.map((key) => key.slice(name.length + 1));
  }

  call(name: string, args: unknown[]): Json {
    const [owner = ""] = name.split(".");
    if (Object.hasOwn(HELPERS, owner)) return expressionHelpers().callHelper(name, args, this.#run.secrets);
    if (name === "hosts.inGroup") {
      const doubt = this.#lists.doubtOfGroup(args[0]);
      if (doubt) noteWarning(this.#notes, this.#current?.locate(1), doubt);
      return null;
    }
    const words = args.map((word) => {
      if (typeof word === "string" || typeof word === "number") return String(word);
      throw new Error(`${name} takes text, not ${JSON.stringify(word)}`);
    });
    const files = this.#current?.position.files;
    if (owner !== "path" && files) return this.#host.call(name, words, files);
    const [first = "", second] = words;
    if (name === "path.join") return path.join(...words);
    if (name === "path.extname") return path.extname(first);
    const part = name === "path.dirname" ? path.dirname(first) : path.basename(first, second);
    this.#run.secrets?.learnPart(first, part);
    this.joined([[first, `the path given to ${name}()`]], part);
    return part;
  }

  joined(pieces: Piece[], reshaped: string | undefined): boolean {
    this.#current?.gaps.joined(pieces, reshaped);
    return this.#current?.gaps.knowsAny === true;
  }

  insertedNull(what: string, line: number): void {
    const text = `${what}, and that word is written into the text. To write something else, add ?? fallback`;
    noteWarning(this.#notes, this.#current?.locate(line), text);
  }
}
