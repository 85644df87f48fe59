export { FirewallEnabled } from "./firewall-enabled.ts";
export { FirewallRuleDeleted } from "./firewall-rule-deleted.ts";
export { FirewallRuleExists } from "./firewall-rule-exists.ts";
