import { scriptSchema } from "../script/schema.ts";
import type { Context } from "./context.ts";
import { EXIT } from "./usage-error.ts";

export async function printSchema({ catalogue, terminal }: Context): Promise<number> {
  terminal.print(JSON.stringify(scriptSchema(await catalogue.registry()), null, 2));
  return EXIT.done;
}
