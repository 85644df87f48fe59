import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { AuthorizedKeyExists, CronJobExists } from "../../asserters/accounts/index.ts";
import { escapeCommand } from "../../src/system/cron/entry.ts";
import { withExports } from "../../src/system/cron/variables.ts";
import {
  formatKey,
  hasKey,
  parseKeyLine,
  withKey,
  withOnlyKeys,
  withoutKey,
} from "../../src/system/text/authorized-keys.ts";
import { holds } from "../support/property.js";

const type = "ssh-ed25519";
const blobOf = (byte) =>
  Buffer.concat([Buffer.from(`\0\0\0\x0b${type}\0\0\0\x20`), Buffer.alloc(32, byte)]).toString("base64");
const [MINE, OTHER] = [blobOf(1), blobOf(2)];
const KEY = `${type} ${MINE}`;

const anyOptions = fc.constantFrom(undefined, "no-pty", `command="echo \\" ${KEY} x",pty`, 'from="a\\b, c"');
const anyKey = (blob) =>
  fc.record({
    options: anyOptions,
    type: fc.constant(type),
    blob: fc.constant(blob),
    comment: fc.constantFrom("", "a b", '"', KEY),
  });
const myLine = anyKey(MINE).map(formatKey);
const otherLine = fc.oneof(
  anyKey(OTHER).map(formatKey),
  fc.constantFrom("", `# ${KEY}`, ` #a ${KEY}`, '"junk'),
);
const anyFile = fc.array(
  fc.record({ isMine: fc.boolean(), mine: myLine, other: otherLine, end: fc.constantFrom("\n", "\r\n") }),
  { maxLength: 6 },
);
const textOf = (lines) => lines.map(({ isMine, mine, other, end }) => (isMine ? mine : other) + end).join("");

test("a key line is read back as written, also with another key in its options or comment", () => {
  holds(fc.property(anyKey(OTHER), (key) => assert.equal(parseKeyLine(formatKey(key)), { ...key })));
});

test("adding and removing a key is stable and touches only that key's lines", () => {
  holds(
    fc.property(anyFile, anyKey(MINE), (lines, key) => {
      const others = textOf(lines.filter(({ isMine }) => !isMine));
      const added = withKey(textOf(lines), key);
      assert.ok(hasKey(added, key));
      assert.is(withKey(added, key), added);
      assert.is(withoutKey(added, key), others);
      assert.not(hasKey(others, key));
      if (key.options === undefined) return;
      const mine = added
        .split(/\r?\n/)
        .map(parseKeyLine)
        .filter((line) => line?.blob === MINE);
      assert.equal(
        mine.map(({ options }) => options),
        [key.options],
      );
    }),
  );
});

test("keeping only one key leaves its lines, the comments and the blank lines as they are", () => {
  holds(
    fc.property(anyFile, anyKey(MINE), (lines, key) => {
      const kept = lines.filter(
        ({ isMine, other }) => isMine || ["", `# ${KEY}`, ` #a ${KEY}`].includes(other),
      );
      assert.is(withOnlyKeys(textOf(lines), [key]), textOf(kept));
    }),
  );
});

test("a key or option that would add a line, or that sshd would pass over, is refused", () => {
  for (const [args, message] of [
    [{ key: `${KEY}\n${type} ${OTHER}` }, /one key on one line/],
    [{ key: `${KEY} a\rb` }, /one key on one line/],
    [{ key: KEY.slice(0, -4) }, /not a whole ssh-ed25519 key/],
    [{ key: `ssh-rsa ${MINE}` }, /not a whole ssh-rsa key/],
    [{ key: "~/.ssh/id.pub" }, /must be the text of a public key/],
    [{ key: "-----BEGIN OPENSSH PRIVATE KEY-----\nabc" }, /is a private key/],
    [{ options: `command="a\n${KEY}"` }, /one line/],
    [{ options: `no-pty ${type} ${OTHER}` }, /must hold options/],
    [{ options: "from=10.0.0.1" }, /double quotes/],
    [{ options: 'command="a\\"' }, /double quotes/],
    [{ options: ["no-ptty"] }, /does not know.*no-pty/],
    [{ options: ["from"] }, /does not know.*from=/],
    [{ key: `pty ${KEY}`, options: [] }, /not both/],
    [{ key: [KEY, `pty ${type} ${OTHER}`], options: [] }, /not both/],
    [{ key: [KEY, `pty ${KEY}`] }, /twice, with different options/],
    [{ key: [KEY, ""] }, /must be the text of a public key/],
    [{ key: [], exclusive: true }, /would remove every key/],
  ])
    assert.throws(() => AuthorizedKeyExists.shape.parse({ user: "a", key: KEY, ...args }), message);
});

test("a job that would add a line, or that cron would reject, is refused", () => {
  const job = { name: "a", schedule: "@daily", command: "true" };
  for (const [args, message] of [
    [{ command: "true\n* * * * * false" }, /one line/],
    [{ name: "a\n* * * * * false" }, /one line/],
    [{ schedule: "@daily true\n@daily" }, /one line/],
    [{ schedule: "* * * * * false;" }, /five fields/],
    [{ schedule: "@often" }, /five fields/],
    [{ schedule: "60 * * * *" }, /"60" as its minute/],
    [{ schedule: "*/0 * * * *" }, /as its minute/],
    [{ schedule: "* 5-1 * * *" }, /as its hour/],
    [{ schedule: "* * 1,,2 * *" }, /as its day of the month/],
    [{ schedule: "* * * mon *" }, /as its month/],
    [{ command: "%".repeat(500) }, /too long for cron/],
    [{ command: "true # END TROWEL a" }, /must not hold/],
    [{ env: { A: "a\n* * * * * false" } }, /one line/],
    [{ env: { A: "# END TROWEL a" } }, /must not hold/],
    [{ env: { "A;B": "a" } }, /has the name "A;B"/],
    [{ env: { MAILTO: 'a" b' } }, /must have as MAILTO/],
    [{ env: { SHELL: "bash" } }, /must have as SHELL a full path/],
    [{ env: { CRON_TZ: "UTC" } }, /cannot set CRON_TZ for one job/],
    [{ env: { A: "a".repeat(990) } }, /together too long/],
  ])
    assert.throws(() => CronJobExists.shape.parse({ ...job, ...args }), message);
});

test("an escaped command reaches the shell as typed, whether or not cron halves doubled backslashes", () => {
  const text = fc.string({ unit: fc.constantFrom(...'%\\\\"$`-*1 é') });
  holds(
    fc.property(text, fc.constantFrom(/\\(%)/g, /\\([%\\])/g), (text, escapes) => {
      const entry = escapeCommand(`printf %s '${text}'`);
      assert.not.match(entry.replace(/\\./g, ""), "%", "a bare % would end the command");
      return execFileSync("sh", ["-c", entry.replace(escapes, "$1")], { encoding: "utf8" }) === text;
    }),
    100,
  );
});

test("a job's variable reaches its programs as typed", () => {
  holds(
    fc.property(fc.string({ unit: fc.constantFrom(...`%\\"'$\`~:;#(1 é`) }), (text) => {
      const entry = escapeCommand(withExports("printenv A", { A: text }));
      return (
        execFileSync("sh", ["-c", entry.replace(/\\([%\\])/g, "$1")], { encoding: "utf8" }) === `${text}\n`
      );
    }),
    100,
  );
});

test.run();
