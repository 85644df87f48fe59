import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { attributesRequest, parseResponse } from "../../src/system/cups/ipp.ts";
import { hostnameHolds, setHostname } from "../../src/system/machine/hostname.ts";
import { sysctlHolds } from "../../src/system/machine/sysctl.ts";
import { pathOf, withSetting } from "../../src/system/machine/sysctl-files.ts";
import { canonical } from "../../src/system/machine/sysctl-values.ts";
import { timezoneBackend } from "../../src/system/machine/timezone.ts";
import { failure } from "../support/expect.js";
import { holds } from "../support/property.js";
import { scriptedSystem } from "../support/scripted-system.js";

test("a setting's name gives its path, with a dot in an interface's name", () => {
  for (const name of ["net.ipv4.conf.eth0/5.forwarding", "net/ipv4/conf/eth0.5/forwarding"])
    assert.is(pathOf(name), "net/ipv4/conf/eth0.5/forwarding");
});

test("editing a sysctl file is stable, leaves no other value, and keeps all other lines", () => {
  const [others, stale] = [
    ["", "# a.b = 1", ";a.b=1", "a.bc = 1", "x.a.b=1", "junk"],
    ["a.b=1", " -a/b = 1 2", "a.b ="],
  ];
  const setting = { name: "a.b", value: "$& 2" };
  holds(
    fc.property(fc.array(fc.constantFrom(...others, ...stale)), (lines) => {
      const edited = withSetting(lines.join("\n"), setting);
      assert.is(withSetting(edited, setting), edited);
      assert.ok(edited.split("\n").includes("a.b = $& 2"));
      assert.equal(
        edited.split("\n").filter((line) => line !== "" && line !== "a.b = $& 2"),
        lines.filter((line) => line !== "" && others.includes(line)),
      );
    }),
  );
});

test("a number is the same in any base, and a set of ports in any order", () => {
  holds(
    fc.property(fc.bigInt({ min: 0n, max: 2n ** 64n }), (number) => {
      for (const spelling of [`0x${number.toString(16)}`, `0${number.toString(8)}`])
        assert.is(canonical("a.b", `1 ${spelling}`), `1 ${number}`);
    }),
  );
  holds(
    fc.property(fc.array(fc.nat(20), { minLength: 1 }), (ports) => {
      const [forward, backward] = [ports, ports.toReversed()].map((all) =>
        canonical("a.reserved_ports", all.join()),
      );
      assert.is(forward, backward);
      const ranges = forward.split(",").map((range) => range.split("-").map(Number));
      for (let port = 0; port <= 21; port++)
        assert.is(
          ranges.some(([from, to = from]) => from <= port && port <= to),
          ports.includes(port),
        );
    }),
  );
  assert.is(canonical("net.core.flow_limit_cpu_bitmap", "00000000,00000010"), "10");
});

test("an IPP message reads back as written, and one that is cut short is an error", () => {
  holds(
    fc.property(fc.string({ unit: "grapheme", maxLength: 300 }), fc.nat(), (uri, cut) => {
      const message = attributesRequest(uri, ["one", "two"]);
      const { attributes } = parseResponse(message);
      assert.equal([attributes["printer-uri"], attributes["requested-attributes"]], [uri, "one"]);
      assert.throws(() => parseResponse(message.subarray(0, cut % message.length)), /cut short/);
    }),
  );
});

test("macOS: the hostname is set with scutil, also when it had none", async () => {
  let name;
  const { system, commands } = scriptedSystem({
    answer(command) {
      if (command.startsWith("scutil --set HostName ")) name = command.split(" ")[3];
      return name ? `${name}\n` : { exitCode: 1, stderr: "HostName: not set\n" };
    },
  });
  assert.is(await hostnameHolds(system, "mini"), false);
  await setHostname(system, "mini");
  assert.is(await hostnameHolds(system, "mini"), true);
  assert.equal(commands, ["scutil --get HostName", "scutil --set HostName mini", "scutil --get HostName"]);

  const broken = scriptedSystem({ answer: () => ({ exitCode: 1, stderr: "no access" }) });
  assert.match(await failure(hostnameHolds(broken.system, "mini")), "no access");
});

test("macOS: the time zone is set with systemsetup", async () => {
  let zone = "America/Los_Angeles";
  const { system } = scriptedSystem({
    answer(command) {
      if (command === "readlink /etc/localtime") return `/var/db/timezone/zoneinfo/${zone}\n`;
      if (command === "systemsetup -listtimezones") return "Time Zones:\n Europe/Paris\n GMT\n";
      zone = /^systemsetup -settimezone (.*)/.exec(command)[1];
    },
  });
  const backend = timezoneBackend(system);
  assert.equal(await backend.known(), ["Europe/Paris", "GMT"]);
  assert.is(await backend.holds("Europe/Paris"), false);
  await backend.set("Europe/Paris");
  assert.is(await backend.holds("Europe/Paris"), true);
  assert.equal([await backend.isKnown("UTC"), await backend.holds("UTC")], [true, false]);
  await backend.set("UTC");
  assert.equal([zone, await backend.holds("UTC"), await backend.holds("Etc/UTC")], ["GMT", true, true]);
});

test("macOS: kernel settings are not supported", async () => {
  const { system } = scriptedSystem({ answer: () => "" });
  assert.match(await failure(sysctlHolds(system, "net.inet.ip.ttl", "64")), "only on Linux");
});

test.run();
