import { parseHost, parsePort } from "../remote/destination.ts";
import { InvalidInput } from "../script/document.ts";
import { arg } from "../sdk/arg.ts";
import { items, mapValues, member, members, plainValue, type ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { isRecord, Misfits, type Shape } from "../sdk/shape.ts";
import { expandHome } from "../ssh/tokens.ts";
import { errorMessage } from "../system/errors.ts";
import type { Json } from "../system/ledger.ts";
import { type Entry, type HostSettings, MOST_HOSTS, merged } from "./hosts.ts";

type Vars = Record<string, Json>;

const names = arg.list(
  arg
    .text("A name.")
    .check((name) => /^[^,\p{Cc}]+$/u.test(name), "must be a name, with no comma or control character"),
);
const vars = arg.record(arg.any("Variables."));
const fullGroup = arg.object("A group.", {
  hosts: names.default([]),
  children: names.default([]),
  vars: vars.default({}),
});
/** An inventory script may give only the list of a group's hosts. */
const groupShape = arg.either(
  Array.isArray,
  names.map((hosts) => fullGroup.parse({ hosts })),
  fullGroup,
);
type Group = ReturnType<typeof groupShape.parse>;

export const isAnsibleInventory = (root: ScriptNode): boolean =>
  member(root, "_meta") !== undefined || (member(root, "all") !== undefined && !member(root, "hosts"));

/** Text that Ansible must not take for a template comes in a wrapper. */
function unwrapped(value: Json): Json {
  if (Array.isArray(value)) return value.map(unwrapped);
  if (!isRecord(value)) return value;
  return typeof value.__ansible_unsafe === "string"
    ? value.__ansible_unsafe
    : mapValues(value as Vars, unwrapped);
}

const hasVault = (value: Json | undefined): boolean =>
  typeof value === "object" &&
  value !== null &&
  ("__ansible_vault" in value || Object.values(value).some(hasVault));

/** Throws if the variables describe a connection that Trowel cannot make. */
function loginOf(name: string, all: Vars): HostSettings & { host: string } {
  function setting(...keys: string[]): string | undefined {
    const key = keys.map((word) => `ansible_${word}`).find((full) => (all[full] ?? "") !== "");
    if (key === undefined) return undefined;
    const value = all[key];
    if (typeof value !== "object" && !/\{[{%]/.test(String(value))) return String(value);
    // A key may still do.
    if (key.includes("pass")) return undefined;
    throw new Error(`${key} is a template or is in a vault, and Trowel needs its plain value`);
  }
  const connection = setting("connection")?.split(".").at(-1) ?? "ssh";
  const isContainer = connection === "podman" || connection === "docker";
  if (!isContainer && !/^(ssh|smart|paramiko(_ssh)?)$/.test(connection))
    throw new Error(`ansible_connection is "${connection}", and Trowel has only ssh, podman and docker`);
  const address = parseHost(`${isContainer ? `${connection}://` : ""}${setting("ssh_host", "host") ?? name}`);
  const user = setting("ssh_user", "user") ?? address.user;
  if (user !== undefined && !/^[^-\p{Cc}]\P{Cc}*$/u.test(user))
    throw new Error("ansible_user is not a user's name");
  if (isContainer) return { host: address.host, user };
  const port = setting("ssh_port", "port");
  const identity = setting("ssh_private_key_file", "private_key_file");
  return {
    host: address.host,
    user,
    port: port === undefined ? address.port : parsePort(port),
    identity: identity && expandHome(identity),
    password: setting("ssh_password", "ssh_pass", "password"),
  };
}

function entryOf(name: string, groups: string[], given: Vars): Entry {
  const all = mapValues(given, unwrapped);
  // The others are for the connection, and may be passwords.
  const own = Object.entries(all).filter(([key, value]) => !key.startsWith("ansible_") && !hasVault(value));
  const entry = { name, groups, vars: Object.fromEntries(own) };
  try {
    return { ...entry, ...loginOf(name, all) };
  } catch (error) {
    const obstacle = `In the inventory, ${errorMessage(error)}. Leave the host out with --limit`;
    return { ...entry, host: name, obstacle };
  }
}

/** Gives for a list of groups those and all above them, in the order in which Ansible applies their variables. */
function ancestry(groups: Map<string, Group>): (direct: string[]) => string[] {
  const edges = [...groups].flatMap(([parent, { children }]) => children.map((child) => ({ parent, child })));
  const byChild = Map.groupBy(edges, ({ child }) => child);
  const parentsOf = (name: string): string[] => (byChild.get(name) ?? []).map(({ parent }) => parent);
  const depths = new Map([["all", 0]]);
  function depthOf(name: string): number {
    if (!depths.has(name)) {
      // First, so that a cycle ends.
      depths.set(name, 1);
      depths.set(name, 1 + Math.max(0, ...parentsOf(name).map(depthOf)));
    }
    return depths.get(name) ?? 0;
  }
  const priorityOf = (name: string): number => Number(groups.get(name)?.vars.ansible_group_priority) || 1;
  return (direct) => {
    const found = new Set(["all", ...direct]);
    for (const name of found) for (const parent of parentsOf(name)) found.add(parent);
    return [...found].sort(
      (a, b) => depthOf(a) - depthOf(b) || priorityOf(a) - priorityOf(b) || (a < b ? -1 : 1),
    );
  };
}

/** Reads what `ansible-inventory --list` prints, with or without `--export`. `problems` are those found already. */
export function readAnsibleInventory(root: ScriptNode, problems: ScriptError[]): Entry[] {
  function parsed<T>(shape: Shape<T>, node: ScriptNode | undefined, subject: string): T | undefined {
    try {
      return node && shape.parse(plainValue(node));
    } catch (error) {
      if (!(error instanceof Misfits)) throw error;
      problems.push(...error.locate(subject, node ?? root));
      return undefined;
    }
  }
  const hostvars = member(member(root, "_meta"), "hostvars");
  const ofHosts = new Map(Object.entries(parsed(arg.record(vars), hostvars, '"hostvars"') ?? {}));
  const groups = new Map<string, Group>();
  const hosts = new Map<string, { direct: string[]; place: ScriptNode | undefined }>();
  for (const [name, node] of members(root)) {
    const group = name === "_meta" ? undefined : parsed(groupShape, node, `The group "${name}"`);
    if (group) groups.set(name, group);
    const places = items(member(node, "hosts") ?? node);
    for (const [index, host] of group?.hosts.entries() ?? [])
      if (!hosts.get(host)?.direct.push(name)) hosts.set(host, { direct: [name], place: places[index] });
  }
  if (hosts.size === 0 && problems.length === 0)
    problems.push(new ScriptError("The inventory names no host", root));
  if (hosts.size > MOST_HOSTS || groups.size > 5 * MOST_HOSTS)
    problems.push(
      new ScriptError("The inventory is too large: the limit is 10,000 hosts and 50,000 groups", root),
    );
  if (problems.length > 0) throw new InvalidInput(problems);

  const withAncestors = ancestry(groups);
  return [...hosts].map(([name, { direct, place }], index) => {
    const all = withAncestors(direct);
    const given = merged([...all.map((group) => groups.get(group)?.vars ?? {}), ofHosts.get(name) ?? {}]);
    const named = all.filter((group) => group !== "all" && group !== "ungrouped");
    return {
      ...entryOf(name, named, given),
      place,
      declaredGroups: index === 0 ? [...groups.keys()].filter((group) => group !== "all") : undefined,
    };
  });
}
