import { reportError } from "../engine/events.ts";
import { errorLines } from "../report/error-text.ts";
import { colorsFor, writeAll } from "../report/terminal.ts";
import { InvalidInput } from "../script/document.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { EXIT, UsageError } from "./usage-error.ts";

const MOST_ERRORS_SHOWN = 100;

/** Shows an error that has ended a command, and gives the exit status. */
export function complain(error: unknown, debug: boolean): number {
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
