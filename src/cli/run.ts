import { mendCodeCache, thisBuild } from "../build-stamp.ts";
import { writeAll } from "../report/terminal.ts";
import type { Catalogue } from "../sdk/catalogue.ts";
import { ACTIONS } from "./actions.ts";
import { complain } from "./complain.ts";
import { Context } from "./context.ts";
import { parseCommandLine } from "./parse.ts";
import { EXIT, UsageError } from "./usage-error.ts";

/** Runs a command line and gives the exit status. */
export async function runCommandLine(argv: string[], catalogue: Catalogue): Promise<number> {
  let context: Context | undefined;
  const fail = (error: unknown, hint?: string): number => {
    context?.terminal.close();
    return complain(error, context?.options.debug ?? false, hint);
  };
  process.on("uncaughtException", (error) => process.exit(fail(error)));
  try {
    const { command, args, options, showHelp } = parseCommandLine(argv);
    if (options.help) {
      const { fitPage } = await import("../report/columns.ts");
      console.info = (text: string) => writeAll(1, `${fitPage(text.replace(/ +$/gm, ""))}\n`);
      showHelp();
      return EXIT.done;
    }
    if (options.version) {
      const { version, id, platform } = thisBuild();
      writeAll(1, `trowel ${version} (build ${id}, ${platform})\n`);
      return EXIT.done;
    }
    context = new Context(command, options, catalogue);
    // Standard output is for records, so what a custom asserter logs goes to standard error.
    for (const method of ["log", "info", "debug"] as const)
      console[method] = (...words: unknown[]) => console.error(...words);
    const status = await ACTIONS[command.name](context, args);
    context.terminal.close();
    if (!options.assertOnly && status !== EXIT.interrupted) await mendCodeCache();
    return status;
  } catch (error) {
    if (!(error instanceof UsageError)) return fail(error);
    return fail(error, (await import("./ansible-hints.ts")).ansibleHint(error.message, argv));
  }
}
