import type { HostList, HostLists, ListedHost } from "../expression/host-lists.ts";
import { isExpression } from "../expression/syntax.ts";
import { expressionCompiler } from "../libraries.cjs";
import { mapStrings } from "../sdk/node.ts";
import type { Host } from "./hosts.ts";
import type { Job } from "./job.ts";

/** All that other hosts may know of a host. */
export const listed = ({ name, host, groups, shared }: Host): ListedHost => ({
  name,
  address: host,
  groups,
  shared,
});

export const listText = (list: HostList): string => JSON.stringify(list);

/** A text that only looks like an expression, such as a description, reads nothing. */
function namesIn(text: string): string[] {
  try {
    return isExpression(text) ? expressionCompiler().compileExpression(text, true).names : [];
  } catch {
    return [];
  }
}

/** A list is sent only where it is read, or the work would grow with the square of the hosts. */
export function readsList({ loaded }: Job, name: keyof HostLists): boolean {
  let found = false;
  for (const { root } of loaded?.plan.scripts ?? [])
    mapStrings(root, ({ value }) => {
      found ||= value.includes(name) && namesIn(value).includes(name);
    });
  return found || loaded?.sources?.reads(name) === true;
}

/** What the host files say, for a job that reads it. */
export const listsFor = (job: Job, everyHost: Host[]): HostLists | undefined =>
  readsList(job, "hosts") ? { hosts: listText({ list: everyHost.map(listed) }) } : undefined;
