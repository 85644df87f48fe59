import type { Facts, HostInfo } from "../expression/scope.ts";
import { currentUser } from "../system/os-info.ts";

export function factsHere(host: HostInfo): Facts {
  return { env: { ...process.env } as Record<string, string>, user: currentUser(), host };
}
