import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import { formatStamp } from "../src/build-stamp.ts";
import { type Bundle, LOADER } from "./bundle.ts";
import { withinBudget } from "./bytecode-budget.ts";
import { needApplied } from "./patches.ts";
import { fetchRuntime, NATIVE, NODE_VERSION, WORK } from "./runtimes.js";
import { sign } from "./sign.ts";

interface PkgSea {
  default(entry: string, options: { targets: object[]; seaConfig: object }): Promise<void>;
}

// pkg's command line cannot pass assets to a plain --sea build, so call the function behind it. pkg is pinned.
const pkg = createRequire(import.meta.url)("@yao-pkg/pkg/lib-es5/sea.js") as PkgSea;

/** V8's hashes are seeded at random, and would make each build's code cache differ. */
const FIXED_SEED = "--random-seed=42";

/** Each thread delays the start. SIGUSR1 would have one of them open a debugger's port. */
const RUNTIME_FLAGS = ["--v8-pool-size=1", "--disable-sigusr1"];

/** Whether pkg passed the assets on, and the loader's path as a relative one. */
const hasAll = (executable: Buffer, stamp: string): boolean =>
  executable.includes(stamp) && !executable.includes(LOADER);

/** Compiles the bundle into one executable for a platform such as `linux-x64`. */
export async function compile(bundle: Bundle, platform: string, output: string): Promise<void> {
  fetchRuntime(platform);
  const stage = fs.mkdtempSync(path.join(WORK, "stage-"));
  const home = process.env.HOME;
  try {
    const stamp = formatStamp({ version: bundle.version, id: bundle.id, platform });
    const assets: Record<string, string> = {};
    for (const [name, contents] of [...bundle.chunks, ["stamp", stamp] as const]) {
      assets[name] = path.join(stage, name);
      fs.writeFileSync(assets[name], contents);
    }

    // V8's bytecode is specific to a platform, so the others make theirs at first use.
    if (platform === NATIVE) {
      const chunks = [...bundle.chunks.keys()];
      execFileSync(
        process.execPath,
        [FIXED_SEED, path.join(import.meta.dirname, "code-cache.ts"), ...chunks],
        { cwd: stage, env: {} },
      );
      const cacheOf = (chunk: string): string => path.join(stage, `${chunk}.cache`);
      for (const chunk of withinBudget(bundle, (name) => fs.statSync(cacheOf(name)).size))
        assets[`${chunk}.cache`] = cacheOf(chunk);
    }

    const [os, arch] = platform.split("-");
    const built = path.join(stage, "trowel");
    process.env.HOME = WORK;
    await pkg.default(LOADER, {
      targets: [{ nodeRange: `node${NODE_VERSION}`, platform: os, arch, output: built }],
      seaConfig: {
        assets,
        execArgv: RUNTIME_FLAGS,
        // The executable records this path. pkg reads it inside its scratch folder, where it can be relative.
        get main(): string {
          fs.copyFileSync(LOADER, "trowel.cjs");
          return "trowel.cjs";
        },
      },
    });
    needApplied("pkg's sea.js", hasAll(fs.readFileSync(built), stamp));
    if (os === "macos") sign(built);
    fs.chmodSync(built, 0o755);
    fs.mkdirSync(path.dirname(output), { recursive: true });
    fs.renameSync(built, output);
  } finally {
    if (home === undefined) delete process.env.HOME;
    else process.env.HOME = home;
    fs.rmSync(stage, { recursive: true, force: true });
  }
}
