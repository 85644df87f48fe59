import { Asserter } from "../../src/sdk/index.ts";
import { Firewall } from "../../src/system/firewall/firewall.ts";
import { RULE_ARGUMENTS, ruleFrom, ruleResult } from "./rule-arguments.ts";

export class FirewallRuleExists extends Asserter({
  summary: "The firewall has a rule for incoming connections, now and after a reboot.",
  notes:
    "A rule has no effect until the firewall is on: see `FirewallEnabled`. Where two rules match a connection, the " +
    "one that denies wins, whatever their order in the script. To open a port to one network only, allow it `from` " +
    "there and let `incoming` deny the rest. A rule replaces one that differs only in its action.",
  args: RULE_ARGUMENTS,
  example: { port: 5432, from: "10.0.0.0/8" },
  keepsAccess: true,
}) {
  async assert(): Promise<boolean> {
    return (await Firewall.need(this.system)).ruleHolds(ruleFrom(this.args), true);
  }

  async rectify(): Promise<void> {
    await (await Firewall.need(this.system)).makeRuleHold(ruleFrom(this.args), true);
  }

  result(): unknown {
    return ruleResult(this.args);
  }
}
