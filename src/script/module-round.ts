import Module from "node:module";
import { fileURLToPath } from "node:url";

const RELAY = "file:///trowel/relay/";

let latest: ModuleRound | undefined;

/**
 * One loading of custom asserters. A process that makes several runs must load them afresh for each, and Node.js
 * never forgets an ES module. So from the second round on, their URLs end in a fragment that is the round's own.
 */
export class ModuleRound {
  readonly #number: number;
  readonly #suffix: string;
  readonly #urls: () => string[];
  readonly #hooks: Module.ModuleHooks;
  /** As it was before these asserters were kept from it. */
  readonly #exit: typeof process.exit;

  /** Ends the round before. The hooks see only plain URLs. `urls` gives those that they have loaded. */
  constructor(
    hooks: Required<Module.RegisterHooksOptions>,
    urls: () => string[],
    isEsModule: (url: string) => boolean,
  ) {
    if (latest) latest.#end();
    this.#exit = process.exit;
    this.#number = latest ? latest.#number + 1 : 0;
    this.#suffix = this.#number > 0 ? `#run${this.#number}` : "";
    this.#urls = urls;
    latest = this;
    const relay = `${RELAY}${this.#number}/`;
    const relayed: string[] = [];
    this.#hooks = Module.registerHooks({
      resolve: (specifier, context, next) => {
        const parentURL = context.parentURL && withoutRound(context.parentURL);
        const resolved = hooks.resolve(withoutRound(specifier), { ...context, parentURL }, next);
        const { url } = resolved;
        if (!this.#suffix || !url.startsWith("file:")) return resolved;
        if ([...context.conditions].includes("import")) return { ...resolved, url: url + this.#suffix };
        if (!isEsModule(url)) return resolved;
        // `require` knows a module by its path alone, so it gets a new one that imports the module.
        return { ...resolved, url: `${relay}${relayed.push(url) - 1}.mjs` };
      },
      load(url, context, next) {
        if (!url.startsWith(relay)) return hooks.load(withoutRound(url), context, next);
        const target = JSON.stringify(relayed[Number.parseInt(url.slice(relay.length), 10)]);
        const source = `import * as all from ${target}; export { all as "module.exports" };`;
        return { format: "module", source, shortCircuit: true };
      },
    });
  }

  #end(): void {
    this.#hooks.deregister();
    const { cache } = Module.createRequire(RELAY);
    for (const url of this.#urls()) delete cache[fileURLToPath(url)];
    for (const file in cache) if (file.startsWith(fileURLToPath(RELAY))) delete cache[file];
    process.exit = this.#exit;
  }
}

export const withoutRound = (text: string): string => text.replace(/#run\d+/, "");
