import fs from "node:fs";
import { unless } from "../../errors.ts";
import type { System } from "../../system.ts";
import type { User } from "../lookup.ts";
import { processesOf } from "../shadow.ts";

const read = (pid: string, name: string): string =>
  unless(["ENOENT", "ESRCH"], () => fs.readFileSync(`/proc/${pid}/${name}`, "utf8")) ?? "";

/** Says what runs as a user. A preview leaves out the services that would have been stopped by now. */
export async function runningAs(system: System, { name, uid }: User): Promise<string | undefined> {
  for (const pid of processesOf(uid)) {
    const unit = /\/([^/\n]+\.service)(\/|$)/m.exec(read(pid, "cgroup"))?.[1];
    if (unit && system.previewing && (await system.services.find(unit)).activity === "stopped") continue;
    return `${name} has running processes, such as ${read(pid, "comm").trim()} (${pid})`;
  }
  return undefined;
}
