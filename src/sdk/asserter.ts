import type { Compiled } from "../expression/compile.ts";
import type { Gap } from "../expression/gaps.ts";
import type { Locate } from "../expression/scope.ts";
import type { Json } from "../system/ledger.ts";
import type { OsInfo, UserInfo } from "../system/os-info.ts";
import type { System } from "../system/system.ts";
import { member, type ObjectNode, type ScriptNode } from "./node.ts";
import { refuseGaps } from "./paths.ts";
import { ScriptError } from "./script-error.ts";
import { isPending, Misfits, object, type Parsed, type Shape, type Shapes } from "./shape.ts";

/** The machine where Trowel was started, which serves files and downloads to a host. */
export interface Controller {
  call(method: string, params: Json): Promise<unknown>;
  stream(method: string, params: Json): AsyncIterable<Buffer>;
}

/** What an asserter's constructor is given. */
export interface Container {
  /** The value of a node or a string, with its expressions evaluated. */
  interpolator(source: ScriptNode | string): Json;
  assertNode: ObjectNode;
  /** The names that expressions have: `vars`, `env`, `os` and so on. */
  runContext: Record<string, unknown>;
  /** Runs compiled JavaScript with those names. Throws `ExpressionError`. */
  runProgram(compiled: Compiled, locate?: Locate): Json;
  /** The texts that `interpolator` has given in which an empty value left a part between slashes empty. */
  gaps?: Map<string, Gap[]>;
  /** The absolute path of the assertion's script, on the controller. */
  script: string;
  /** The assertion's `timeout`, in seconds. */
  timeout?: number;
  ScriptError: typeof ScriptError;
  util: { osInfo(): OsInfo; userInfo(): UserInfo };
  system: System;
  controller: Controller;
}

export interface AsserterInstance {
  assert(assertNode: ObjectNode): boolean | Promise<boolean>;
  rectify(): unknown;
  result?(rectified: boolean): unknown;
  /** Overrides the class's `verify`, where it depends on the arguments. */
  readonly verify?: boolean;
  /** The error for when `assert()` is still false after `rectify()`. */
  readonly stillUntrue?: string;
}

export interface AsserterClass {
  new (container: Container): AsserterInstance;
  /** Asserts again after `rectify()`, on a new instance. */
  verify?: boolean;
  /** `rectify()` changes the host only through `system`, so a preview may call it. */
  previewable?: boolean;
  isBuiltIn?: boolean;
  declaration?: Declaration<Shapes>;
  shape?: Shape<unknown>;
}

export interface Declaration<S extends Shapes> {
  /** The state that it asserts, in one sentence. */
  summary: string;
  /** More for the reference, in Markdown. */
  notes?: string;
  args: S;
  example: Record<string, Json>;
  /**
   * A `state` is asserted again after it is rectified; an `action` is not.
   * A `check` changes nothing: its `assert()` gives true or throws, and it has no `rectify()`.
   */
  kind?: "state" | "action" | "check";
  /** Rectifying may change or remove a user, whose worker would be in the way and keep its old groups. */
  altersUsers?: true;
  /** Once it has rectified, the engine restarts the host and goes on after the boot. */
  restartsHost?: true;
  /** A script that has it is run as under `keepAccess`, unless it says `false`. */
  keepsAccess?: true;
  /** It says that something is not there. A preview cannot vouch for that after, say, a package that would be installed. */
  assertsAbsence?: true;
  /** `result()` also describes a failure. */
  hasResultOnFailure?: true;
  /** With `via: "controller"`, the controller fetches its `url` for the host. */
  relaysDownloads?: true;
  /** Where `System.named` lists its `subject`, if that depends on other arguments. They are as the script spells them. */
  headings?(spelled: (argument: string) => unknown): string[];
  /** A rule across arguments. Gives what is wrong, continuing a sentence that starts with the asserter's name. */
  rule?(args: Parsed<S>): string | undefined;
}

export abstract class DeclaredAsserter<Args> implements AsserterInstance {
  readonly container: Container;
  readonly system: System;
  readonly args: Args;
  readonly #class: AsserterClass;

  constructor(container: Container) {
    this.container = container;
    this.system = container.system;
    this.#class = this.constructor as AsserterClass;
    const { assertNode, interpolator } = container;
    const withNode = member(assertNode, "with");
    try {
      const given = withNode ? interpolator(withNode) : {};
      if (container.gaps?.size) refuseGaps(given, this.#class.declaration?.args ?? {}, container.gaps);
      this.args = this.#class.shape?.parse(given) as Args;
    } catch (error) {
      if (!(error instanceof Misfits)) throw error;
      throw error.locate(String(member(assertNode, "assert")?.value), withNode ?? assertNode)[0];
    }
  }

  abstract assert(): Promise<boolean>;

  async rectify(): Promise<void> {
    throw new Error("The assertion does not hold, and its asserter only checks");
  }

  /** By default, the required arguments. */
  result(_rectified: boolean): unknown {
    const shapes = this.#class.declaration?.args ?? {};
    const result: Record<string, unknown> = {};
    for (const name in this.args) {
      if (shapes[name]?.parts.required && !shapes[name].parts.unlisted) result[name] = this.args[name];
    }
    return result;
  }

  /** An error that points at one argument. */
  errorAt(name: keyof Args & string, message: string): ScriptError {
    const withNode = member(this.container.assertNode, "with");
    const alias = this.#class.declaration?.args[name]?.parts.alias ?? name;
    return new ScriptError(message, member(withNode, name) ?? member(withNode, alias) ?? withNode);
  }
}

type Base<S extends Shapes> = (abstract new (
  container: Container,
) => DeclaredAsserter<Parsed<S>>) & {
  declaration: Declaration<Shapes>;
  shape: Shape<unknown>;
};

/** The base class of an asserter that declares its arguments. They arrive checked and converted, as `this.args`. */
export function Asserter<S extends Shapes>(declaration: Declaration<S>): Base<S> {
  const args = object(declaration.summary, declaration.args, "argument");
  const parse = (value: unknown): Parsed<S> => {
    const parsed = args.parse(value);
    const broken = isPending(parsed) ? undefined : declaration.rule?.(parsed);
    if (broken) throw new Misfits(broken);
    return parsed;
  };
  abstract class Declared extends DeclaredAsserter<Parsed<S>> {
    static declaration = declaration as Declaration<Shapes>;
    static shape: Shape<unknown> = args.with({ parse });
    static verify = (declaration.kind ?? "state") === "state";
  }
  return Declared;
}
