import fs from "node:fs";
import { dirname } from "node:path";
import { CommandError } from "../processes.ts";
import { plainFiles, type System } from "../system.ts";
import { ACCEPT, type Backend, presences, textOf } from "./backend.ts";
import { isIpv6, nameOf, parseName, type Rule, spellPorts } from "./rule.ts";

export const RULES_FILE = "/etc/trowel-firewall.nft";
const TABLE = "table inet trowel";
const UNIT = "/etc/systemd/system/trowel-firewall.service";
const LINK = "/etc/systemd/system/sysinit.target.wants/trowel-firewall.service";
const DROP_IN = "/etc/systemd/system/nftables.service.d/trowel-firewall.conf";

const ALWAYS = {
  established: "ct state established,related",
  loopback: 'iifname "lo"',
  // The kernel tracks connections only once a rule asks it to. No connection can be opened without a SYN.
  "older than the firewall": "ct state new tcp flags & (syn | ack) == ack",
  "ping, neighbours and multicast": "meta l4proto { 1, 2, 58 }",
  DHCP: "meta nfproto ipv4 udp sport 67 udp dport 68",
  DHCPv6: "ip6 daddr fe80::/64 udp dport 546",
};

function statementOf(rule: Rule): string {
  const { action, ports, protocol, from } = rule;
  const source = from ? `${isIpv6(from) ? "ip6" : "ip"} saddr ${from} ` : "";
  const verdict = action === "allow" ? "accept" : "drop";
  return `${source}${protocol} dport ${spellPorts(ports)} ${verdict} comment "${nameOf(rule)}"`;
}

function tableOf(policy: string, rules: Rule[]): string {
  const lines = [
    `type filter hook input priority 0; policy ${policy.toLowerCase()};`,
    ...Object.entries(ALWAYS).map(([purpose, match]) => `${match} accept comment "${purpose}"`),
    ...rules.filter(({ action }) => action === "deny").map(statementOf),
    ...rules.filter(({ action }) => action === "allow").map(statementOf),
  ];
  return `${TABLE} {\n\tchain input {\n${lines.map((line) => `\t\t${line}\n`).join("")}\t}\n}\n`;
}

/** It replaces the one table in one transaction, whether or not that exists. */
const fileOf = (table: string): string =>
  `# Written by Trowel, which overwrites any change.\n${TABLE}\ndelete ${TABLE}\n${table}`;

const rulesIn = (table: string): Rule[] =>
  [...table.matchAll(/^[^#\n]* comment "(.*)"$/gm)].flatMap(([, name = ""]) => parseName(name) ?? []);

const policyIn = (table: string): string => (/policy drop;/.test(table) ? "DROP" : ACCEPT);

/** Each version of nft spells rules its own way, so a rule is known by its verdict and comment. */
const outlineOf = (table: string): string =>
  table.replace(/^.* (\w+ comment ".*")$/gm, "$1").replace("priority filter;", "priority 0;");

function bootFiles({ processes }: System): Record<string, string> {
  const load = `${processes.find("nft")} -f ${RULES_FILE}`;
  return {
    [UNIT]: `[Unit]
Description=Trowel's firewall
DefaultDependencies=no
After=nftables.service
Wants=network-pre.target
Before=network-pre.target

[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=${load}

[Install]
WantedBy=sysinit.target
`,
    [DROP_IN]: `# nftables.service flushes every table, so Trowel's is loaded again.
[Service]
ExecStartPost=-${load}
ExecReload=-${load}
ExecStopPost=-${load}
`,
  };
}

async function liveTable({ processes }: System): Promise<string> {
  const command = ["nft", "list", ...TABLE.split(" ")];
  const result = await processes.run(command, { accept: "any" });
  if (result.exitCode !== 0 && !result.stderr.includes("No such file"))
    throw new CommandError(command, result);
  return result.stdout;
}

/** The file is replaced only once nft has taken it. A firewall that is off and has no rules leaves none. */
async function store(policy: string, rules: Rule[], running: boolean, atBoot: boolean): Promise<void> {
  if (!running && !atBoot && rules.length === 0) return plainFiles().remove(RULES_FILE);
  const validate = ["nft", ...(running ? [] : ["--check"]), "-f", "%s"];
  await plainFiles().write(RULES_FILE, Buffer.from(fileOf(tableOf(policy, rules))), {
    mode: 0o600,
    validate,
  });
}

async function setAtBoot(system: System, atBoot: boolean): Promise<void> {
  const files = plainFiles();
  if (atBoot) {
    for (const path of [DROP_IN, LINK]) await files.makeDirectory(dirname(path));
    for (const [path, text] of Object.entries(bootFiles(system)))
      await files.write(path, Buffer.from(text), { mode: 0o644, replaceLink: true });
    await files.makeLink(LINK, UNIT);
  } else {
    await system.processes.run(["systemctl", "stop", "trowel-firewall"], { accept: "any" });
    for (const path of [LINK, UNIT, DROP_IN]) await files.remove(path);
    for (const folder of [DROP_IN, LINK].map((path) => dirname(path)))
      if (files.find(folder, "directory") && files.list(folder).length === 0) await files.remove(folder);
  }
  await system.processes.run(["systemctl", "daemon-reload"]);
}

/** If someone has deleted the file, the kernel still knows the rules. */
const knownRules = async (system: System): Promise<Rule[]> =>
  rulesIn(textOf(RULES_FILE) || (await liveTable(system)));

/** A table of Trowel's own, which a unit of its own loads at boot. */
export const backend: Backend = {
  denial: "DROP",

  async read(system) {
    const [saved, live] = [textOf(RULES_FILE), await liveTable(system)];
    const [policy, rules] = [policyIn(saved || live), rulesIn(saved)];
    const table = tableOf(policy, rules);
    const hasUnits = Object.entries(bootFiles(system)).every(([path, text]) => textOf(path) === text);
    return {
      switches: { running: live !== "", atBoot: fs.existsSync(LINK), policy },
      isIntact: hasUnits && saved === fileOf(table) && outlineOf(live) === outlineOf(table),
      rules: presences(rules.map(nameOf), rulesIn(live).map(nameOf)),
    };
  },

  async setRule(system, { switches: { policy, running, atBoot } }, rule, { saved }) {
    const others = (await knownRules(system)).filter((other) => nameOf(other) !== nameOf(rule));
    await store(policy, saved ? [...others, rule] : others, running, atBoot);
  },

  async setSwitches(system, now, { policy, running, atBoot }) {
    if (!atBoot) await setAtBoot(system, false);
    await store(policy, await knownRules(system), running, atBoot);
    if (!running && now.switches.running) await system.processes.run(["nft", "delete", ...TABLE.split(" ")]);
    if (atBoot) await setAtBoot(system, true);
  },
};
