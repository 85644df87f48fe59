import { ipaddr } from "../../libraries.cjs";
import type { Json } from "../../system/ledger.ts";
import { type Helper, textOf } from "./helper.ts";

interface Range {
  bits: number;
  prefix: number;
  address: bigint;
  network: bigint;
  size: bigint;
}

/** A plain address is a range of one. */
function rangeOf(value: unknown): Range {
  const text = textOf(value).trim();
  const [, address = "", length] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const { IPv4, IPv6, parse } = ipaddr();
  // The library would also take 10.1, and 010.0.0.1 as octal.
  const bits = IPv4.isValidFourPartDecimal(address) ? 32 : IPv6.isValid(address) ? 128 : 0;
  const prefix = Number(length ?? bits);
  if (bits === 0 || prefix > bits)
    throw new Error(`takes an address or a range such as 10.0.0.0/24, not ${JSON.stringify(text)}`);
  const number = BigInt(`0x${Buffer.from(parse(address).toByteArray()).toString("hex")}`);
  const size = 1n << BigInt(bits - prefix);
  return { bits, prefix, address: number, network: number - (number % size), size };
}

function spelt(address: bigint, bits: number): string {
  const bytes = Buffer.from(address.toString(16).padStart(bits / 4, "0"), "hex");
  return ipaddr()
    .fromByteArray([...bytes])
    .toString();
}

function contains(outer: unknown, inner: unknown): boolean {
  const { bits, address, prefix } = rangeOf(inner);
  return [outer]
    .flat()
    .map(rangeOf)
    .some(
      (range) =>
        range.bits === bits && range.prefix <= prefix && address - (address % range.size) === range.network,
    );
}

function parts(value: unknown): Json {
  const { bits, prefix, address, network, size } = rangeOf(value);
  const end = network + size - 1n;
  const hasBroadcast = bits === 32 && size > 2n;
  return {
    family: bits === 32 ? 4 : 6,
    address: spelt(address, bits),
    prefix,
    network: spelt(network, bits),
    netmask: spelt((1n << BigInt(bits)) - size, bits),
    broadcast: hasBroadcast ? spelt(end, bits) : null,
    first: spelt(size > 2n ? network + 1n : network, bits),
    last: spelt(hasBroadcast ? end - 1n : end, bits),
  };
}

function addressIn(value: unknown, offset: unknown): string {
  const { bits, network, size } = rangeOf(value);
  if (!/^-?\d+$/.test(textOf(offset)))
    throw new Error(`counts in whole numbers, not ${JSON.stringify(offset)}`);
  const count = BigInt(textOf(offset));
  if (count >= size || count < -size)
    throw new Error(`cannot count to ${count}: ${value} has ${size} addresses`);
  return spelt(network + (count < 0n ? size + count : count), bits);
}

export const net = {
  contains: { call: contains },
  range: { call: parts },
  address: { call: addressIn },
} satisfies Record<string, Helper>;
