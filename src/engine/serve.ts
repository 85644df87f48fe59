import type { ModuleBundle } from "../script/modules.ts";
import type { Registry } from "../script/validate.ts";
import { osInfo } from "../system/os-info.ts";
import { apply } from "./apply.ts";
import type { Channel, Ending, Request } from "./request.ts";
import { factsHere, Session } from "./session.ts";

/** The built-in asserters, and the custom ones that travelled with a plan. */
export async function withCustomAsserters(
  builtIns: Registry,
  modules: ModuleBundle | undefined,
): Promise<Registry> {
  if (!modules?.entries.length) return builtIns;
  const { ModuleLoader } = await import("../script/modules.ts");
  return new Map([...builtIns, ...(await new ModuleLoader(modules).loadAll())]);
}

/** Carries out a request on this machine, whether it came from the command line or over SSH. */
export async function serve(request: Request, channel: Channel, asserters: Registry): Promise<Ending> {
  if (request.command === "facts") {
    channel.emit({ type: "record", record: { facts: { os: osInfo(), ...factsHere(request.host) } } });
    return "done";
  }
  const session = new Session(request, channel, asserters);
  try {
    return await apply(request, session);
  } finally {
    await session.close();
  }
}
