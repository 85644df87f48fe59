import fs from "node:fs";
import { unless } from "../errors.ts";
import { isActive, type Unit } from "./systemd-units.ts";

const TCP_LISTEN = "0A";

/** The rows of one of the kernel's socket tables, in systemd's network namespace. */
function rows(table: string): string[][] | undefined {
  const text = unless(["ENOENT", "EACCES", "EPERM"], () => fs.readFileSync(`/proc/1/net/${table}`, "utf8"));
  return text?.split("\n").map((line) => line.trim().split(/ +/));
}

/** An address and port as the tables spell them: in hexadecimal, with the bytes of each 32-bit word reversed. */
function inTableSpelling(host: string, port: string): string {
  let bytes: Buffer;
  if (host.startsWith("[")) {
    const [head = [], tail = []] = new URL(`http://${host}`).hostname
      .slice(1, -1)
      .split("::")
      .map((half) => half.split(":").filter(Boolean));
    const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
    bytes = Buffer.from(groups.map((group) => group.padStart(4, "0")).join(""), "hex");
  } else bytes = Buffer.from(host.split(".").map(Number));
  return `${bytes.swap32().toString("hex")}:${Number(port).toString(16).padStart(4, "0")}`.toUpperCase();
}

/** Takes a line of `Listen`. True also for a kind of address that cannot be looked up. */
export function isBound(line: string): boolean {
  const [, address = "", kind] = /^(.*) \((Stream|Datagram|SequentialPacket)\)$/.exec(line) ?? [];
  if (/^[/@]/.test(address)) return rows("unix")?.some((row) => row.slice(7).join(" ") === address) ?? true;
  const [, host, port] = /^([\d.]+|\[[\da-f:.]+\]):(\d+)$/.exec(address) ?? [];
  if (!host || !port) return true;
  const table = (kind === "Stream" ? "tcp" : "udp") + (host.startsWith("[") ? "6" : "");
  const wanted = inTableSpelling(host, port);
  return (
    rows(table)?.some((row) => row[1] === wanted && (kind !== "Stream" || row[3] === TCP_LISTEN)) ?? true
  );
}

/** When systemd reads a socket's new address, it closes the old one, opens nothing, and still calls it active. */
export function isDeaf(unit: Unit): boolean {
  const isElsewhere =
    unit.PrivateNetwork === "yes" || unit.NetworkNamespacePath || !/^0?$/.test(unit.SocketProtocol);
  return isActive(unit) && !isElsewhere && !unit.Listen.split("\n").every(isBound);
}
