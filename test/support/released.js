// Release 0.1.0, taken from git.
import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { ROOT } from "./trowel.js";

const COMMIT = "5955783";
const WORK = path.join(ROOT, ".build");

const run = (cwd, program, args, input) =>
  execFileSync(program, args, { cwd, input, stdio: "pipe", maxBuffer: 1 << 28 });

/** Today's packages serve for as long as they include the release's. */
function installPackages(folder) {
  const [wanted, present] = [folder, ROOT].map(
    (root) => JSON.parse(fs.readFileSync(path.join(root, "package-lock.json"), "utf8")).packages,
  );
  const isAlike = Object.keys(wanted).every(
    (name) => !name || present[name]?.version === wanted[name].version,
  );
  // Hard links, because the bundler would follow a symbolic link out of the tree.
  if (isAlike && spawnSync("cp", ["-al", path.join(ROOT, "node_modules"), folder]).status === 0) return;
  run(folder, "npm", ["ci", "--include=dev", "--ignore-scripts", "--loglevel=error"]);
}

/** Fills an empty folder with the release's files and packages. */
export function checkOutRelease(folder) {
  if (spawnSync("git", ["cat-file", "-e", `${COMMIT}^{commit}`], { cwd: ROOT }).status !== 0)
    throw new Error(`This clone lacks commit ${COMMIT}, which is release 0.1.0. Try: git fetch --unshallow`);
  run(folder, "tar", ["-xf", "-"], run(ROOT, "git", ["archive", COMMIT]));
  installPackages(folder);
  fs.mkdirSync(path.join(folder, ".build"));
  fs.symlinkSync(path.join(WORK, ".pkg-cache"), path.join(folder, ".build/.pkg-cache"));
}

/** The path of the release's executable. It is built once, and kept in `.build`. */
export function releasedExecutable() {
  const executable = path.join(WORK, `trowel-${COMMIT}`);
  if (fs.existsSync(executable)) return executable;
  const folder = fs.mkdtempSync(`${executable}.partial-`);
  try {
    checkOutRelease(folder);
    const fetch = 'import("./build/runtimes.js").then((it) => console.log(it.fetchRuntime(it.NATIVE)))';
    const node = run(folder, process.execPath, ["-e", fetch]).toString().trim();
    run(folder, node, ["build/native.ts"]);
    fs.renameSync(path.join(folder, "dist/trowel"), executable);
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
  return executable;
}
