import { BlockList, isIP } from "node:net";
import { isHttpUrl } from "./address.ts";

export type Environment = Record<string, string | undefined>;

const withoutBrackets = (host: string): string => host.replace(/^\[(.*)\]$/, "$1");

function isInRange(address: string, range: string): boolean {
  const [network = "", bits] = range.split("/");
  const version = isIP(address);
  const widest = version === 4 ? 32 : 128;
  const prefix = bits === undefined ? widest : /^\d+$/.test(bits) ? Number(bits) : Number.NaN;
  if (isIP(network) !== version || !(prefix <= widest)) return false;
  const family = version === 4 ? "ipv4" : "ipv6";
  const list = new BlockList();
  list.addSubnet(network, prefix, family);
  return list.check(address, family);
}

/** A rule is `*`, a domain with all below it, an address or a range of addresses. It may name a port. */
function isExempt(url: URL, rule: string): boolean {
  if (rule === "*") return true;
  const [, name = rule, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(rule) ?? [];
  if (port && port !== (url.port || (url.protocol === "https:" ? "443" : "80"))) return false;
  const host = withoutBrackets(url.hostname).replace(/\.$/, "");
  if (isIP(host)) return isInRange(host, withoutBrackets(name));
  const domain = name.replace(/^\*?\.|\.$/g, "");
  return host === domain || host.endsWith(`.${domain}`);
}

/** The proxy that the environment names for a URL. A variable in lower case comes before its twin in upper case. */
export function proxyFor(url: URL, env: Environment): URL | undefined {
  const setting = (name: string): string => (env[name] ?? env[name.toUpperCase()] ?? "").trim();
  const variable = url.protocol === "https:" ? "https_proxy" : "http_proxy";
  const value = setting(variable);
  const rules =
    setting("no_proxy")
      .toLowerCase()
      .match(/[^\s,]+/g) ?? [];
  if (!value || rules.some((rule) => isExempt(url, rule))) return undefined;
  const address = value.includes("://") ? value : `http://${value}`;
  if (!isHttpUrl(address))
    throw new Error(`${variable} must name an HTTP proxy, as in http://proxy.example.com:3128`);
  return new URL(address);
}
