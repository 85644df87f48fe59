import path from "node:path";
import { mapStrings, type Place, type ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { isRecord } from "../sdk/shape.ts";
import type { Files } from "../system/files/files.ts";
import type { Json } from "../system/ledger.ts";
import { osInfo, type UserInfo } from "../system/os-info.ts";
import { decodeText } from "../system/text/decode.ts";
import { type Compiled, compileExpression } from "./compile.ts";
import { type Names, Sandbox } from "./sandbox.ts";
import { ExpressionError, isExpression, literalText, plainPath } from "./syntax.ts";

export type HostInfo = { name: string; groups: string[] };

/** What stays the same for a whole run, also under `become`. */
export interface Facts {
  env: Record<string, string>;
  user: UserInfo;
  host: HostInfo;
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
  files: Files;
}

const TABLES = ["vars", "steps", "results"];

/** Evaluates expressions against a run's variables and facts. */
export class Scope implements Names {
  readonly #facts: Facts;
  readonly #values: Values;
  #position: Position | undefined;
  #sandbox: Sandbox | undefined;
  #os: Json | undefined;

  constructor(facts: Facts, values: Values) {
    this.#facts = facts;
    this.#values = values;
  }

  /** A change may have altered the host's name or addresses. */
  forgetOs(): void {
    this.#os = undefined;
  }

  /** A node's value, with the expressions in it evaluated. */
  evaluate(node: ScriptNode, position: Position): Json {
    return mapStrings(node, (string) => this.evaluateText(string.value, position, string));
  }

  evaluateText(text: string, position: Position, place: Place): Json {
    if (!isExpression(text)) return literalText(text);
    try {
      return this.#at(position, () => this.#follow(text)) ?? this.run(compileExpression(text), position);
    } catch (error) {
      throw error instanceof ExpressionError
        ? new ScriptError(error.message, place, { cause: error.cause })
        : error;
    }
  }

  /** Throws `ExpressionError`. */
  run(compiled: Compiled, position: Position): Json {
    this.#sandbox ??= new Sandbox(this);
    const sandbox = this.#sandbox;
    return this.#at(position, () => sandbox.run(compiled));
  }

  /** The names that expressions have, as ordinary objects for custom asserters. */
  plainNames(position: Position): Record<string, unknown> {
    const call =
      (name: string) =>
      (...args: unknown[]) =>
        this.#at(position, () => this.call(name, args));
    const [vars, steps, list] = TABLES.map((name) =>
      Object.fromEntries(this.keys(name).map((key) => [key, this.read(name, key)])),
    );
    const results = Object.values(list ?? {});
    const data = this.#at(position, () =>
      ["env", "os", "user", "sys", "host", "item"].map((name) => [name, this.read(name, undefined)]),
    );
    return {
      ...structuredClone({ ...Object.fromEntries(data), vars, steps }),
      results: Object.assign(results, { last: () => results.at(-1) }),
      fs: { readFile: call("fs.readFile"), exists: call("fs.exists") },
      path: { join: path.join, dirname: path.dirname, basename: path.basename, extname: path.extname },
    };
  }

  #at<T>(position: Position, action: () => T): T {
    const outer = this.#position;
    this.#position = position;
    try {
      return action();
    } finally {
      this.#position = outer;
    }
  }

  /** Gives undefined for all but a plain path that leads to a value; the sandbox explains the rest. */
  #follow(expression: string): Json | undefined {
    const [root, ...keys] = plainPath(expression) ?? [];
    if (root === undefined) return undefined;
    let value = this.read(root, TABLES.includes(root) ? keys.shift() : undefined);
    for (const key of keys) value = isRecord(value) && Object.hasOwn(value, key) ? value[key] : undefined;
    return value;
  }

  read(name: string, key: string | undefined): Json | undefined {
    if (key !== undefined) return this.#values.get(`${name}.${key}`);
    if (name === "env" || name === "user" || name === "host") return this.#facts[name];
    if (name === "item") return this.#position?.item;
    if (name === "os") {
      this.#os ??= osInfo();
      return this.#os;
    }
    const script = this.#position?.script ?? "";
    return name === "sys" ? { scriptFile: script, scriptDir: path.dirname(script) } : undefined;
  }

  keys(name: string): string[] {
    const all = this.#values.keys().filter((key) => key.startsWith(`${name}.`) && key !== "results.length");
    return all.map((key) => key.slice(name.length + 1));
  }

  call(name: string, args: unknown[]): Json {
    const words = args.map((word) => {
      if (typeof word === "string" || typeof word === "number") return String(word);
      throw new Error(`${name} takes text, not ${JSON.stringify(word)}`);
    });
    const [first = "", second] = words;
    const files = this.#position?.files;
    if (name === "fs.exists" && files) return files.resolve(first).entry !== undefined;
    if (name === "fs.readFile" && files) return decodeText(files.read(first), first);
    if (name === "path.join") return path.join(...words);
    if (name === "path.dirname") return path.dirname(first);
    if (name === "path.basename") return path.basename(first, second);
    if (name === "path.extname") return path.extname(first);
    throw new Error(`${name} is not a function`);
  }
}
