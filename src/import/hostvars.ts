import type { Place } from "../sdk/node.ts";
import { table } from "./jinja/fact-tables.ts";
import { ansibleName, type Resolved, translateExpression, UNKNOWN, type Value } from "./jinja/index.ts";
import { Code, type Fields, member } from "./output/code.ts";
import type { Project } from "./project.ts";

/** By Ansible's name, the Jinja for what a host shares of it. */
const FACTS: Record<string, string> = {
  default_ipv4: "{'address': ansible_default_ipv4.address}",
  all_ipv4_addresses: "ansible_all_ipv4_addresses",
  hostname: "ansible_hostname",
  nodename: "ansible_nodename",
  fqdn: "ansible_fqdn",
};

/** Whether some host reads this variable of another. */
export const isReadByOthers = ({ known }: Project, name: string): boolean =>
  known.wanted.has(`hostvars ${name}`);

/** Another host's variables and facts are those that it shares. */
export function hostvarsIn(project: Project, place: Place): Resolved {
  const own = ansibleName("hostvars", []) as Resolved;
  return table("hostvars", (host) => {
    const builtIn = own.key?.(host) as Value;
    const shared = (name: string): Value => {
      project.survey.wanted.add(`hostvars ${name}`);
      const code = member(`hosts.find((other) => other.name === (${host.code})).shared`, name);
      return { code: code.replace(/=== \(([\w.]+)\)\)/, "=== $1)"), type: UNKNOWN };
    };
    const fact = (name: string): Value | undefined =>
      Object.hasOwn(FACTS, name) ? shared(`ansible_${name}`) : undefined;
    return table(
      "hostvars[…]",
      (key) => {
        const name = key.constant;
        if (name === "ansible_facts")
          return table("hostvars[…].ansible_facts", (inner) => fact(String(inner.constant)));
        if (typeof name !== "string") return undefined;
        if (/^(ansible_|inventory_hostname|group_names)/.test(name))
          return fact(name.slice("ansible_".length)) ?? builtIn.key?.(key);
        const origins = project.known.of(name).map(({ origin }) => origin);
        if (origins.includes("register")) return undefined;
        if (origins.includes("fact"))
          project.note(place, `Other hosts see ${name} only in a later play than the one that sets it`);
        else if (!project.known.wanted.has(`in the host file ${name}`))
          project.note(place, `Give the other hosts' ${name} under "shared" in the host file`);
        return shared(name);
      },
      builtIn.defined,
    );
  });
}

/** What a first stage shares, where Ansible would have gathered facts. */
export function factsToShare(project: Project): Fields {
  const wanted = Object.entries(FACTS).filter(([name]) => isReadByOthers(project, `ansible_${name}`));
  return Object.fromEntries(
    wanted.map(([name, source]) => [`ansible_${name}`, new Code(translateExpression(source).code)]),
  );
}
