import fs from "node:fs";
import type { Change } from "../changes.ts";
import { claim } from "../claims.ts";
import { Missing } from "../errors.ts";
import { declareKey, declareKeys, keyed } from "../keys.ts";
import type { System } from "../system.ts";
import { ABSENT, ACCEPT, type FirewallState, isUnit, type Presence, type Switches } from "./backend.ts";
import { backend as firewalld } from "./firewalld.ts";
import { backend as nftables, RULES_FILE } from "./nftables.ts";
import type { Restoration } from "./reverser.ts";
import { covers, nameOf, parseName, type Rule } from "./rule.ts";
import { backend as ufw } from "./ufw.ts";

const BACKENDS = { nftables, ufw, firewalld };
const PROGRAMS = { nftables: "nft", ufw: "ufw", firewalld: "firewall-cmd" };
export type Tool = keyof typeof BACKENDS;
export type Incoming = "deny" | "allow";

const STATE = declareKeys<FirewallState>("firewall");
const IN_USE = declareKey<Tool | undefined>("firewall in use");
/** All that this run has changed, as it was before the run, newest first. */
const ORIGINALS = declareKeys<Restoration[]>("firewall before the run");

const UNTOUCHED: FirewallState = {
  switches: { running: false, atBoot: false, policy: ACCEPT },
  isIntact: true,
  rules: {},
};

export const isInstalled = ({ processes }: System, tool: Tool): boolean => !!processes.find(PROGRAMS[tool]);

async function chooseTool(system: System): Promise<Tool | undefined> {
  const has = (tool: Tool): boolean => isInstalled(system, tool);
  // Trowel's table would go on dropping what a firewall that came later allows.
  if (has("nftables") && fs.existsSync(RULES_FILE)) return "nftables";
  if (has("firewalld") && (!has("ufw") || (await isUnit(system, "active", "firewalld")))) return "firewalld";
  return (["ufw", "nftables"] as const).find(has);
}

export const subjectOf = (part: Restoration): string => ("rule" in part ? nameOf(part.rule) : "firewall");

/** One of the host's firewalls. Of two rules that match a connection, the one that denies wins. */
export class Firewall {
  readonly #system: System;
  readonly tool: Tool;

  /** Undefined if none is installed. */
  static async find(system: System): Promise<Firewall | undefined> {
    if (system.platform !== "linux") throw new Error("Firewalls are supported only on Linux");
    const tool = await system.changes.look(IN_USE, () => chooseTool(system));
    return tool && new Firewall(system, tool);
  }

  static async need(system: System): Promise<Firewall> {
    const found = await Firewall.find(system);
    const advice = "Assert SystemPackageInstalled for nftables, ufw or firewalld first";
    if (!found) system.changes.needUnlessComing(new Missing("No firewall is installed", advice));
    return found ?? new Firewall(system, "nftables");
  }

  constructor(system: System, tool: Tool) {
    this.#system = system;
    this.tool = tool;
  }

  state(): Promise<FirewallState> {
    const system = this.#system;
    return system.changes.look(STATE(this.tool), async () => {
      if (!isInstalled(system, this.tool)) return UNTOUCHED;
      system.needRoot("read the firewall");
      return BACKENDS[this.tool].read(system);
    });
  }

  async isEnabled(incoming: Incoming): Promise<boolean> {
    const { switches, isIntact } = await this.state();
    const allows = switches.policy === ACCEPT;
    const holds = switches.running && switches.atBoot && isIntact && allows === (incoming === "allow");
    return claim(this.#system, "incoming connections", incoming, holds);
  }

  async enable(incoming: Incoming): Promise<void> {
    if (!fs.existsSync("/run/systemd/system"))
      throw new Error("FirewallEnabled needs systemd, to start at boot");
    const old = (await this.state()).switches.policy;
    const denial = old === ACCEPT ? BACKENDS[this.tool].denial : old;
    await this.setSwitches({ running: true, atBoot: true, policy: incoming === "allow" ? ACCEPT : denial });
  }

  async has(rule: Rule, { saved, live }: Presence): Promise<boolean> {
    const { rules, switches } = await this.state();
    const now = rules[nameOf(rule)] ?? ABSENT;
    return now.saved === saved && (!switches.running || now.live === live);
  }

  /** The steps that make a rule exist or not. A rule takes the place of its twin with the other action. */
  async #stepsTo(rule: Rule, exists: boolean): Promise<[Rule, Presence][]> {
    const twin: Rule = { ...rule, action: rule.action === "allow" ? "deny" : "allow" };
    const steps: [Rule, Presence][] = [];
    if (exists && !(await this.has(twin, ABSENT))) steps.push([twin, ABSENT]);
    const wanted = { saved: exists, live: exists };
    return (await this.has(rule, wanted)) ? steps : [...steps, [rule, wanted]];
  }

  async ruleHolds(rule: Rule, exists: boolean): Promise<boolean> {
    const holds = (await this.#stepsTo(rule, exists)).length === 0;
    if (holds && rule.action === "allow") await this.#warnIfIdle(rule, exists);
    if (exists)
      claim(
        this.#system,
        `the action of the rule for ${nameOf(rule).replace(/^\w+ /, "")}`,
        rule.action,
        holds,
      );
    return claim(this.#system, `the rule "${nameOf(rule)}"`, String(exists), holds);
  }

  async makeRuleHold(rule: Rule, exists: boolean): Promise<void> {
    for (const step of await this.#stepsTo(rule, exists)) await this.setRule(...step);
  }

  /** The assertion holds, and yet the port is not as its author expects. */
  async #warnIfIdle(rule: Rule, exists: boolean): Promise<void> {
    const { rules, openings = [] } = await this.state();
    const own = Object.entries(rules).flatMap(
      ([name, { saved, live }]) => ((saved || live) && parseName(name)) || [],
    );
    const wider = [
      ...own.map((other) => ({ rule: other, through: `the rule "${nameOf(other)}"` })),
      ...openings,
    ];
    const rival = wider.find(
      (other) => other.rule.action === (exists ? "deny" : "allow") && covers(other.rule, rule),
    );
    if (!rival) return;
    this.#system.warn(
      exists
        ? `The rule "${nameOf(rule)}" is overridden by ${rival.through}`
        : `The rule "${nameOf(rule)}" is gone, but ${rival.through} still allows the same`,
    );
  }

  async setRule(rule: Rule, wanted: Presence): Promise<void> {
    const [now, name] = [await this.state(), nameOf(rule)];
    const { [name]: found = ABSENT, ...others } = now.rules;
    const was = now.switches.running ? found : { ...found, live: found.saved };
    const exists = wanted.saved || wanted.live;
    await this.#change(
      { rule, was },
      { ...now, rules: exists ? { ...others, [name]: wanted } : others },
      {
        action: `${exists ? "add" : "delete"} the rule "${name}" in ${this.tool}`,
        values: { rule: exists ? [undefined, name] : [name, undefined] },
      },
      () => BACKENDS[this.tool].setRule(this.#system, now, rule, wanted),
    );
  }

  async setSwitches(wanted: Switches): Promise<void> {
    const now = await this.state();
    const shown = ({ running, atBoot, policy }: Switches): string =>
      `${running ? "on" : "off"}, ${atBoot ? "on" : "off"} at boot, ${policy === ACCEPT ? "allow" : "deny"} incoming`;
    const loaded = Object.entries(now.rules).map(([name, one]) => [name, { ...one, live: one.saved }]);
    const drift = now.switches.running && !now.isIntact ? ", altered by hand" : "";
    await this.#change(
      { switches: now.switches },
      { ...now, switches: wanted, isIntact: true, rules: Object.fromEntries(loaded) },
      {
        action: `turn ${this.tool} ${wanted.running ? "on" : "off"}`,
        values: { firewall: [shown(now.switches) + drift, shown(wanted)] },
      },
      () => BACKENDS[this.tool].setSwitches(this.#system, now, wanted),
    );
  }

  async #change(
    before: Restoration,
    after: FirewallState,
    change: Change,
    act: () => Promise<void>,
  ): Promise<void> {
    const { notes, changes } = this.#system;
    const originals = notes.get(ORIGINALS(this.tool)) ?? [];
    const own = originals.find((part) => subjectOf(part) === subjectOf(before)) ?? before;
    const earlier = originals.filter((part) => part !== own);
    notes.set(ORIGINALS(this.tool), [own, ...earlier]);
    await changes.make(
      {
        ...change,
        predicts: [keyed(STATE(this.tool), after)],
        fullyPredicted: true,
        undo: { kind: "firewall", data: { tool: this.tool, own, first: earlier.filter(mayOpen) } },
      },
      act,
    );
  }
}

/** Whether putting this back can let a connection in. */
export function mayOpen(part: Restoration): boolean {
  if ("rule" in part) return (part.was.saved || part.was.live) === (part.rule.action === "allow");
  return !part.switches.running || part.switches.policy === ACCEPT;
}
