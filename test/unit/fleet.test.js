import path from "node:path";
import { setImmediate as turn } from "node:timers/promises";
import fc from "fast-check";
import picocolors from "picocolors";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { parseHostFile } from "../../src/fleet/host-file.ts";
import { nameHosts } from "../../src/fleet/hosts.ts";
import { schedule } from "../../src/fleet/scheduler.ts";
import { limitHosts, shardOf } from "../../src/fleet/selection.ts";
import { LiveBoard } from "../../src/report/live-board.ts";
import { recapLines } from "../../src/report/recap.ts";
import { holds } from "../support/property.js";
import { scratch } from "../support/trowel.js";

const names = (hosts) => hosts.map(({ name }) => name);
const numbered = (count) =>
  Array.from({ length: count }, (_, index) => ({ name: `web${index}`, host: `10.0.0.${index}`, groups: [] }));
const read = (contents, files) =>
  nameHosts(parseHostFile(Buffer.from(contents), path.join(scratch(files), "hosts"))).hosts;

test("every form of entry is read, and named so that no two are alike", () => {
  const text = `["a", "me@b:23", {host: "c", port: "24", user: "u", password: "007"}, "x@d", "y@d", "[::1]:25", {host: "a", name: "again"}]`;
  const expected = [
    ["a", "a", undefined, undefined],
    ["b:23", "b", 23, "me"],
    ["c:24", "c", 24, "u"],
    ["x@d", "d", undefined, "x"],
    ["y@d", "d", undefined, "y"],
    ["[::1]:25", "::1", 25, undefined],
    ["again", "a", undefined, undefined],
  ];
  for (const contents of [
    text,
    `{hosts: ${text}}`,
    `\ufeff${text}\r\n`,
    Buffer.from(`\ufeff${text}`, "utf16le"),
  ])
    assert.equal(
      read(contents).map(({ name, host, port, user }) => [name, host, port, user]),
      expected,
    );
});

test("a host's variables win over its groups', a later group's over an earlier one's, and those over the defaults", () => {
  const [host] = read(
    `{defaults: {groups: "all", vars: {a: 0, b: 0, c: 0, d: "{not evaluated}"}},
      groups: {one: {vars: {a: 1, b: 1, c: 1}}, two: {vars: {a: 2, b: 2}}, unused: {vars: {e: 1}}},
      hosts: [{host: "h", groups: ["one", "two", "constructor"], vars: {a: 3}, identity: "key"}]}`,
    { key: "" },
  );
  assert.equal(host.vars, { a: 3, b: 2, c: 1, d: "{not evaluated}" });
  assert.equal(host.groups, ["all", "one", "two", "constructor"]);
  assert.ok(path.isAbsolute(host.identity));
});

test("a host shares an object, over that of the defaults", () => {
  const hosts = read(
    `{defaults: {shared: {port: 80, zone: "a"}}, hosts: [{host: "h", shared: {port: [81]}}]}`,
  );
  assert.equal(hosts[0].shared, { port: [81], zone: "a" });
  assert.equal(read(`["h"]`)[0].shared, {});
  assert.throws(() => read(`[{host: "h", shared: [1]}]`), /shared" must be an object/);
});

test("--limit picks by name, group and glob, and leaves out with !", () => {
  const hosts = read(
    `[{host: "web1", groups: "eu"}, "web2", "web10", {host: "db", groups: ["eu", "data"]}, "[::1]:22"]`,
  );
  for (const [lists, expected] of [
    [["db,web1"], "web1 db"],
    [["eu"], "web1 db"],
    [["web?"], "web1 web2"],
    [["web[2-9]", "da*"], "web2 db"],
    [["!web*"], "db [::1]:22"],
    [["!data, eu"], "web1"],
    [["web*", "!web1"], "web2 web10"],
    [["[::1]:22"], "[::1]:22"],
  ])
    assert.is(names(limitHosts(hosts, lists)).join(" "), expected);
  for (const list of ["web3", "eu,!typo", "eu,", "web[9-1]"])
    assert.throws(() => limitHosts(hosts, [list]), /matches no host/);
  assert.throws(() => limitHosts(hosts, ["db,!eu"]), /leaves no host/);
});

test("another tool's pattern is explained, and never answered with a name that picks other hosts", () => {
  const hosts = read(`[{host: "192.0.2.1", name: "web1", groups: ["web", "eu"]}, "db:2222"]`);
  for (const [list, advice] of [
    ["web:!eu", /commas between/],
    ["web eu", /commas between/],
    ["web,&eu", /no & for/],
    ["web:&eu", /no & for/],
    ["all", /'\*'/],
    ["web,", /spare comma/],
    ["@site.retry", /not a file/],
    ["~web.*", /regular expression/],
    ["web[0:1]", /\[1-4\]/],
    ["192.0.2.1", /is named "web1"/],
    ["db:2223", /Did you mean "db:2222"/],
  ])
    assert.throws(() => limitHosts(hosts, [list]), advice, list);
});

test("another tool's inventory is told what a host file looks like", () => {
  const complaints = (text) => {
    try {
      read(text);
    } catch (error) {
      return (error.errors ?? [error]).map(({ message }) => message).join("\n");
    }
    return "none";
  };
  for (const text of [
    "[web]\nweb1\n",
    "# mine\r\n\r\n[web:vars]\r\n",
    "---\nall:\n",
    "a\nb\n",
    "192.0.2.1\n",
  ])
    assert.match(complaints(text), "is JSON5, not INI", text);
  for (const text of ["[web1, web2]", '# mine\n["a"]', '["a" "b"]', ""])
    assert.not.match(complaints(text), /not INI|^none$/, text);
  for (const group of ['["a"]', '{hosts: ["a"]}', '{children: ["eu"]}'])
    assert.match(complaints(`{groups: {web: ${group}}, hosts: ["a"]}`), 'groups: ["web"]');
  assert.match(complaints('["web[1:3]"]'), "ranges and globs are not expanded");
});

test("shards hold each host once, and a host keeps its shard whatever the others do", () => {
  holds(
    fc.property(fc.shuffledSubarray(numbered(40)), fc.integer({ min: 1, max: 7 }), (hosts, count) => {
      const shards = Array.from({ length: count }, (_, index) => `${index + 1}/${count}`);
      assert.equal(names(shards.flatMap((shard) => shardOf(hosts, shard))).sort(), names(hosts).sort());
      for (const shard of shards)
        for (const host of shardOf(hosts, shard))
          assert.ok(names(shardOf(numbered(40), shard)).includes(host.name));
    }),
    40,
  );
  for (const index of [1, 2, 3, 4])
    assert.ok(Math.abs(shardOf(numbered(500), `${index}/4`).length - 125) < 25);
});

test("the scheduler keeps to --parallel, --batch and --maxFailures", async () => {
  const small = fc.integer({ min: 1, max: 8 });
  const pace = fc.record({ parallel: small, batch: small, maxFailures: fc.nat(4) });
  const host = fc.record({ turns: fc.nat(3), fails: fc.constantFrom(false, false, false, true) });
  await holds(
    fc.asyncProperty(
      fc.array(host, { maxLength: 20, size: "max" }),
      pace,
      async (hosts, { parallel, batch, maxFailures }) => {
        let [started, ended, failures] = [0, 0, 0];
        const left = await schedule(
          hosts,
          { parallel, batch, maxFailures },
          new AbortController().signal,
          async (each) => {
            assert.is(each, hosts[started]);
            assert.ok(
              started - ended < parallel && ended >= started - (started % batch) && failures <= maxFailures,
            );
            started++;
            for (let count = 0; count <= each.turns; count++) await turn();
            ended++;
            failures += Number(each.fails);
            return !each.fails;
          },
        );
        assert.equal([ended, left], [started, hosts.slice(started)]);
        assert.ok(left.length === 0 || failures > maxFailures);
      },
    ),
  );
});

test("the recap of 500 hosts groups like failures, and its --limit picks just the hosts to retry", () => {
  const hosts = numbered(500);
  for (const failing of [1, 3, 490, 500]) {
    const verdicts = hosts.map((host, index) => {
      const error = { message: `Cannot connect to ${host.host} port 22: connection refused` };
      return index < failing
        ? { host, ending: "failed", counts: { failed: 1 }, failure: { name: "connect", error } }
        : { host, ending: "done", counts: { asserted: index } };
    });
    const lines = recapLines(verdicts, hosts, 1, picocolors.createColors(false));
    assert.is(lines.filter((line) => line.includes("refused")).length, 1);
    assert.ok(lines.length < 20 && lines.every((line) => line.length < 120), lines.join("\n"));
    const [, limit] = /--limit '?([^']*)/.exec(lines.at(-1));
    assert.equal(limitHosts(hosts, [limit]), hosts.slice(0, failing));
  }
});

test("the live board fits the terminal at 500 hosts", () => {
  process.env.NO_COLOR = "1";
  const board = new LiveBoard(500);
  for (const { name } of numbered(500))
    board.note({ type: "activity", label: "a\x1b[2J\n".repeat(99) }, name.repeat(9));
  for (const [columns, rows] of [
    [80, 24],
    [50, 6],
    [200, 60],
  ]) {
    const lines = board.paint("*", columns, rows);
    assert.ok(
      lines.length < rows && lines.every((line) => line.length <= columns && !/[\n\x1b]/.test(line)),
      lines.join("\n"),
    );
  }
});

test.run();
