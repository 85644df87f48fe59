import { isReadByOthers } from "./hostvars.ts";
import type { Group, Inventory, Variables } from "./input/inventory.ts";
import { dataOf, descendants, textOf, type YamlNode } from "./input/nodes.ts";
import { hasJinja } from "./jinja/index.ts";
import { code, type Fields, type Value } from "./output/code.ts";
import { comment } from "./output/writer.ts";
import { withLocals } from "./parameters.ts";
import type { Project } from "./project.ts";
import { SECRETS_FILE } from "./translator.ts";
import { Unit } from "./unit.ts";
import { defineAll, hidesDefault, LOGIN_SECRETS, orNothing, widened } from "./variables.ts";

const LOGIN = {
  host: ["ansible_host", "ansible_ssh_host"],
  port: ["ansible_port", "ansible_ssh_port"],
  user: ["ansible_user", "ansible_ssh_user"],
  identity: ["ansible_ssh_private_key_file", "ansible_private_key_file"],
};
const isOfLogin = (name: string): boolean =>
  /^ansible_(ssh_\w+|host|port|user|private_key_file|connection|group_priority|python_interpreter)$/.test(
    name,
  );

const isComputed = (node: YamlNode): boolean =>
  descendants(node).some(
    ({ value, tag }) => tag === "vault" || (typeof value === "string" && !tag && hasJinja(value)),
  );
const isSecret = (node: YamlNode): boolean => descendants(node).some(({ tag }) => tag === "secret");
const fileName = (name: string): string => name.replace(/[^\w.-]/g, "-");

/**
 * Writes the host file. That is data, so a variable that has Jinja anywhere in the inventory goes to scripts
 * instead, with all its values. So do all variables where no inventory lists the hosts.
 */
export function translateInventory(project: Project, inventory: Inventory, folder: string): void {
  const { hosts, groups, unlisted } = inventory;
  const unit = new Unit(project, "inventory", folder, { conditions: [], stack: [], play: "" });
  const holders = [...groups.values(), ...hosts.values()];
  const computed = new Set(
    holders.flatMap(({ vars }) =>
      [...vars].flatMap(([name, node]) =>
        isComputed(node) || hidesDefault(project, name, node) ? name : [],
      ),
    ),
  );
  const isInScript = (name: string): boolean => hosts.size === 0 || computed.has(name);

  function writeScript(kind: "group" | "host", name: string, { vars }: Group): void {
    const nodes = new Map(
      [...vars].filter(([each]) => isInScript(each) && !(isOfLogin(each) && !LOGIN_SECRETS.test(each))),
    );
    const isAll = kind === "group" && name === "all";
    const fields = orNothing(
      defineAll(unit, nodes, { origin: "inventory", isLate: isAll ? undefined : () => true }),
    );
    if (!fields) return;
    const script = `${unit.claim(`${kind}_vars/${fileName(name)}`)}.json5`;
    const when = kind === "host" ? code`host.name === ${name}` : code`host.groups.includes(${name})`;
    unit.write(script, { settings: isAll ? undefined : { when }, vars: fields });
    project.includes.push(script);
  }

  /** Gives the plain variables, and the name of the encrypted file that has the others. */
  function dataIn(
    vars: Variables,
    secrets: string,
  ): { vars: Fields | undefined; varFiles: string[] | undefined } {
    const plain: Fields = {};
    for (const [name, node] of vars) {
      if (LOGIN_SECRETS.test(name))
        project.note(
          node,
          `${name} is left out. Set TROWEL_PASSWORD or TROWEL_BECOME_PASSWORD, or answer the prompt`,
        );
      else if (
        /^ansible_ssh_\w+_args$/.test(name) ||
        (name === "ansible_connection" && !/^(ssh|smart|paramiko)$/.test(textOf(node) ?? ""))
      )
        project.note(node, `${name} is left out. Trowel logs in by SSH, and reads ssh_config`);
      if (LOGIN_SECRETS.test(name) || isOfLogin(name) || isInScript(name)) continue;
      const data = dataOf(node);
      project.survey.define({
        name,
        origin: "inventory",
        unit: unit.key,
        type: widened(data, name, unit, "inventory"),
        reads: [],
        node,
      });
      project.survey.wanted.add(`in the host file ${name}`);
      if (isSecret(node)) {
        if (/\{\{/.test(JSON.stringify(data)))
          project.note(node, `Any Jinja in the secret ${name} stays as it is written`);
        project.keepSecret(secrets, name, data);
      } else {
        Object.defineProperty(plain, name, { value: data, enumerable: true });
        comment(plain, name, node.comment);
      }
    }
    return { vars: orNothing(plain), varFiles: project.secrets.has(secrets) ? [secrets] : undefined };
  }

  for (const name of inventory.inOrder(groups.keys())) writeScript("group", name, groups.get(name) as Group);
  for (const [name, host] of [...hosts, ...unlisted]) writeScript("host", name, host);
  if (Object.keys(unit.locals).length > 0) {
    const script = `${unit.claim("controller")}.json5`;
    unit.write(script, { vars: withLocals(unit, {}) });
    project.includes.unshift(script);
  }
  if (hosts.size === 0) return;

  const listed: Fields = {};
  const all = dataIn(groups.get("all")?.vars ?? new Map(), SECRETS_FILE);
  for (const [name, { vars }] of groups)
    if (name !== "all") listed[name] = orNothing(dataIn(vars, `secrets/${fileName(name)}.age`)) ?? {};
  const entries = [...hosts].map(([name, host]): Value => {
    const order = inventory.inOrder(["all", ...host.parents]);
    const layers = [host.vars, ...order.toReversed().map((group) => groups.get(group)?.vars)];
    const login = (key: keyof typeof LOGIN): string | undefined => {
      const node = layers.flatMap((vars) => LOGIN[key].flatMap((each) => vars?.get(each) ?? []))[0];
      if (!node || !(isComputed(node) || isSecret(node))) return textOf(node);
      project.todo(node, `The ${key} of a login cannot be worked out, or secret. Write it in hosts.json5`);
      return undefined;
    };
    const { vars, varFiles } = dataIn(host.vars, `secrets/host-${fileName(name)}.age`);
    const shown = layers
      .toReversed()
      .flatMap((layer) => [...(layer ?? [])])
      .filter(([each, node]) => isReadByOthers(project, each) && !isInScript(each) && !isSecret(node));
    const own = order.filter((group) => group !== "all");
    const [address, port] = [login("host") ?? name, login("port")];
    const fields = {
      name: address === name && !port ? undefined : name,
      host: address,
      port: port ? Number(port) : undefined,
      user: login("user"),
      identity: login("identity"),
      groups: own.length > 0 ? own : undefined,
      vars,
      varFiles,
      shared: orNothing(Object.fromEntries(shown.map(([each, node]) => [each, dataOf(node)]))),
    };
    return Object.values(fields).filter(Boolean).length > 1 ? fields : name;
  });
  const { config } = project.setting;
  const [user, identity] = [config.get("remote_user"), config.get("private_key_file")];
  project.files.set("hosts.json5", {
    data: {
      varFiles: undefined,
      defaults: orNothing({ user, identity, vars: all.vars }),
      groups: orNothing(listed),
      hosts: entries,
    },
  });
}
