import * as js from "./code.ts";
import type { Value } from "./context.ts";
import { Untranslatable } from "./errors.ts";
import { BOOLEAN, INTEGER, listOf, OBJECT, TEXT, type Type } from "./types.ts";
import { concatenated, constant, typed } from "./values.ts";

export const fact = (code: string, type: Type = TEXT, defined = "true"): Value => ({ code, type, defined });

/** Something of Ansible's that Trowel can answer one key at a time. `read` gives undefined for a key that it cannot. */
export const table = (name: string, read: (key: Value) => Value | undefined, defined = "true"): Value => ({
  ...fact(name, OBJECT, defined),
  key(key) {
    const value = read(key);
    if (value) return value;
    throw new Untranslatable(
      `Trowel has nothing like ${name}${key.constant === undefined ? "[…]" : `.${key.constant}`}`,
    );
  },
});

const fields = (name: string, entries: Record<string, Value>, defined?: string): Value =>
  table(
    name,
    ({ constant: key }) => (Object.hasOwn(entries, String(key)) ? entries[String(key)] : undefined),
    defined,
  );

/** What Ansible has under the name of a network interface. */
export function interfaceNamed(name: Value): Value {
  const step = typeof name.constant === "string" ? js.accessor(name.constant) : `[${name.code}]`;
  const device = `os.interfaces${step}`;
  const exists = js.infix(name, "in", "os.interfaces");
  const first = `${device}.addresses.find((each) => each.family === 4)`;
  const hasAddress = `${exists} && ${device}.addresses.some((each) => each.family === 4)`;
  const range = js.call(
    "net.range",
    concatenated([typed(`${first}.address`, TEXT), constant("/"), typed(`${first}.prefix`, INTEGER)]),
  );
  const ipv4 = {
    address: fact(`${first}.address`, TEXT, hasAddress),
    netmask: fact(`${range}.netmask`, TEXT, hasAddress),
    network: fact(`${range}.network`, TEXT, hasAddress),
  };
  const entries = {
    ipv4: fields("an interface's ipv4", ipv4, hasAddress),
    macaddress: fact(`${device}.mac`, TEXT, exists),
    mtu: fact(`${device}.mtu`, INTEGER, exists),
    active: fact(`${device}.up`, BOOLEAN, exists),
  };
  // A name that is worked out may as well be that of any other fact.
  return {
    ...fields("an interface", entries, exists),
    defined: name.constant === undefined ? undefined : exists,
  };
}

/** What `package_facts`, `service_facts` and `getent` would gather. Trowel asks when it is read. */
export const TABLES: Record<string, Value> = {
  packages: table("ansible_facts.packages", (name) => {
    const version = js.call("os.packageVersion", name);
    const defined = `${version} !== null`;
    const first = fields("a package's facts", { name, version: fact(version, TEXT, defined) }, defined);
    return fields("a package's facts", { 0: first }, defined);
  }),
  services: table("ansible_facts.services", (name) =>
    fields("a service's facts", { name }, js.call("os.hasService", name)),
  ),
  getent_passwd: table("getent_passwd", (name) => {
    const user = js.call("os.findUser", name);
    const row = `[${user}].flatMap((each) => ['x', String(each.uid), String(each.gid), each.comment, each.homeDir, each.shell])`;
    const columns = [
      "'x'",
      `String(${user}.uid)`,
      `String(${user}.gid)`,
      `${user}.comment`,
      `${user}.homeDir`,
      `${user}.shell`,
    ];
    const defined = `${user} !== null`;
    return table(
      "a row of getent_passwd",
      (key) =>
        fact(columns.at(Number(key.constant ?? columns.length)) ?? `${row}.at(${key.code})`, TEXT, defined),
      defined,
    );
  }),
};

const NAMES = "map((each) => each.name)";

export const HOST_TABLES: Record<string, Value> = {
  groups: {
    ...table("groups", (name) => {
      if (name.constant === "all") return fact(`hosts.${NAMES}`, listOf(TEXT));
      const members = js.call("hosts.inGroup", name);
      return fact(`${members}.${NAMES}`, listOf(TEXT), `${members}.length > 0`);
    }),
    keys: fact("['all', 'ungrouped', ...new Set(hosts.flatMap((each) => each.groups))]", listOf(TEXT)),
  },
  hostvars: table("hostvars", (name) => {
    const entry = `hosts.find((other) => ${js.infix("other.name", "===", name)})`;
    const address = fact(`${entry}.address`);
    const known = {
      inventory_hostname: typed(name.code, TEXT),
      group_names: fact(`${entry}.groups.toSorted()`, listOf(TEXT)),
      ansible_host: address,
      ansible_ssh_host: address,
    };
    return fields("hostvars[…]", known, `${entry} !== undefined`);
  }),
};
