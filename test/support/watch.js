import fs from "node:fs";
import path from "node:path";
import JSON5 from "json5";
import { trowel, until } from "./trowel.js";

/** Starts `trowel --watch`. `after(action)` does something, waits for the run that follows, and gives its output. */
async function startWatch(args, options) {
  const heard = { stdout: "", stderr: "" };
  let child;
  const started = (spawned) => {
    child = spawned;
    for (const name of ["stdout", "stderr"]) child[name].on("data", (data) => (heard[name] += data));
  };
  const ended = trowel(["--watch", ...args], { ...options, started });
  const runs = () => heard.stderr.match(/^Watching \d+ file/gm)?.length ?? 0;

  async function after(action) {
    const [before, out, err] = [runs(), heard.stdout.length, heard.stderr.length];
    await action();
    await until("the watch has run", () => runs() > before || child.exitCode !== null).catch((error) => {
      throw new Error(`${error.message}\n${heard.stdout}${heard.stderr}`);
    });
    // The two outputs are separate pipes.
    await new Promise((resolve) => setTimeout(resolve, 20));
    const [stdout, stderr] = [heard.stdout.slice(out), heard.stderr.slice(err)];
    if (child.exitCode !== null) throw new Error(`The watch has ended:\n${stdout}${stderr}`);
    const records = stdout
      .split("\n")
      .filter(Boolean)
      .map((line) => JSON5.parse(line));
    return { records, stderr, output: stdout + stderr };
  }

  const file = (name) => path.join(options.cwd, name);
  /** As most editors do it. */
  function renameOver(name, text) {
    fs.writeFileSync(`${file(name)}.new`, text);
    fs.renameSync(`${file(name)}.new`, file(name));
  }
  return {
    first: await after(() => {}),
    after,
    runs,
    save: (name, text) => after(() => renameOver(name, text)),
    write: (name, text) => after(() => fs.writeFileSync(file(name), text)),
    stop: () => child.kill("SIGINT") && ended,
  };
}

/** Gives `action` a watch, and ends it. */
export async function watching(args, options, action) {
  const watch = await startWatch(args, options);
  try {
    await action(watch);
  } catch (error) {
    await watch.stop();
    throw error;
  }
  return watch.stop();
}

/** A custom asserter that reports a word, which may come from another module. */
export const saying = (word, head = "") =>
  `${head}\nexport class Says { async assert() { return true; } result() { return { word: ${word} }; } }`;
