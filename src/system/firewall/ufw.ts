import { plainFiles, type System } from "../system.ts";
import {
  ABSENT,
  ACCEPT,
  type Backend,
  isUnit,
  type Presence,
  presences,
  settingIn,
  textOf,
} from "./backend.ts";
import { nameOf, type Rule, ruleOf, spellPorts } from "./rule.ts";

const DEFAULTS = "/etc/default/ufw";
const CONFIGURATION = "/etc/ufw/ufw.conf";
const END = "### END RULES ###";
const FAMILIES = [
  { program: "iptables", file: "/etc/ufw/user.rules", anywhere: "0.0.0.0/0" },
  { program: "ip6tables", file: "/etc/ufw/user6.rules", anywhere: "::/0" },
];
/** As ufw writes a rule, and as iptables lists it. A rule with any other condition is not one of Trowel's. */
const LINE =
  /^-A ufw6?-user-input(?: -s (\S+))? -p (\w+)(?: -m \w+)? --dports? (\S+)(?: -s (\S+))?(?: -m comment --comment \S+)? -j (ACCEPT|DROP|REJECT)\b/gm;

/** An entry of a rules file, and the entries that came after it. */
type Form = { file: string; entry: string; later: string[] };

const families = () => FAMILIES.slice(0, settingIn(DEFAULTS, "IPV6") === "yes" ? 2 : 1);
const entriesOf = (text: string): string[] => text.match(/^### tuple ###.*\n(?:-A .*\n)*\n/gm) ?? [];

function namesIn(text: string): string[] {
  return [...text.matchAll(LINE)].flatMap(([, listed, protocol, ports, written, verdict]) => {
    const rule = ruleOf(verdict === ACCEPT, ports, protocol, listed ?? written);
    return rule ? [nameOf(rule)] : [];
  });
}

/** ufw writes a rule for all of one family as it does that family's half of a rule for any address. */
const inFamily = (name: string, family: number): string =>
  name.includes(" from ") ? name : `${name} from ${FAMILIES[family]?.anywhere}`;

function joinFamilies(texts: string[]): string[] {
  const lists = texts.map(namesIn);
  const inAll = lists[0]?.filter((name) => lists.every((names) => names.includes(name))) ?? [];
  return [...inAll, ...lists.flatMap((names, family) => names.map((name) => inFamily(name, family)))];
}

/** A rule of which only one half exists is absent, and has that half as its form. */
function addForms(rules: Record<string, Presence>, file: string, family: number): void {
  const entries = entriesOf(textOf(file));
  const heads = entries.map((entry) => entry.slice(0, entry.indexOf("\n") + 1));
  for (const [index, entry] of entries.entries()) {
    const form = JSON.stringify({ file, entry, later: heads.slice(index + 1) } satisfies Form);
    for (const name of new Set(namesIn(entry).flatMap((own) => [own, inFamily(own, family)]))) {
      const presence = rules[name] ?? ABSENT;
      rules[name] = { ...presence, forms: [...(presence.forms ?? []), form] };
    }
  }
}

async function edit(file: string, change: (text: string) => string): Promise<void> {
  const text = textOf(file);
  if (change(text) !== text) await plainFiles().write(file, Buffer.from(change(text)));
}

/** ufw's commands cannot give a rule back its comment and its place. */
function putBack({ file, entry, later }: Form): Promise<void> {
  return edit(file, (text) => {
    const next = later.find((line) => text.includes(line)) ?? END;
    return text.includes(entry) ? text : text.replace(next, () => entry + next);
  });
}

function wordsOf({ action, ports, protocol, from = "any" }: Rule): string[] {
  return [action, "proto", protocol, "from", from, "to", "any", "port", spellPorts(ports, ":")];
}

const ufw = ({ processes }: System, ...words: string[]) => processes.run(["ufw", ...words]);

/** ufw leaves its empty chains behind. While it finds them, it does not hook them in again after a flush. */
async function turnOff(system: System): Promise<void> {
  const { processes } = system;
  await ufw(system, "disable");
  for (const { program } of families()) {
    const { stdout } = await processes.run([program, "-S"]);
    const jumps = stdout.match(/(?<=^-A )(INPUT|OUTPUT|FORWARD) -j ufw6?-\S+$/gm) ?? [];
    const chains = stdout.match(/(?<=^-N )ufw6?-(before|after|reject|track)(-logging)?-\w+$/gm) ?? [];
    const lines = ["*filter", ...jumps.map((jump) => `-D ${jump}`), ...chains.map((chain) => `-X ${chain}`)];
    await processes.run([`${program}-restore`, "--noflush"], { stdin: `${lines.join("\n")}\nCOMMIT\n` });
  }
}

/** Reads the files and the kernel, because `ufw status` shows the files whatever the kernel has. */
export const backend: Backend = {
  denial: "DROP",

  async read(system) {
    const used = families();
    const listings = await Promise.all(
      used.map(async ({ program }) => (await system.processes.run([program, "-S"])).stdout),
    );
    const isLoaded = (listing: string): boolean =>
      /^-A INPUT -j ufw6?-before-input$/m.test(listing) && /^-A ufw6?-before-input /m.test(listing);
    const policy = settingIn(DEFAULTS, "DEFAULT_INPUT_POLICY") ?? "DROP";
    const details: Record<string, string> = {
      flag: settingIn(CONFIGURATION, "ENABLED") ?? "no",
      unit: (await isUnit(system, "enabled", "ufw")) ? "enable" : "disable",
    };
    for (const [family, { program }] of used.entries())
      details[program] = /^-P FORWARD (\w+)/m.exec(listings[family] ?? "")?.[1] ?? ACCEPT;
    const rules = presences(joinFamilies(used.map(({ file }) => textOf(file))), joinFamilies(listings));
    for (const [family, { file }] of used.entries()) addForms(rules, file, family);
    const atBoot = details.flag === "yes" && details.unit === "enable";
    return {
      switches: { running: listings.some(isLoaded), atBoot, policy, details },
      isIntact: listings.every(
        (listing) => isLoaded(listing) && listing.includes("-P INPUT ACCEPT") === (policy === ACCEPT),
      ),
      rules,
    };
  },

  async setRule(system, now, rule, { saved, forms }) {
    const had = now.rules[nameOf(rule)];
    if (!saved && had?.saved) await ufw(system, "delete", ...wordsOf(rule));
    if (forms) for (const form of forms) await putBack(JSON.parse(form) as Form);
    else if (saved && !had?.saved)
      await ufw(system, ...(rule.action === "deny" ? ["prepend"] : []), ...wordsOf(rule));
    if (now.switches.running && (forms || had?.saved !== had?.live)) await ufw(system, "reload");
  },

  async setSwitches(system, { switches: now }, { running, policy, details = {} }) {
    const { flag = "yes", unit = "enable" } = details;
    if (!running && now.running) {
      await turnOff(system);
      // ufw leaves forwarding open, which Docker may have closed.
      for (const { program } of families())
        await system.processes.run([program, "-P", "FORWARD", details[program] ?? ACCEPT]);
    }
    const set = (file: string, name: string, value: string): Promise<void> =>
      edit(file, (text) => text.replace(new RegExp(`^${name}=.*`, "gm"), `${name}=${value}`));
    if (policy !== now.policy) await set(DEFAULTS, "DEFAULT_INPUT_POLICY", `"${policy}"`);
    if (running) {
      if (now.details?.flag === "yes" || now.running) await turnOff(system);
      await ufw(system, "--force", "enable");
    }
    await set(CONFIGURATION, "ENABLED", flag);
    if (unit !== now.details?.unit) await system.processes.run(["systemctl", unit, "ufw"]);
  },
};
