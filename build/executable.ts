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

function bytecodeFor(bundle: Bundle, stage: string): Map<string, Buffer> {
  for (const [chunk, source] of bundle.chunks) fs.writeFileSync(path.join(stage, chunk), source);
  const maker = path.join(import.meta.dirname, "code-cache.ts");
  execFileSync(process.execPath, [FIXED_SEED, maker, ...bundle.chunks.keys()], { cwd: stage, env: {} });
  const read = (chunk: string): Buffer => fs.readFileSync(path.join(stage, `${chunk}.cache`));
  return new Map(withinBudget(bundle, (chunk) => read(chunk).length).map((chunk) => [chunk, read(chunk)]));
}

/** The assets that loader.cjs reads. They are few, because Node.js copies its list of them whenever it gives one. */
function joined({ chunks }: Bundle, bytecode?: Map<string, Buffer>): Record<string, string | Buffer> {
  const places: Record<string, number[]> = {};
  const join = (parts: Map<string, string | Buffer>): Buffer => {
    let end = 0;
    for (const [chunk, { length }] of parts) {
      places[chunk] = [...(places[chunk] ?? []), end, end + length];
      end += length;
    }
    return Buffer.concat([...parts.values()].map((part) => Buffer.from(part)));
  };
  const assets = { sources: join(chunks), ...(bytecode && { "all-bytecode": join(bytecode) }) };
  return { ...assets, places: JSON.stringify(places) };
}

/** Compiles the bundle into one executable for a platform such as `linux-x64`. */
export async function compile(bundle: Bundle, platform: string, output: string): Promise<void> {
  fetchRuntime(platform);
  const stage = fs.mkdtempSync(path.join(WORK, "stage-"));
  const home = process.env.HOME;
  try {
    const stamp = formatStamp({ version: bundle.version, id: bundle.id, platform });
    // V8's bytecode is specific to a platform, so the others make theirs at first use.
    const bytecode = platform === NATIVE ? bytecodeFor(bundle, stage) : undefined;
    const assets: Record<string, string> = {};
    for (const [name, contents] of Object.entries({ stamp, ...joined(bundle, bytecode) })) {
      assets[name] = path.join(stage, name);
      fs.writeFileSync(assets[name], contents);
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
