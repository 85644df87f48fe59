import { reportError } from "../engine/events.ts";
import { errorLines } from "../report/error-text.ts";
import { colorsFor, columnsOf, writeAll } from "../report/terminal.ts";
import { wrap } from "../report/text.ts";
import { InvalidInput } from "../script/document.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { EXIT, UsageError } from "./usage-error.ts";

const MOST_ERRORS_SHOWN = 100;

/** Shows an error that has ended a command, and gives the exit status. */
export function complain(error: unknown, debug: boolean, hint?: string): number {
  const colors = colorsFor(2);
  const errors = error instanceof InvalidInput ? error.errors : [error];
  const blocks = errors.slice(0, MOST_ERRORS_SHOWN).map((each) => {
    const report = reportError(each, undefined, debug);
    const message = `${report.file === undefined ? "trowel: " : ""}${report.message}`;
    return errorLines({ ...report, message }, colors, true, columnsOf(2)).join("\n");
  });
  if (errors.length > 1) {
    const shown = errors.length > MOST_ERRORS_SHOWN ? `, of which ${MOST_ERRORS_SHOWN} are shown` : "";
    blocks.push(colors.red(`${errors.length} errors${shown}. Nothing was changed.`));
  }
  if (hint) blocks.push(...wrap(hint, columnsOf(2)));
  if (error instanceof UsageError) blocks.push(colors.dim("See trowel --help."));
  writeAll(2, `${blocks.join("\n")}\n`);
  return [UsageError, InvalidInput, ScriptError].some((kind) => error instanceof kind)
    ? EXIT.invalid
    : EXIT.failed;
}
