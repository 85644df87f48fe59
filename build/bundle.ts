import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { type BuildOptions, build, type Metafile, type OutputFile, type Plugin, transform } from "esbuild";
import { checkLock, LIBRARIES, leanLibraries, withDirectBuiltIns, withPlainExports } from "./patches.ts";
import { chunksByRole } from "./roles.ts";
import { NODE_VERSION, ROOT } from "./runtimes.js";

export interface Bundle {
  /** The same on every platform, and different whenever the code or the runtime is. */
  id: string;
  version: string;
  /** Each is a function of `(module, require)`, as loader.cjs calls it. */
  chunks: Map<string, string>;
  metafile: Metafile;
}

export const LOADER = path.join(ROOT, "build/loader.cjs");

const OPTIONS = {
  absWorkingDir: ROOT,
  outdir: "chunks",
  bundle: true,
  platform: "node",
  target: "node22",
  external: ["cpu-features", "*.node"],
  // Its main file hides its imports from a bundler.
  alias: { "jsonc-parser": "jsonc-parser/lib/esm/main.js" },
  define: { __dirname: '"/"' },
  legalComments: "none",
  metafile: true,
  write: false,
} satisfies BuildOptions;

const chunkName = (required: string): string => path.parse(required).name;

/** Leaves out what src/libraries.cjs requires, and collects the names. */
function librariesApart(names: Set<string>): Plugin {
  return {
    name: "libraries apart",
    setup: ({ onResolve }) =>
      onResolve({ filter: /^[\w.-]+$|^\.\// }, ({ importer, path: name }) => {
        if (importer !== LIBRARIES) return undefined;
        names.add(name);
        return { path: `./${chunkName(name)}.js`, external: true };
      }),
  };
}

/** esbuild splits only ES modules, and an executable loads only scripts. */
async function asChunk(file: OutputFile): Promise<[string, string]> {
  const { code } = await transform(file.text, {
    format: "cjs",
    minifyWhitespace: true,
    minifySyntax: true,
    supported: { "dynamic-import": false },
  });
  // Regular expressions keep their characters. Without them a chunk is ASCII, which loads faster and takes half the memory.
  const ascii = withPlainExports(withDirectBuiltIns(code)).replace(
    /[^\0-\x7f]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
  return [
    path.basename(file.path),
    `(function(module,require){"use strict";var exports=module.exports;${ascii}\n})`,
  ];
}

/** Bundles the program, with a chunk for each `import()`. */
export async function bundle(): Promise<Bundle> {
  await checkLock();
  const names = new Set<string>();
  const entries = (isOwn: boolean): Record<string, string> =>
    Object.fromEntries(
      [...names]
        .sort()
        .filter((name) => name.startsWith("./") === isOwn)
        .map((name) => [chunkName(name), isOwn ? path.join("src", name) : name]),
    );
  const split = (...plugins: Plugin[]) =>
    build({
      ...OPTIONS,
      // Trowel's own lazy parts are split with the program, so that they share its modules.
      entryPoints: { main: "src/main.ts", ...entries(true) },
      splitting: true,
      format: "esm",
      plugins: [librariesApart(names), leanLibraries, ...plugins],
    });
  const program = await split(chunksByRole((await split()).metafile));
  const libraries = await build({ ...OPTIONS, entryPoints: entries(false), format: "cjs" });

  const files = [...program.outputFiles, ...libraries.outputFiles].sort((a, b) => (a.path < b.path ? -1 : 1));
  const chunks = new Map(await Promise.all(files.map(asChunk)));
  const metafile = {
    inputs: { ...program.metafile.inputs, ...libraries.metafile.inputs },
    outputs: { ...program.metafile.outputs, ...libraries.metafile.outputs },
  };
  const { version } = JSON.parse(fs.readFileSync(path.join(ROOT, "package.json"), "utf8")) as {
    version: string;
  };
  const inputs = JSON.stringify([version, NODE_VERSION, fs.readFileSync(LOADER, "utf8"), [...chunks]]);
  return { id: createHash("sha256").update(inputs).digest("hex").slice(0, 16), version, chunks, metafile };
}
