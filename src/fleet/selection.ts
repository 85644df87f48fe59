import { hash } from "node:crypto";
import { didYouMean } from "../sdk/suggest.ts";
import { globMatcher } from "../ssh/patterns.ts";
import type { Host } from "./hosts.ts";

/** What other tools' patterns mean. The nearest name would be bad advice for these, as it picks other hosts. */
const FOREIGN_PATTERNS: [RegExp, string][] = [
  [/^$/, "Remove the spare comma"],
  [/^all$/, "All hosts are '*', which is the default"],
  [/(^|:)&/, "There is no & for hosts in two groups. Leave the others out with !, or give them a group"],
  [/^[@~]/, "A pattern is a name or a glob, not a file or a regular expression"],
  [/\[\d*:\d*\]/, "A set is written [1-4], and stands for one character of a name"],
  [/:\D|[;\s]/, "Put commas between patterns, as in 'web,!web3'"],
];

function adviceFor(pattern: string, labels: string[], hosts: Host[]): string {
  const named = hosts.find(({ host }) => host === pattern);
  if (named) return `. That host is named "${named.name}"`;
  const advice = FOREIGN_PATTERNS.find(([form]) => form.test(pattern))?.[1];
  return advice ? `. ${advice}` : didYouMean(pattern, labels);
}

export const patternsIn = (lists: string[]): string[] =>
  lists.flatMap((list) => list.split(",")).map((pattern) => pattern.trim());

/** The hosts that a pattern names, less those that a `!pattern` names, in their own order. `subject` starts an error. */
export function matchHosts(
  hosts: Host[],
  lists: string[],
  subject: string,
  emptyGroups: string[] = [],
): Host[] {
  const labelled = new Map<string, Host[]>(emptyGroups.map((name) => [name, []]));
  for (const host of hosts) {
    for (const label of [host.name, ...host.groups]) {
      if (!labelled.get(label)?.push(host)) labelled.set(label, [host]);
    }
  }
  const named = (pattern: string): Host[] => {
    const labels = labelled.has(pattern) ? [pattern] : [...labelled.keys()].filter(globMatcher(pattern));
    if (labels.length === 0)
      throw new Error(
        `${subject} "${pattern}" matches no host or group${adviceFor(pattern, [...labelled.keys()], hosts)}`,
      );
    return labels.flatMap((label) => labelled.get(label) ?? []);
  };

  const patterns = patternsIn(lists);
  const wanted = patterns.filter((pattern) => !pattern.startsWith("!"));
  const chosen = new Set(wanted.length > 0 ? wanted.flatMap(named) : hosts);
  const unwanted = new Set(
    patterns.flatMap((pattern) => (pattern.startsWith("!") ? named(pattern.slice(1)) : [])),
  );
  return hosts.filter((host) => chosen.has(host) && !unwanted.has(host));
}

export function limitHosts(hosts: Host[], lists: string[]): Host[] {
  const left = matchHosts(hosts, lists, "--limit");
  if (left.length === 0) throw new Error(`--limit "${lists.join(",")}" leaves no host`);
  return left;
}

/** A host's shard follows from its name alone, so it stays put when other hosts come, go or move. */
export function shardOf(hosts: Host[], text: string): Host[] {
  const [index = 0, count = 0] = /^(\d+)\/(\d+)$/.exec(text)?.slice(1).map(Number) ?? [];
  if (index < 1 || index > count)
    throw new Error(`--shard cannot be "${text}": use i/n with i from 1 to n, such as 2/4`);
  return hosts.filter(({ name }) => hash("sha256", name, "buffer").readUInt32BE() % count === index - 1);
}
