import fs from "node:fs";
import os from "node:os";
import { unless } from "../errors.ts";
import { osInfo } from "../os-info.ts";
import { isInstalled, probe, readIfThere } from "./probe.ts";

type Address = { address: string; prefix: number; family: 4 | 6 };
type Interface = { mac: string | null; mtu: number | null; up: boolean; addresses: Address[] };

const DEVICES = "/sys/class/net";
const IFF_UP = 1;
const RTF_REJECT = 0x200;
const LOOKUP_SECONDS = 20;

/** Node.js lists only those that are running and have an address, so Linux is asked for the others. */
export function interfaces(): Record<string, Interface> {
  const running = Object.entries(unless(["ERR_SYSTEM_ERROR"], os.networkInterfaces) ?? {});
  const device = (label: string): string => label.replace(/:.*/, "");
  const listed = (unless(["ENOENT", "EACCES"], () => fs.readdirSync(DEVICES)) ?? []).filter((name) =>
    fs.existsSync(`${DEVICES}/${name}/flags`),
  );
  const names = new Set([...listed, ...running.map(([label]) => device(label))].sort());
  const describe = (name: string): Interface => {
    const own = running.flatMap(([label, list = []]) => (device(label) === name ? list : []));
    const setting = (file: string): string => readIfThere(`${DEVICES}/${name}/${file}`);
    const addresses = own.map(({ address, cidr, family }): Address => {
      return { address, prefix: Number(cidr?.split("/")[1] ?? 0), family: family === "IPv4" ? 4 : 6 };
    });
    return {
      mac: setting("address") || (own[0]?.mac ?? null),
      mtu: Number(setting("mtu")) || null,
      up: own.length > 0 || (Number(setting("flags")) & IFF_UP) !== 0,
      addresses: addresses.sort((a, b) => a.family - b.family),
    };
  };
  return Object.fromEntries([...names].map((name) => [name, describe(name)]));
}

interface Route {
  device: string;
  metric: number;
  gateway?: number;
}

function defaultRoutes(family: 4 | 6): Route[] {
  if (process.platform === "darwin") {
    const { stdout } = probe(["route", "-n", "get", family === 4 ? "-inet" : "-inet6", "default"], [0, 1]);
    return Array.from(stdout.matchAll(/interface: (\S+)/g), ([, device = ""]) => ({ device, metric: 0 }));
  }
  const hex = (field = ""): number => Number.parseInt(field, 16);
  const rows = readIfThere(`/proc/net/${family === 4 ? "route" : "ipv6_route"}`)
    .split("\n")
    .map((line) => line.trim().split(/\s+/));
  if (family === 6) {
    return rows
      .filter((row) => row[1] === "00" && !(hex(row[8]) & RTF_REJECT))
      .map((row) => ({ device: row[9] ?? "", metric: hex(row[5]) }));
  }
  return rows
    .filter((row) => row[7] === "00000000" && !(hex(row[3]) & RTF_REJECT))
    .map(([device = "", , gateway = "", , , , metric]) => ({
      device,
      metric: Number(metric),
      gateway: Buffer.from(gateway, "hex").readUInt32LE(),
    }));
}

function isBeside({ address, prefix }: Address, gateway: number | undefined): boolean {
  const number = Buffer.from(address.split(".").map(Number)).readUInt32BE();
  return gateway !== undefined && (number ^ gateway) >>> (32 - prefix) === 0;
}

/** A route may name the address to send from, which only `ip` shows. */
function statedSource(): string | undefined {
  if (process.platform !== "linux" || !isInstalled("ip")) return undefined;
  return /^.* src (\S+)/.exec(probe(["ip", "-4", "route", "show", "default"], [0, 1, 2]).stdout)?.[1];
}

/** The address that the default route sends from. A host with no such route gives its first address. */
export function defaultAddress(): string | null {
  const all = interfaces();
  for (const family of [4, 6] as const) {
    const [route] = defaultRoutes(family).sort((a, b) => a.metric - b.metric);
    if (!route) continue;
    const own = (all[route.device]?.addresses ?? []).filter(
      (each) => each.family === family && !each.address.startsWith("fe80:"),
    );
    const nearest =
      family === 4 && (statedSource() ?? own.find((each) => isBeside(each, route.gateway))?.address);
    const address = nearest || own[0]?.address;
    if (address) return address;
  }
  return osInfo().addresses[0] ?? null;
}

/** What `hostname -f` says, which a minimal host lacks. A name that does not resolve is given as it is. */
export function fqdn(): string {
  const name = os.hostname();
  if (process.platform === "darwin") return probe(["hostname", "-f"], [0], LOOKUP_SECONDS).stdout;
  const { stdout } = probe(["getent", "--", "ahosts", name], [0, 2], LOOKUP_SECONDS);
  return /^\S+ +STREAM +(\S+)/.exec(stdout)?.[1] ?? name;
}
