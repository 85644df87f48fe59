import { thisBuild } from "../build-stamp.ts";
import { reportError } from "../engine/events.ts";
import { errorLines } from "../report/error-text.ts";
import { colorsFor, writeAll } from "../report/terminal.ts";
import { InvalidInput } from "../script/document.ts";
import type { Catalogue } from "../sdk/catalogue.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { ACTIONS } from "./actions.ts";
import { Context } from "./context.ts";
import { parseCommandLine } from "./parse.ts";
import { EXIT, UsageError } from "./usage-error.ts";

const MOST_ERRORS_SHOWN = 100;

function complain(error: unknown, debug: boolean): number {
  const colors = colorsFor(2);
  const errors = error instanceof InvalidInput ? error.errors : [error];
  const blocks = errors.slice(0, MOST_ERRORS_SHOWN).map((each) => {
    const report = reportError(each, undefined, debug);
    return `${report.file === undefined ? "trowel: " : ""}${errorLines(report, colors).join("\n")}`;
  });
  if (errors.length > 1) {
    const shown = errors.length > MOST_ERRORS_SHOWN ? `, of which ${MOST_ERRORS_SHOWN} are shown` : "";
    blocks.push(colors.red(`${errors.length} errors${shown}. Nothing was changed.`));
  }
  if (error instanceof UsageError) blocks.push(colors.dim("See trowel --help."));
  writeAll(2, `${blocks.join("\n")}\n`);
  return [UsageError, InvalidInput, ScriptError].some((kind) => error instanceof kind)
    ? EXIT.invalid
    : EXIT.failed;
}

/** Runs a command line and gives the exit status. */
export async function runCommandLine(argv: string[], catalogue: Catalogue): Promise<number> {
  let context: Context | undefined;
  const fail = (error: unknown): number => {
    context?.terminal.close();
    return complain(error, context?.options.debug ?? false);
  };
  process.on("uncaughtException", (error) => process.exit(fail(error)));
  try {
    const { command, args, options, showHelp } = parseCommandLine(argv);
    if (options.help) {
      console.info = (text: string) => writeAll(1, `${text.replace(/ +$/gm, "")}\n`);
      showHelp();
      return EXIT.done;
    }
    if (options.version) {
      const { version, id, platform } = thisBuild();
      writeAll(1, `trowel ${version} (build ${id}, ${platform})\n`);
      return EXIT.done;
    }
    context = new Context(options, catalogue);
    // Standard output is for records, so what a custom asserter logs goes to standard error.
    for (const method of ["log", "info", "debug"] as const)
      console[method] = (...words: unknown[]) => console.error(...words);
    const status = await ACTIONS[command.name](context, args);
    context.terminal.close();
    return status;
  } catch (error) {
    return fail(error);
  }
}
