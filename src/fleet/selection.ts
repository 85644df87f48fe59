import { hash } from "node:crypto";
import { didYouMean } from "../sdk/suggest.ts";
import { globMatcher } from "../ssh/patterns.ts";
import type { Host } from "./hosts.ts";

/** The hosts that a pattern names, less those that a `!pattern` names, in their own order. */
export function limitHosts(hosts: Host[], lists: string[]): Host[] {
  const labelled = new Map<string, Host[]>();
  for (const host of hosts) {
    for (const label of [host.name, ...host.groups]) {
      if (!labelled.get(label)?.push(host)) labelled.set(label, [host]);
    }
  }
  const named = (pattern: string): Host[] => {
    const labels = labelled.has(pattern) ? [pattern] : [...labelled.keys()].filter(globMatcher(pattern));
    if (labels.length === 0)
      throw new Error(
        `--limit "${pattern}" matches no host or group${didYouMean(pattern, [...labelled.keys()])}`,
      );
    return labels.flatMap((label) => labelled.get(label) ?? []);
  };

  const patterns = lists.flatMap((list) => list.split(",")).map((pattern) => pattern.trim());
  const wanted = patterns.filter((pattern) => !pattern.startsWith("!"));
  const chosen = new Set(wanted.length > 0 ? wanted.flatMap(named) : hosts);
  const unwanted = new Set(
    patterns.flatMap((pattern) => (pattern.startsWith("!") ? named(pattern.slice(1)) : [])),
  );
  const left = hosts.filter((host) => chosen.has(host) && !unwanted.has(host));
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
