import type { System } from "../system.ts";
import { ABSENT, ACCEPT, type Backend, type FirewallState, isUnit, presences, textOf } from "./backend.ts";
import { isIpv6, nameOf, type Rule, ruleOf, spellPorts } from "./rule.ts";

const RICH_RULE =
  /^\s*(rule(?: family="ipv([46])")?(?: source address="([^"]+)")? port port="([^"]+)" protocol="(\w+)" (accept|drop|reject))\s*$/gm;

/** A rule of a zone. `form` follows `--add-` or `--remove-`. */
type Found = { rule: Rule; form: string };

const fieldOf = (zone: string, name: string): string[] =>
  new RegExp(`^ +${name}:(.*)`, "m").exec(zone)?.[1]?.match(/\S+/g) ?? [];

function rulesIn(zone: string): Found[] {
  const plain = fieldOf(zone, "ports").map((port) => ({
    rule: ruleOf(true, ...(port.split("/") as [string, string])),
    form: `port=${port}`,
  }));
  const rich = [...zone.matchAll(RICH_RULE)].map(([, text, family, from, ports, protocol, verdict]) => ({
    rule: ruleOf(
      verdict === "accept",
      ports,
      protocol,
      from ?? (family && (family === "4" ? "0.0.0.0/0" : "::/0")),
    ),
    form: `rich-rule=${text}`,
  }));
  return [...plain, ...rich].filter((found): found is Found => found.rule !== undefined);
}

/** Always a rich rule: firewalld merges plain ports into ranges, from which one cannot be told apart again. */
function formOf({ action, ports, protocol, from }: Rule): string {
  const source = from ? ` family="ipv${isIpv6(from) ? 6 : 4}" source address="${from}"` : "";
  const verdict = action === "allow" ? "accept" : "drop";
  return `rich-rule=rule${source} port port="${spellPorts(ports)}" protocol="${protocol}" ${verdict}`;
}

function openingsOf(service: string): NonNullable<FirewallState["openings"]> {
  const file = `firewalld/services/${service}.xml`;
  const tags = (textOf(`/etc/${file}`) || textOf(`/usr/lib/${file}`)).match(/<port [^>]*>/g) ?? [];
  return tags.flatMap((tag) => {
    const rule = ruleOf(true, / port="(.*?)"/.exec(tag)?.[1], / protocol="(.*?)"/.exec(tag)?.[1]);
    return rule ? [{ rule, through: `firewalld's service ${service}` }] : [];
  });
}

const live = async ({ processes }: System, ...words: string[]): Promise<string> =>
  (await processes.run(["firewall-cmd", ...words])).stdout;

const saved = async (system: System, running: boolean, ...words: string[]): Promise<string> =>
  running
    ? live(system, "--permanent", ...words)
    : (await system.processes.run(["firewall-offline-cmd", ...words])).stdout;

/** Rules in the default zone would do nothing for an interface that is in another. */
async function needDefaultZone({ processes }: System, zone: string): Promise<void> {
  const outward = /^(\S+)\t00000000\t/m.exec(textOf("/proc/net/route"))?.[1];
  if (!outward || fieldOf(zone, "interfaces").includes(outward)) return;
  const command = ["firewall-cmd", `--get-zone-of-interface=${outward}`];
  const { exitCode, stdout } = await processes.run(command, { accept: "any" });
  if (exitCode !== 0) return;
  throw new Error(
    `Trowel manages firewalld's default zone, and ${outward} is in the zone ${stdout.trim()}. ` +
      "Make that the default with firewall-cmd --set-default-zone",
  );
}

/** Works on the default zone, in both the runtime and the permanent configuration. */
export const backend: Backend = {
  denial: "default",

  async read(system) {
    const running = await isUnit(system, "active", "firewalld");
    const [atBoot, stored, loaded] = await Promise.all([
      isUnit(system, "enabled", "firewalld"),
      saved(system, running, "--list-all"),
      running ? live(system, "--list-all") : "",
    ]);
    if (running) await needDefaultZone(system, loaded);
    const [inFiles, inKernel] = [rulesIn(stored), rulesIn(loaded)];
    const namesOf = (found: Found[]): string[] => found.map(({ rule }) => nameOf(rule));
    const rules = presences(namesOf(inFiles), namesOf(inKernel));
    for (const { rule, form } of [...inFiles, ...inKernel]) {
      const presence = rules[nameOf(rule)] ?? ABSENT;
      rules[nameOf(rule)] = { ...presence, forms: [...new Set([...(presence.forms ?? []), form])] };
    }
    const [policy = "default"] = fieldOf(stored, "target");
    // With its other back end, iptables, firewalld has no table to look for.
    const hasTable =
      /^FirewallBackend=iptables/m.test(textOf("/etc/firewalld/firewalld.conf")) ||
      !system.processes.find("nft") ||
      (await system.processes.run(["nft", "list", "tables"])).stdout.includes("inet firewalld");
    return {
      switches: { running, atBoot, policy },
      isIntact: hasTable && fieldOf(loaded, "target").includes(ACCEPT) === (policy === ACCEPT),
      rules,
      openings: [...new Set([stored, loaded].flatMap((zone) => fieldOf(zone, "services")))].flatMap(
        openingsOf,
      ),
    };
  },

  async setRule(system, { rules, switches: { running } }, rule, wanted) {
    const had = rules[nameOf(rule)] ?? ABSENT;
    const flags = (adds: boolean): string[] =>
      (wanted.forms ?? had.forms ?? [formOf(rule)]).map((form) => `--${adds ? "add" : "remove"}-${form}`);
    if (running && had.live !== wanted.live) for (const flag of flags(wanted.live)) await live(system, flag);
    if (had.saved !== wanted.saved)
      for (const flag of flags(wanted.saved)) await saved(system, running, flag);
  },

  async setSwitches(system, { switches: now, isIntact }, { running, atBoot, policy }) {
    const systemctl = (verb: string) => system.processes.run(["systemctl", verb, "firewalld"]);
    if (atBoot !== now.atBoot) await systemctl(atBoot ? "enable" : "disable");
    if (!running && now.running) await systemctl("stop");
    const staysUp = running && now.running;
    if (policy !== now.policy) await saved(system, staysUp, `--set-target=${policy.replaceAll("%", "")}`);
    if (staysUp && (policy !== now.policy || !isIntact)) await live(system, "--reload");
    if (running && !now.running) await systemctl("start");
  },
};
