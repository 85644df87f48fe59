import path from "node:path";
import type { AsserterClass } from "../sdk/asserter.ts";
import type { Catalogue, Registry } from "../sdk/catalogue.ts";
import { items, member, type Place, type ScriptNode, type StringNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import type { Sources } from "../sources/sources.ts";
import { errorMessage } from "../system/errors.ts";
import { compileScript } from "./compile.ts";
import { InvalidInput, readDocument, readInput } from "./document.ts";
import type { ModuleLoader } from "./modules.ts";
import { findSources } from "./named-sources.ts";
import { asserterNames, type Plan } from "./plan.ts";
import { concealedSyntaxError, concealSecretAssertions } from "./secret-assertions.ts";
import type { Script } from "./steps.ts";
import { Validator } from "./validate.ts";

const MOST_INCLUDES = 1000;

export interface Loaded {
  plan: Plan;
  /** The built-in and the custom ones. */
  asserters: Registry;
  warnings: ScriptError[];
  /** Undefined if no assertion names a file beside its script. */
  sources: Sources | undefined;
}

/** The files that a key of a script names, as paths from the working directory. */
function namedFiles(root: ScriptNode, key: string): [filename: string, node: StringNode][] {
  return items(member(root, key)).flatMap((node) => {
    if (node.type !== "string" || node.value === "") return [];
    const filename = path.isAbsolute(node.value)
      ? node.value
      : path.join(path.dirname(root.filename), node.value);
    return [[filename === "-" ? "./-" : filename, node] as [string, StringNode]];
  });
}

class Loader {
  readonly scripts: Script[] = [];
  readonly errors: ScriptError[] = [];
  readonly warnings: ScriptError[] = [];
  readonly custom = new Map<string, AsserterClass>();
  modules: ModuleLoader | undefined;
  isComplete = true;
  readonly #indexes = new Map<string, number | undefined>();

  /** Links are not resolved: a link to a script counts as another script. */
  readScript(filename: string, namedAt: Place | undefined, chain: string[]): number | undefined {
    const file = path.resolve(filename);
    const start = chain.findIndex((earlier) => path.resolve(earlier) === file);
    if (start >= 0) {
      this.errors.push(
        new ScriptError(
          `The includes form a cycle: ${[...chain.slice(start), filename].join(" -> ")}`,
          namedAt,
        ),
      );
      return undefined;
    }
    if (this.#indexes.has(file)) return this.#indexes.get(file);
    if (this.#indexes.size > MOST_INCLUDES) {
      throw new InvalidInput([new ScriptError("Too many included scripts: the limit is 1,000", namedAt)]);
    }
    this.#indexes.set(file, undefined);

    try {
      const { root, errors, warnings } = readDocument(filename, namedAt);
      for (const error of errors) this.errors.push(error);
      for (const warning of warnings) this.warnings.push(warning);
      const includes = namedFiles(root, "includes").flatMap(
        ([name, node]) => this.readScript(name, node, [...chain, filename]) ?? [],
      );
      this.#indexes.set(file, this.scripts.push(compileScript({ file, root, includes })) - 1);
    } catch (error) {
      if (!(error instanceof ScriptError)) throw error;
      this.#unreadable(concealedSyntaxError(error));
    }
    return this.#indexes.get(file);
  }

  async loadModule(filename: string, node: StringNode): Promise<void> {
    try {
      readInput(filename, node);
      this.modules ??= new (await import("./modules.ts")).ModuleLoader();
      const classes = await this.modules.load(path.resolve(filename));
      if (classes.length === 0) throw new Error("it exports no class with an assert() method");
      for (const [name, asserter] of classes) {
        if ((this.custom.get(name) ?? asserter) !== asserter) {
          throw new Error(`another module exports ${name} too`);
        }
        this.custom.set(name, asserter);
      }
    } catch (error) {
      const line = error instanceof Error ? /^.*:(\d+)\n/.exec(error.stack ?? "")?.[1] : undefined;
      const message = `Cannot load ${filename}${line ? ` (line ${line})` : ""}: ${errorMessage(error).split("\n")[0]}`;
      this.#unreadable(
        error instanceof ScriptError ? error : new ScriptError(message, node, { cause: error }),
      );
    }
  }

  #unreadable(error: ScriptError): void {
    this.errors.push(error);
    this.isComplete = false;
  }
}

function byPlace(errors: ScriptError[]): ScriptError[] {
  const files = [...new Set(errors.map(({ place }) => place?.filename))];
  const rank = ({ place }: ScriptError): number[] => [
    files.indexOf(place?.filename),
    place?.line ?? 0,
    place?.column ?? 0,
  ];
  return errors.toSorted(
    (a, b) =>
      rank(a)
        .map((value, i) => value - (rank(b)[i] ?? 0))
        .find(Boolean) ?? 0,
  );
}

/** Reads and validates a script and all that it includes. Throws `InvalidInput` with every error found. */
export async function loadPlan(filename: string, catalogue: Catalogue): Promise<Loaded> {
  const loader = new Loader();
  loader.readScript(filename, undefined, []);
  const { scripts } = loader;
  for (const [name, node] of scripts.flatMap(({ root }) => namedFiles(root, "asserters")))
    await loader.loadModule(name, node);

  const asserters = await catalogue.registry(asserterNames({ scripts }), loader.custom);
  const { errors, warnings } = new Validator(asserters, loader.isComplete).check(scripts);
  const { sources, errors: sourceErrors } = await findSources(scripts, asserters);
  const conceal = concealSecretAssertions(scripts.map(({ root }) => root));
  const all = [...loader.errors, ...errors, ...sourceErrors];
  if (all.length > 0) throw new InvalidInput(byPlace(all.map(conceal)));
  const modules = loader.modules?.bundle ?? { entries: [], sources: {}, resolutions: {} };
  return { plan: { scripts, modules }, asserters, warnings: [...loader.warnings, ...warnings], sources };
}
