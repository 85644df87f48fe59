import { arg } from "../../src/sdk/index.ts";
import { Misfits, type Parsed } from "../../src/sdk/shape.ts";
import { nameOf, parseNetwork, parsePorts, type Rule } from "../../src/system/firewall/rule.ts";

const PORT = 'The port on this host, or a range such as `"8000-8100"`.';

function parsed<T>(value: T | undefined, requirement: string): T {
  if (value === undefined) throw new Misfits(requirement);
  return value;
}

export const RULE_ARGUMENTS = {
  port: arg
    .either((value) => typeof value !== "string", arg.integer(PORT, 1, 65535), arg.text(PORT))
    .map((port) =>
      parsed(parsePorts(String(port)), 'must be a port from 1 to 65535, or a range such as "8000-8100"'),
    ),
  protocol: arg.oneOf("The protocol.", ["tcp", "udp"]).default("tcp"),
  from: arg
    .text("The address or network that connects, in IPv4 or IPv6. Without it, any address of either.")
    .map((from) =>
      parsed(parseNetwork(from), 'must be an address, or a network such as "10.0.0.0/8" or "fd00::/8"'),
    )
    .optional(),
  action: arg.oneOf("What happens to a connection. `deny` drops it.", ["allow", "deny"]).default("allow"),
};

export const ruleFrom = ({ port, protocol, from, action }: Parsed<typeof RULE_ARGUMENTS>): Rule => ({
  action,
  ports: port,
  protocol,
  from,
});

export const ruleResult = (args: Parsed<typeof RULE_ARGUMENTS>) => ({ rule: nameOf(ruleFrom(args)) });
