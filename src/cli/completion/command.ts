import { didYouMean } from "../../sdk/suggest.ts";
import type { Context } from "../context.ts";
import { EXIT, UsageError } from "../usage-error.ts";
import { bashCompletion } from "./bash.ts";
import { fishCompletion } from "./fish.ts";
import { vocabulary } from "./vocabulary.ts";
import { zshCompletion } from "./zsh.ts";

const SHELLS = new Map([
  ["bash", bashCompletion],
  ["zsh", zshCompletion],
  ["fish", fishCompletion],
]);

export async function printCompletion(
  { catalogue, terminal }: Context,
  [shell = ""]: string[],
): Promise<number> {
  const write = SHELLS.get(shell);
  if (!write)
    throw new UsageError(`There is no completion for "${shell}"${didYouMean(shell, [...SHELLS.keys()])}`);
  terminal.print(write(vocabulary([...(await catalogue.registry()).keys()])));
  return EXIT.done;
}
