import fs from "node:fs";
import path from "node:path";
import { KeptConnections } from "../fleet/kept-connections.ts";
import { nameList } from "../report/recap.ts";
import { colorsFor } from "../report/terminal.ts";
import { inputs } from "../script/inputs.ts";
import { complain } from "./complain.ts";
import type { Context } from "./context.ts";
import { applyScript } from "./script-commands.ts";
import { EXIT, UsageError } from "./usage-error.ts";
import { WatchedFiles } from "./watched-files.ts";

/** Applies a script, and again after each save, until it is interrupted. Each time is a whole run of its own. */
export async function watchScript(context: Context, [script = ""]: string[]): Promise<number> {
  const { terminal, options, stop } = context;
  const { dim, bold } = colorsFor(2);
  const [files, connections] = [new WatchedFiles(), new KeptConnections()];
  inputs.observer = files;
  context.connections = connections;
  for (let isFirst = true; !stop.aborted; isFirst = false) {
    files.beginRun();
    try {
      await applyScript(context, [script]);
    } catch (error) {
      // No save will mend the command line.
      if (isFirst && (error instanceof UsageError || (script !== "-" && !fs.existsSync(script)))) throw error;
      terminal.close();
      complain(error, options.debug);
      files.keepEarlier();
    }
    if (stop.aborted) break;
    connections.tidy();
    context.handleInterrupts();
    context.rest();
    terminal.say(
      dim(`Watching ${files.count} ${files.count === 1 ? "file" : "files"}. Press Ctrl-C to stop.`),
    );
    terminal.flush();
    const saved = (await files.saved(stop)).map((file) => path.relative(".", file) || ".");
    terminal.runBegan = process.uptime();
    if (saved.length > 0) terminal.say(`\n${bold(`Changed: ${nameList(saved, 3)}`)}`);
  }
  connections.close();
  return EXIT.interrupted;
}
