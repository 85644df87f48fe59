import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { parseSimulation } from "../../src/system/packages/apt.ts";
import { parseTable } from "../../src/system/packages/dnf-table.ts";
import { parseDpkg } from "../../src/system/packages/dpkg.ts";
import { armouredKeys } from "../../src/system/packages/signing-key.ts";
import { nameFault, parseUnits, shortName, unitName } from "../../src/system/services/systemd-units.ts";
import { holds } from "../support/property.js";

const name = fc.stringMatching(/^[a-z0-9][a-z0-9+.-]{1,12}$/);
const version = fc.stringMatching(/^(\d:)?\d[a-z0-9.+~-]{0,10}$/);
const packets = fc.uint8Array({ minLength: 8, maxLength: 300 }).map((bytes) => Buffer.from([0x99, ...bytes]));

test("dpkg's provided names are read without their versions", () => {
  holds(
    fc.property(fc.array(fc.tuple(name, fc.option(version))), (provided) => {
      const field = provided.map(([what, at]) => (at ? `${what} (= ${at})` : what)).join(", ");
      const [{ provides }] = parseDpkg(`a\tall\tinstalled\tok\t1\t${field}\n`);
      assert.equal(
        provides,
        provided.map(([what]) => what),
      );
    }),
  );
});

test("only a whole, configured package counts as installed", () => {
  const statuses = {
    "installed\tok": "installed",
    "triggers-pending\tok": "installed",
    "installed\treinstreq": "broken",
    "unpacked\tok": "broken",
    "half-configured\tok": "broken",
    "config-files\tok": "leftovers",
  };
  for (const [state, status] of Object.entries(statuses))
    assert.is(parseDpkg(`a\tall\t${state}\t1\t\n`)[0].status, status);
});

test("dnf's table gives what comes and goes, in the layouts of dnf 4 and dnf5", () => {
  const row = fc.tuple(
    name,
    fc.constantFrom("Installing dependencies", "Removing"),
    fc.constantFrom(" ", "\n     "),
  );
  holds(
    fc.property(fc.uniqueArray(row, { selector: ([what]) => what }), (rows) => {
      const table = rows.map(
        ([what, heading, gap]) => `${heading}:\n ${what}${gap}x86_64  2:1.0-3  lab  6 k\n`,
      );
      const versions = parseTable(`${table.join("")}\nTransaction Summary:\n Installing:  1 package\n`);
      assert.is(versions.size, rows.length);
      for (const [what, heading] of rows)
        assert.is(versions.get(what)?.[1], heading === "Removing" ? undefined : "2:1.0-3");
    }),
  );
  const replacing = [
    "     replacing  a.noarch 1-1",
    "   replacing b.c i686 1-1 lab 6 k",
    "   replacing d noarch 1-1",
  ];
  const versions = parseTable(`Upgrading:\n d noarch 2-1 lab 6 k\n${replacing.join("\n")}\n`);
  assert.equal(
    [...versions].map(([what, next]) => `${what} ${next?.[0]}`),
    ["a undefined", "b.c.i686 undefined", "d 2-1"],
  );
});

test("apt's simulation gives the new version of each package", () => {
  const steps = fc.uniqueArray(fc.tuple(name, fc.option(version), fc.option(version)), {
    selector: ([what]) => what,
  });
  holds(
    fc.property(steps, (all) => {
      const lines = all.map(([what, old, next]) => {
        const was = old ? ` [${old}]` : "";
        return next
          ? `Inst ${what}${was} (${next} Debian:12 [all]) []\nConf ${what} (${next})`
          : `Remv ${what}${was}`;
      });
      assert.equal(
        [...parseSimulation(lines.join("\n"))].map(([what, next]) => [what, next?.[0]]),
        all.map(([what, , next]) => [what, next ?? undefined]),
      );
    }),
  );
});

test("a key is the same in binary, and armoured in any layout or encoding", () => {
  const layouts = [
    (text) => Buffer.from(text),
    (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n  ")}`),
    (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
    (text) => Buffer.from(text.replaceAll("\n", "")),
    (text) => Buffer.from(`pub rsa4096\n${text.replace("\n\n", "\nComment: a vendor\n\n")}`),
    (text) => Buffer.from(text.replace(/^=.{4}\n/m, "")),
  ];
  holds(
    fc.property(packets, (bytes) => {
      const text = armouredKeys(bytes, "key");
      for (const layout of layouts) assert.is(armouredKeys(layout(text), "key"), text);
      assert.is(armouredKeys(Buffer.from(text + text), "key"), text + text);
    }),
  );
});

test("a damaged, cut or private key is refused", () => {
  const text = armouredKeys(Buffer.alloc(90, 0x99), "key");
  const reading = (changed) => () => armouredKeys(Buffer.from(changed), "key");
  assert.throws(reading(text.replace("mZmZ\n", "mZmA\n")), /damaged/);
  assert.throws(reading(text.slice(0, 100)), /not a whole/);
  assert.throws(reading(text.replaceAll("PUBLIC", "PRIVATE")), /private key/);
});

test("a unit's short name leads back to it", () => {
  const suffix = fc.constantFrom("", ".service", ".timer", ".timer.service");
  holds(
    fc.property(fc.stringMatching(/^[a-z][\w.:-]{0,9}(@[\w-]{1,5})?$/), suffix, (stem, ending) => {
      const id = unitName(stem + ending);
      assert.is(nameFault(id), undefined);
      assert.is(unitName(shortName(id)), id);
    }),
  );
});

test("systemctl's blocks are read apart, with absent properties empty", () => {
  const [first, second] = parseUnits(
    "Type=simple\nId=a.service\nConditionResult=no\n\nId=b.timer\nResult=x=y\n",
  );
  assert.equal([first.Id, first.Result, second.Type, second.Result], ["a.service", "", "", "x=y"]);
});

test.run();
