import fs from "node:fs";
import { fitPage } from "../report/columns.ts";
import { json5Line } from "../report/json5-line.ts";
import { colorsFor } from "../report/terminal.ts";
import { printable } from "../report/text.ts";
import { describePart } from "../script/describe-part.ts";
import { describeAsserter, exampleText } from "../sdk/describe.ts";
import { closest } from "../sdk/suggest.ts";
import type { Context } from "./context.ts";
import { EXIT, UsageError } from "./usage-error.ts";

/** For people, unless `--output` asks for records. */
export async function describeAsserters(
  { catalogue, options, terminal }: Context,
  [wanted]: string[],
): Promise<number> {
  const { bold, dim, cyan } = colorsFor(1);
  const print = (text: string): void => terminal.print(fitPage(text));
  const all = (await catalogue.families()).flatMap(([family, asserters]) =>
    Object.entries(asserters).map(([name, asserter]) => ({ ...describeAsserter(name, asserter), family })),
  );
  const named = all.filter(({ asserter }) => wanted === undefined || asserter === wanted);
  const isPath = wanted !== undefined && named.length === 0 && (/[/.]/.test(wanted) || fs.existsSync(wanted));
  const chosen = isPath ? [await describePart(wanted, catalogue)] : named;
  const [first] = chosen;
  if (!first) {
    const guess = closest(
      wanted ?? "",
      all.map(({ asserter }) => asserter),
    );
    throw new UsageError(`Unknown asserter "${wanted}"${guess ? `. Did you mean "${guess}"?` : ""}`);
  }

  if (options.output === "json" || options.output === "json5") {
    for (const description of chosen)
      terminal.print((options.output === "json" ? JSON.stringify : json5Line)(description));
  } else if (wanted === undefined) {
    const width = Math.max(...all.map(({ asserter }) => asserter.length));
    for (const [index, { asserter, summary, family }] of all.entries()) {
      if (family !== all[index - 1]?.family) print(`${index > 0 ? "\n" : ""}${bold(family)}`);
      print(`  ${cyan(asserter.padEnd(width))}  ${summary}`);
    }
  } else {
    print(
      `${bold("part" in first ? first.part : first.asserter)}${first.summary && ": "}${printable(first.summary)}\n`,
    );
    for (const { name, traits, description } of first.args)
      print(
        `  ${cyan(printable(name))} ${dim(`(${printable(traits)})`)}${description && "\n      "}${printable(description)}`,
      );
    if (first.notes) print(`\n${first.notes}`);
    terminal.print(`\n${bold("Example")}\n${exampleText(first)}`);
  }
  return EXIT.done;
}
