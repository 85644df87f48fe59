import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { build, type Metafile, transform } from "esbuild";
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

/** Bundles the program, with a chunk for each `import()`. */
export async function bundle(): Promise<Bundle> {
  const { outputFiles, metafile } = await build({
    absWorkingDir: ROOT,
    entryPoints: ["src/main.ts"],
    outdir: "chunks",
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    target: "node22",
    external: ["cpu-features", "*.node"],
    define: { __dirname: '"/"' },
    legalComments: "none",
    metafile: true,
    write: false,
  });

  const chunks = new Map<string, string>();
  for (const file of outputFiles.toSorted((a, b) => (a.path < b.path ? -1 : 1))) {
    // esbuild splits only ES modules, and an executable loads only scripts.
    const { code } = await transform(file.text, {
      format: "cjs",
      minifyWhitespace: true,
      minifySyntax: true,
      supported: { "dynamic-import": false },
    });
    chunks.set(path.basename(file.path), `(function(module,require){"use strict";${code}\n})`);
  }

  const { version } = JSON.parse(fs.readFileSync(path.join(ROOT, "package.json"), "utf8")) as {
    version: string;
  };
  const inputs = JSON.stringify([version, NODE_VERSION, fs.readFileSync(LOADER, "utf8"), [...chunks]]);
  return { id: createHash("sha256").update(inputs).digest("hex").slice(0, 16), version, chunks, metafile };
}
