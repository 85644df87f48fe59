import { Asserter } from "../../src/sdk/index.ts";
import { Firewall } from "../../src/system/firewall/firewall.ts";
import { RULE_ARGUMENTS, ruleFrom, ruleResult } from "./rule-arguments.ts";

export class FirewallRuleDeleted extends Asserter({
  summary: "The firewall does not have a rule.",
  notes:
    "Only the rule with exactly these arguments is deleted. There is a warning if a wider rule, or a " +
    "service of firewalld, still allows the same connections. Established connections stay open.",
  args: RULE_ARGUMENTS,
  example: { port: 8080 },
  assertsAbsence: true,
  keepsAccess: true,
}) {
  readonly stillUntrue =
    "The rule is part of one that Trowel does not manage, such as ufw's for an application or for both protocols. " +
    "Delete that with the firewall's own command";

  async assert(): Promise<boolean> {
    return (await Firewall.find(this.system))?.ruleHolds(ruleFrom(this.args), false) ?? true;
  }

  async rectify(): Promise<void> {
    await (await Firewall.need(this.system)).makeRuleHold(ruleFrom(this.args), false);
  }

  result(): unknown {
    return ruleResult(this.args);
  }
}
