import fs from "node:fs";
import path from "node:path";
import { isExpression } from "../expression/syntax.ts";
import type { AsserterClass } from "../sdk/asserter.ts";
import type { Catalogue, Registry } from "../sdk/catalogue.ts";
import {
  items,
  member,
  type Place,
  placeText,
  type ScriptNode,
  type StringNode,
  setOwn,
} from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import type { Sources } from "../sources/sources.ts";
import { errorMessage, unless } from "../system/errors.ts";
import { compileScript } from "./compile.ts";
import { InvalidInput, readDocument, readInput } from "./document.ts";
import { expansionError } from "./expansion.ts";
import type { ModuleLoader } from "./modules.ts";
import { findSources } from "./named-sources.ts";
import { nameErrors } from "./names.ts";
import { localReadsOfParameters, secretArguments } from "./part-checks.ts";
import { asserterNames, type Plan, withInnerSteps } from "./plan.ts";
import { concealedSyntaxError, concealSecretAssertions } from "./secret-assertions.ts";
import type { Script } from "./steps.ts";
import { Validator } from "./validate.ts";

const MOST_INCLUDES = 1000;

export interface Loaded {
  plan: Plan;
  /** The built-in and the custom ones. */
  asserters: Registry;
  warnings: ScriptError[];
  hasExpressions: boolean;
  /** Undefined if no assertion names a file beside its script. */
  sources: Sources | undefined;
}

/** The files that these nodes of a script name, as paths from the working directory. */
function namedFiles(nodes: ScriptNode[]): [filename: string, node: StringNode][] {
  return nodes.flatMap((node) => {
    if (node.type !== "string" || node.value === "" || node.value.includes("\0")) return [];
    const filename = path.isAbsolute(node.value)
      ? node.value
      : path.join(path.dirname(node.filename), node.value);
    return [[filename === "-" ? "./-" : filename, node] as [string, StringNode]];
  });
}

/** A folder stands for its main.json5. */
export function scriptIn(filename: string): string {
  const stats = unless(["ENOENT", "ENOTDIR", "EACCES", "ELOOP", "ENAMETOOLONG"], () => fs.statSync(filename));
  return stats?.isDirectory() ? path.join(filename, "main.json5") : filename;
}

/** How a script came to be read. */
interface Origin {
  namedAt?: Place;
  /** The scripts that lead to it, outermost first. */
  chain: string[];
  usedAt: string[];
}

class Loader {
  readonly scripts: Script[] = [];
  readonly errors: ScriptError[] = [];
  readonly warnings: ScriptError[] = [];
  readonly custom = new Map<string, AsserterClass>();
  modules: ModuleLoader | undefined;
  isComplete = true;
  /** For each script, the first chain of uses that leads to it. */
  readonly usedAt = new Map<string, string[]>();
  readonly #exporters = new Map<string, string>();
  readonly #indexes = new Map<string, number | undefined>();

  /** Links are not resolved: a link to a script counts as another script. */
  readScript(filename: string, { namedAt, chain, usedAt }: Origin): number | undefined {
    const file = path.resolve(filename);
    const start = chain.findIndex((earlier) => path.resolve(earlier) === file);
    if (start >= 0) {
      this.errors.push(
        new ScriptError(
          `The ${usedAt.length > 0 ? "uses" : "includes"} form a cycle: ${[...chain.slice(start), filename].join(" -> ")}`,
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
    this.usedAt.set(filename, usedAt);

    try {
      const { root, errors, warnings } = readDocument(filename, namedAt);
      for (const error of errors) this.errors.push(error);
      for (const warning of warnings) this.warnings.push(warning);
      const inner = [...chain, filename];
      const included = namedFiles(items(member(root, "includes")));
      const includes = included.flatMap(
        ([name, node]) => this.readScript(name, { namedAt: node, chain: inner, usedAt }) ?? [],
      );
      this.#warnOfRepeats(included);
      const script = compileScript({ file, root, includes });
      for (const step of withInnerSteps(script.steps)) {
        const [named] =
          step.kind === "use" && !isExpression(step.path)
            ? namedFiles([member(step.node, "use") ?? root])
            : [];
        if (step.kind !== "use" || !named) continue;
        const [name, node] = named;
        const target = this.readScript(scriptIn(name), {
          namedAt: node,
          chain: inner,
          usedAt: [placeText(node), ...usedAt],
        });
        if (target === undefined) continue;
        step.target = target;
        script.uses ??= {};
        setOwn(script.uses, step.path, target);
      }
      this.#indexes.set(file, this.scripts.push(script) - 1);
    } catch (error) {
      if (!(error instanceof ScriptError)) throw error;
      this.#unreadable(concealedSyntaxError(error));
    }
    return this.#indexes.get(file);
  }

  #warnOfRepeats(included: [string, StringNode][]): void {
    const seen = new Set<string>();
    for (const [name, node] of included) {
      const advice = `To run it again, write { use: ${JSON.stringify(node.value)} } among the assertions`;
      if (seen.has(name))
        this.warnings.push(new ScriptError(`${name} is included already, and runs once. ${advice}`, node));
      seen.add(name);
    }
  }

  async loadModule(filename: string, node: StringNode): Promise<void> {
    try {
      readInput(filename, node);
      this.modules ??= new (await import("./modules.ts")).ModuleLoader();
      const classes = await this.modules.load(path.resolve(filename));
      if (classes.length === 0) throw new Error("it exports no class with an assert() method");
      for (const [name, asserter] of classes) {
        if ((this.custom.get(name) ?? asserter) !== asserter) {
          throw new Error(
            `another module exports ${name} too: ${this.#exporters.get(name)}. All scripts and parts share the ` +
              "names of asserters, so export one of the two under another name",
          );
        }
        if (!this.custom.has(name)) this.#exporters.set(name, `${filename}, named at ${placeText(node)}`);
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

/**
 * Reads and validates a script and all that it includes. Throws `InvalidInput` with every error found.
 * A part that `isAlone` may name handlers and asserters that its user would bring.
 */
export async function loadPlan(
  filename: string,
  catalogue: Catalogue,
  { isAlone = false } = {},
): Promise<Loaded> {
  const loader = new Loader();
  const main = scriptIn(filename);
  loader.readScript(fs.existsSync(main) ? main : filename, { chain: [], usedAt: [] });
  const { scripts } = loader;
  for (const [name, node] of scripts.flatMap(({ root }) => namedFiles(items(member(root, "asserters")))))
    await loader.loadModule(name, node);

  const asserters = await catalogue.registry(asserterNames({ scripts }), loader.custom);
  const isComplete = loader.isComplete && !isAlone;
  const tooLarge = expansionError(scripts);
  const { errors, warnings, hasExpressions } = new Validator(asserters, isComplete).check(
    tooLarge ? [] : scripts,
  );
  const { sources, errors: sourceErrors } = await findSources(scripts, asserters);
  const conceal = concealSecretAssertions(
    scripts.map(({ root }) => root),
    secretArguments(scripts),
  );
  const all = [
    ...loader.errors,
    ...(tooLarge ? [tooLarge] : nameErrors(scripts, isComplete)),
    ...errors,
    ...sourceErrors,
  ];
  // This reads expressions, so they must be valid.
  if (all.length === 0) all.push(...localReadsOfParameters(scripts));
  const withChain = (error: ScriptError): ScriptError =>
    Object.assign(error, { usedAt: loader.usedAt.get(error.place?.filename ?? "") });
  if (all.length > 0) throw new InvalidInput(byPlace(all.map(conceal).map(withChain)));
  const modules = loader.modules?.bundle ?? { entries: [], sources: {}, resolutions: {} };
  return {
    plan: { scripts, modules },
    asserters,
    warnings: [...loader.warnings, ...warnings],
    hasExpressions,
    sources,
  };
}
