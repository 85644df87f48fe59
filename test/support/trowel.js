import { spawn } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import JSON5 from "json5";

export const ROOT = path.resolve(import.meta.dirname, "../..");
export const TROWEL = path.join(ROOT, "dist/trowel");

const scratchRoot = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), "trowel-test-")));
fs.chmodSync(scratchRoot, 0o755);
process.on("exit", () => fs.rmSync(scratchRoot, { recursive: true, force: true }));

export function writeFiles(folder, files) {
  for (const [name, contents] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    fs.writeFileSync(path.join(folder, name), contents);
  }
}

/** A new folder holding these files, removed when the test process ends. */
export function scratch(files = {}) {
  const folder = fs.mkdtempSync(path.join(scratchRoot, "t"));
  fs.chmodSync(folder, 0o755);
  writeFiles(folder, files);
  return folder;
}

/** A script is its text, its value, a list of assertions, or one assertion. */
export function scriptText(script) {
  if (typeof script === "string" || Buffer.isBuffer(script)) return script;
  const value = Array.isArray(script) || script.assert ? { assertions: [script].flat() } : script;
  return JSON5.stringify(value, null, 2);
}

/** Runs a program to its end. `started(child)` lets a test signal it or watch its output. */
export function execute(program, args, { input, started, timeout = 240_000, ...options } = {}) {
  return new Promise((resolve, reject) => {
    // Detached, so that it has no terminal to prompt on.
    const child = spawn(program, args, { detached: true, timeout, killSignal: "SIGKILL", ...options });
    const output = { stdout: [], stderr: [] };
    for (const name of ["stdout", "stderr"]) child[name].on("data", (data) => output[name].push(data));
    child.stdin.on("error", () => {}).end(input);
    child.on("error", reject).on("close", (status, signal) => {
      const [stdout, stderr] = [output.stdout, output.stderr].map((chunks) =>
        Buffer.concat(chunks).toString(),
      );
      resolve(new Outcome(status ?? signal, stdout, stderr));
    });
    started?.(child);
  });
}

class Outcome {
  constructor(status, stdout, stderr) {
    Object.assign(this, { status, stdout, stderr, output: stdout + stderr });
  }

  get records() {
    return this.stdout
      .split("\n")
      .filter(Boolean)
      .map((line) => JSON5.parse(line));
  }

  /** The records of assertions, without descriptions and summaries. */
  get steps() {
    return this.records.filter((record) => !["description", "summary"].includes(Object.keys(record)[0]));
  }

  get statuses() {
    return this.steps.map((record) => Object.keys(record)[0]);
  }

  get error() {
    return this.records.find((record) => "failed" in record)?.error;
  }
}

/** Runs the built executable with a home and a state folder that belong to the test. */
export function trowel(args, { env, executable = TROWEL, ...options } = {}) {
  const own = {
    PATH: process.env.PATH,
    HOME: scratchRoot,
    TROWEL_STATE_DIR: path.join(scratchRoot, "state"),
    // Shared, so that the executable is compressed for upload once and not in every test file.
    XDG_CACHE_HOME: path.join(ROOT, ".build/test-cache"),
  };
  return execute(executable, args, { ...options, env: { ...own, ...env } });
}

/** Applies a script on this machine, in `cwd`. The script is `site.json5` there. */
export function apply(script, { cwd = scratch(), flags = [], ...options } = {}) {
  writeFiles(cwd, { "site.json5": scriptText(script) });
  return trowel([...flags, "site.json5"], { cwd, ...options });
}

export async function until(what, holds, seconds = 90) {
  const deadline = Date.now() + seconds * 1000;
  while (!(await holds())) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}`);
    await sleep(50);
  }
}
