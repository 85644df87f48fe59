import { ipaddr } from "../../libraries.cjs";

export type Ports = [first: number, last: number];

/** A rule for incoming connections. Each part has been parsed, and has one spelling. */
export interface Rule {
  action: "allow" | "deny";
  ports: Ports;
  protocol: "tcp" | "udp";
  /** A network with its prefix length. Without it, any address of IPv4 or IPv6. */
  from?: string;
}

/** Reads `80`, `8000-8100` or `8000:8100`. */
export function parsePorts(text: string): Ports | undefined {
  const [, first = 0, last = first] = /^(\d{1,5})(?:[-:](\d{1,5}))?$/.exec(text) ?? [];
  const [low, high] = [Number(first), Number(last)];
  return low >= 1 && low <= high && high <= 65535 ? [low, high] : undefined;
}

/** Reads an address or a network. Bits past the prefix are dropped, as every firewall does. */
export function parseNetwork(text: string): string | undefined {
  const [, address = "", length] = /^([\da-f.:]+)(?:\/(\d{1,3}))?$/i.exec(text) ?? [];
  const { IPv4, IPv6 } = ipaddr();
  // The library would also take 10.1, and 010.0.0.1 as octal.
  const [family, bits] = IPv4.isValidFourPartDecimal(address) ? [IPv4, 32] : [IPv6, 128];
  const prefix = Number(length ?? bits);
  if (!family.isValid(address) || prefix > bits) return undefined;
  const network = family.networkAddressFromCIDR(`${address}/${prefix}`);
  return `${"toRFC5952String" in network ? network.toRFC5952String() : network}/${prefix}`;
}

export const isIpv6 = (network: string): boolean => network.includes(":");

export const spellPorts = ([first, last]: Ports, dash = "-"): string =>
  first === last ? String(first) : `${first}${dash}${last}`;

/** Such as "allow 80/tcp from 10.0.0.0/8". Equal rules have equal names. */
export const nameOf = ({ action, ports, protocol, from }: Rule): string =>
  `${action} ${spellPorts(ports)}/${protocol}${from ? ` from ${from}` : ""}`;

/** The rule with these parts, as a firewall has spelt them. Undefined for one that Trowel cannot express. */
export function ruleOf(allows: boolean, portText = "", protocol = "", source?: string): Rule | undefined {
  const [ports, from] = [parsePorts(portText), source && parseNetwork(source)];
  if (!ports || (protocol !== "tcp" && protocol !== "udp") || (source && !from)) return undefined;
  return { action: allows ? "allow" : "deny", ports, protocol, ...(from && { from }) };
}

export function parseName(name: string): Rule | undefined {
  const [, action, ports, protocol, from] = /^(allow|deny) (\S+)\/(\w+)(?: from (\S+))?$/.exec(name) ?? [];
  return ruleOf(action === "allow", ports, protocol, from);
}

/** Whether `outer` matches every connection that `inner` does. */
export function covers(outer: Rule, inner: Rule): boolean {
  if (outer.protocol !== inner.protocol) return false;
  if (outer.ports[0] > inner.ports[0] || outer.ports[1] < inner.ports[1]) return false;
  if (!outer.from || !inner.from) return !outer.from;
  const [[address, length], prefix] = [inner.from.split("/"), outer.from.split("/")[1]];
  return Number(prefix) <= Number(length) && parseNetwork(`${address}/${prefix}`) === outer.from;
}
