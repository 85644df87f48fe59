import { createRequire, isBuiltin, type RegisterHooksOptions } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import { acorn } from "../libraries.cjs";
import type { AsserterClass } from "../sdk/asserter.ts";
import * as sdk from "../sdk/index.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { errorCode } from "../system/errors.ts";
import { decodeInput, readInput, sourceTexts } from "./document.ts";
import { ModuleRound, withoutRound } from "./module-round.ts";

interface Source {
  format: string;
  source: string;
}

/** Custom asserters and all that they load at start, so that a host can load them from memory. Keys are file URLs. */
export interface ModuleBundle {
  entries: string[];
  sources: Record<string, Source>;
  /** From "<importer> <specifier>". */
  resolutions: Record<string, string>;
}

const SDK_URL = "file:///trowel/sdk.cjs";
const IMPORTER_URL = "file:///trowel/import.cjs";
const FACADE = "?facade";
const SDK_GLOBAL = Symbol.for("trowel.sdk");
const OWN_SOURCES: ModuleBundle["sources"] = {
  [SDK_URL]: {
    format: "commonjs",
    source: Object.keys(sdk)
      .map((name) => `exports.${name} = globalThis[Symbol.for("trowel.sdk")].${name};`)
      .join(""),
  },
  // The executable's own code cannot call import(), which a module with a top-level await needs.
  [IMPORTER_URL]: { format: "commonjs", source: "module.exports = (url) => import(url);" },
};

/** Loads custom asserters. On the controller it reads files and records them; on a host it replays that record. */
export class ModuleLoader {
  readonly bundle: ModuleBundle;
  readonly #isReplaying: boolean;
  readonly #require = createRequire(SDK_URL);

  constructor(recorded?: ModuleBundle) {
    this.bundle = recorded ?? { entries: [], sources: {}, resolutions: {} };
    this.#isReplaying = recorded !== undefined;
    Object.assign(globalThis, { [SDK_GLOBAL]: sdk });
    const hooks: Required<RegisterHooksOptions> = {
      resolve: (specifier, context, next) => {
        if (isBuiltin(specifier)) return next(specifier, context);
        const url = this.#resolve(specifier, context.parentURL, () => next(specifier, context).url);
        const needsFacade =
          url.startsWith("file:") &&
          [...context.conditions].includes("import") &&
          this.#source(url).format === "commonjs";
        return { url: needsFacade ? url + FACADE : url, shortCircuit: true };
      },
      load: (url, context, next) => {
        if (!url.startsWith("file:")) return next(url, context);
        return {
          ...(url.endsWith(FACADE) ? this.#facade(url.slice(0, -FACADE.length)) : this.#source(url)),
          shortCircuit: true,
        };
      },
    };
    new ModuleRound(
      hooks,
      () => Object.keys(this.bundle.sources),
      (url) => this.#source(url).format === "module",
    );
    this.#refuseExit();
  }

  /** An asserter that ended the process would cut the run short, with a status that says all is well. */
  #refuseExit(): void {
    const exit = process.exit.bind(process);
    process.exit = (status) => {
      const caller = withoutRound(new Error().stack?.split("\n")[2] ?? "");
      const isCaller = (url: string): boolean =>
        caller.includes(`${url}:`) || caller.includes(`${fileURLToPath(url)}:`);
      if (Object.keys(this.bundle.sources).some(isCaller))
        throw new Error("An asserter cannot call process.exit(). To fail, throw an error");
      return exit(status);
    };
  }

  #resolve(specifier: string, parent: string | undefined, onDisk: () => string): string {
    if (specifier === "trowel") return SDK_URL;
    const { sources, resolutions, entries } = this.bundle;
    const direct = specifier.startsWith("/") ? pathToFileURL(specifier).href : specifier;
    if (direct in OWN_SOURCES || direct in sources || entries.includes(direct)) return direct;
    const key = `${parent} ${specifier}`;
    if (!resolutions[key] && this.#isReplaying) {
      throw new Error(`"${specifier}" did not travel to this host. Load it at the top of the module`);
    }
    resolutions[key] ??= onDisk();
    return resolutions[key];
  }

  #source(url: string): Source {
    const own = OWN_SOURCES[url];
    if (own) return own;
    this.bundle.sources[url] ??= readModule(fileURLToPath(url));
    return this.bundle.sources[url];
  }

  /** When an ES module imports a CommonJS one, Node.js looks for the file on disk. This stands in between. */
  #facade(url: string): Source {
    const file = JSON.stringify(fileURLToPath(url));
    const names = Object.keys(this.#require(fileURLToPath(url)) ?? {}).filter((name) => name !== "default");
    const lines = names.map(
      (name, n) => `const e${n} = all[${JSON.stringify(name)}]; export { e${n} as ${JSON.stringify(name)} };`,
    );
    const start = `import { createRequire } from "node:module"; const all = createRequire(${file})(${file}); export default all;`;
    return { format: "module", source: [start, ...lines].join("\n") };
  }

  /** The classes that a module exports, by name. */
  async load(file: string): Promise<[string, AsserterClass][]> {
    const url = pathToFileURL(file).href;
    if (!this.bundle.entries.includes(url)) this.bundle.entries.push(url);
    let exported: unknown;
    try {
      exported = this.#require(file);
    } catch (error) {
      if (error instanceof SyntaxError) throw this.#syntaxError(error) ?? error;
      if (errorCode(error) !== "ERR_REQUIRE_ASYNC_MODULE") throw error;
      exported = await this.#require(fileURLToPath(IMPORTER_URL))(url);
    }
    const entries: [string, unknown][] =
      typeof exported === "function" ? [["default", exported]] : Object.entries(exported ?? {});
    return entries.flatMap(([name, value]) =>
      isAsserterClass(value)
        ? [[name === "default" ? value.name : name, value] as [string, AsserterClass]]
        : [],
    );
  }

  /** Node.js gives no place for a syntax error in an ES module. */
  #syntaxError({ message }: SyntaxError): ScriptError | undefined {
    for (const [url, { format, source }] of Object.entries(this.bundle.sources)) {
      try {
        if (format === "module") acorn().parse(source, { ecmaVersion: "latest", sourceType: "module" });
      } catch (error) {
        const { line, column } = (error as { loc: { line: number; column: number } }).loc;
        const place = { filename: fileURLToPath(url), line, column: column + 1 };
        return new ScriptError(`Syntax error: ${message}`, place);
      }
    }
    return undefined;
  }

  async loadAll(): Promise<[string, AsserterClass][]> {
    const classes: [string, AsserterClass][] = [];
    for (const url of this.bundle.entries) classes.push(...(await this.load(fileURLToPath(url))));
    return classes;
  }
}

function isAsserterClass(value: unknown): value is AsserterClass {
  return typeof value === "function" && typeof value.prototype?.assert === "function";
}

/** The format comes from the name or the syntax, never from a package.json, which a host would not have. */
function readModule(file: string): Source {
  if (file.endsWith(".node")) throw new Error(`${file} is a native addon, which cannot travel to hosts`);
  const source = decodeInput(readInput(file), file);
  sourceTexts.set(file, source);
  if (file.endsWith(".json")) return { format: "json", source };
  return {
    format:
      file.endsWith(".mjs") || (!file.endsWith(".cjs") && hasModuleSyntax(source)) ? "module" : "commonjs",
    source,
  };
}

function hasModuleSyntax(source: string): boolean {
  try {
    process.getBuiltinModule("node:vm").compileFunction(source);
    return false;
  } catch {
    return /\b(import|export)\b/.test(source);
  }
}
