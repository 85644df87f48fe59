import net from "node:net";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { covers, nameOf, parseName, parseNetwork, parsePorts } from "../../src/system/firewall/rule.ts";
import { holds } from "../support/property.js";

const network = fc.oneof(
  fc.tuple(fc.ipV4(), fc.nat(32)),
  fc.tuple(
    fc.ipV6().filter((address) => !address.includes(".")),
    fc.nat(128),
  ),
);
const ruleFrom = (from) => ({ action: "allow", ports: [80, 90], protocol: "tcp", from });

test("a network has one spelling, which holds its address and survives a rule's name", () => {
  holds(
    fc.property(network, ([address, prefix]) => {
      const from = parseNetwork(`${address.toUpperCase()}/${prefix}`);
      const family = `ipv${net.isIP(address)}`;
      const list = new net.BlockList();
      list.addSubnet(from.split("/")[0], prefix, family);
      assert.ok(list.check(address, family));
      assert.equal(parseName(nameOf(ruleFrom(from))), ruleFrom(from));
      assert.ok(covers(ruleFrom(from), ruleFrom(parseNetwork(address))));
    }),
  );
});

test("anything else is refused", () => {
  for (const text of [
    "",
    "any",
    "10.1",
    "010.0.0.1",
    "10.0.0.1/33",
    "::/129",
    "fe80::1%eth0",
    "1.1.1.1\n",
    "::1 accept",
  ])
    assert.is(parseNetwork(text), undefined, text);
  for (const text of ["", "0", "65536", "90-80", "80,81", "ssh", "80\n", "$(id)"])
    assert.is(parsePorts(text), undefined, text);
  assert.not(covers(ruleFrom("0.0.0.0/0"), ruleFrom("::1/128")));
  assert.not(covers(ruleFrom("10.0.0.0/16"), ruleFrom("10.0.0.0/8")));
});

test.run();
