// npm runs this, on whatever Node.js is installed, before it packs the checkout or installs it from git.
// The package is the executable itself, so it has no dependencies and runs no script when it is installed.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { ROOT } from "./runtimes.js";

/** Settings of the npm that called, which would misdirect the npm that make calls. */
const CALLERS_OWN = /^npm_config_(global|location|dry.run|force|omit|allow.scripts|package.lock(.only)?)$/i;

/**
 * For `npm install -g GIT_URL`, npm means to install the dependencies of its temporary clone. It passes `-g` on,
 * and so replaces the package's new folder with a link to that clone, which it then deletes (npm/cli#3692).
 */
function restorePackageFolder() {
  const prefix = process.env.npm_config_global_prefix;
  if (!prefix || !ROOT.includes("/_cacache/tmp/")) return;
  const folder = path.join(prefix, "lib/node_modules", process.env.npm_package_name);
  if (!fs.existsSync(folder) || fs.realpathSync(folder) !== ROOT) return;
  fs.unlinkSync(folder);
  fs.mkdirSync(folder);
}

restorePackageFolder();
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !CALLERS_OWN.test(name)));
// Standard output is for the name that `npm pack` prints.
const { error, status } = spawnSync("make", { cwd: ROOT, env, stdio: ["ignore", 2, 2] });
if (error) console.error(`Building Trowel needs make: ${error.message}`);
process.exitCode = status ?? 1;
