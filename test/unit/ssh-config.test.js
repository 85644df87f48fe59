import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { parseStrictness, Targets } from "../../src/ssh/targets.ts";
import { holds } from "../support/property.js";
import { scratch, writeFiles } from "../support/trowel.js";

const folder = scratch();
const configFile = path.join(folder, "config");
process.env.HOME = folder;
delete process.env.SSH_AUTH_SOCK;
const withSsh = spawnSync("ssh", ["-V"]).error ? test.skip : test;

// With these last, nothing is left to a default in the account's real home.
const FALLBACKS = "\nMatch all\nUserKnownHostsFile /k\nIdentityFile /id\n";

function resolve(text, address) {
  fs.writeFileSync(configFile, text);
  return new Targets({ configFile, identities: [] }).resolve({ ...address, identities: [] });
}

function agreesWithSsh(text, address) {
  const { host, port, user, keys, hostKeys, timing, jump, proxyCommand } = resolve(text + FALLBACKS, address);
  const flags = [
    ...(address.user ? ["-l", address.user] : []),
    ...(address.port ? ["-p", address.port] : []),
  ];
  const said = String(execFileSync("ssh", ["-G", "-T", "-F", configFile, ...flags, address.host]));
  const all = (key) => [...said.matchAll(new RegExp(`^${key} (.*)$`, "gm"))].map(([, value]) => value);
  const [strictness] = all("stricthostkeychecking").map(parseStrictness);
  const lastJump = all("proxyjump")[0]?.split(",").at(-1);
  assert.equal(
    {
      address: [host, String(port), user],
      keys: [[...new Set(keys.configured)], keys.filesOnly, keys.agent],
      hostKeys: [
        hostKeys.userFiles.join(" "),
        hostKeys.alias,
        hostKeys.isLaxInConfig ? "off" : hostKeys.check,
      ],
      connect: timing.connect,
      route: [jump?.host, proxyCommand],
    },
    {
      address: ["hostname", "port", "user"].flatMap(all),
      keys: [
        all("identityfile"),
        all("identitiesonly")[0] === "yes",
        all("identityagent").find((value) => value !== "none"),
      ],
      hostKeys: [all("userknownhostsfile")[0], all("hostkeyalias")[0], strictness],
      connect: Number(all("connecttimeout")[0]) || 20,
      route: [lastJump, all("proxycommand")[0]],
    },
    `${JSON.stringify(address)}\n${text}`,
  );
}

const setting = fc.constantFrom(
  ...[
    "HostName %h.example",
    "hostname=db1",
    "HOSTNAME Web2",
    "User ann",
    'User = "bob"  # why',
    "Port 2200",
    "\tPort\t23",
  ],
  ...[
    "IdentityFile /a",
    'IdentityFile "/b c"',
    "IdentityFile /d\\ e",
    "IdentitiesOnly yes",
    "IdentitiesOnly no",
  ],
  ...["IdentityAgent /sock", "IdentityAgent none", "UserKnownHostsFile /x /y-%h-%r", "HostKeyAlias Pet"],
  ...["StrictHostKeyChecking no", "StrictHostKeyChecking accept-new", "StrictHostKeyChecking yes"],
  ...["ConnectTimeout 7", "ConnectTimeout 1m5s", "ProxyJump j1", "ProxyJump j1,j2", "ProxyJump none"],
  ...[`ProxyCommand sh -c "nc 'a' b" # c`, "ProxyCommand none", "# Port 1", "", "Compression yes"],
  `Include ${folder}/in/*.conf ${folder}/absent`,
);
const section = fc.constantFrom(
  ...[
    "Host *",
    "Host web?",
    "Host web* !web2",
    "Host db1 web1",
    "Host *.example",
    'Host "web1"',
    "Host !db1",
    "Host web1,db1",
  ],
  ...[
    "Match all",
    "Match host db*,*.example",
    "Match !host web1",
    "Match originalhost web1 user ann",
    "Match user b*,!bob",
  ],
  ...["Match final host *.example", "Match canonical", "Match localuser *", 'Match exec "test %h = db1"'],
);

withSsh("a config gives what ssh -G gives", () => {
  writeFiles(folder, {
    "in/2.conf": "User late\nHost db1\n  Port 24\n",
    "in/1.conf": "Host web1\n  User early\nHost never\n",
  });
  const address = fc.record({
    host: fc.constantFrom("web1", "web2", "web", "db1"),
    user: fc.constantFrom(undefined, undefined, "bob"),
    port: fc.constantFrom(undefined, undefined, 29),
  });
  holds(
    fc.property(
      fc.array(fc.oneof(setting, setting, section), { maxLength: 16, size: "max" }),
      address,
      (lines, given) =>
        agreesWithSsh(["Host j1 j2", "HostName %h", "ProxyJump none", "Host *", ...lines].join("\n"), given),
    ),
    200,
  );
});

test("the first hop of a chain follows its own config, and later hops follow the chain", () => {
  const config =
    "Host a\n ProxyJump z\nHost b\n ProxyJump never\n User bee\nHost end\n ProxyJump a,ssh://b:23,me@[::1]:24";
  const hops = [];
  for (let hop = resolve(config, { host: "end" }).jump; hop; hop = hop.jump) hops.push(hop);
  assert.equal(
    hops.map(({ host, port }) => `${host} ${port}`),
    ["::1 24", "b 23", "a 22", "z 22"],
  );
  assert.equal(
    hops.slice(0, 2).map(({ user }) => user),
    ["me", "bee"],
  );
});

test("~, tokens and variables are expanded in paths", () => {
  process.env.KEYS = "/keys";
  const { keys } = resolve(
    "HostName real\nIdentityFile ~/%n-%h-%p-%r-%%\nIdentityFile ${KEYS}/a\nIdentityAgent $KEYS",
    { host: "x", user: "u" },
  );
  assert.equal([keys.configured, keys.agent], [[`${folder}/x-real-22-u-%`, "/keys/a"], "/keys"]);
});

test("a config with a byte-order mark and CRLF, or in UTF-16, reads as a clean one", () => {
  const text = "\ufeffHost a\r\n  Port 23\r\n";
  for (const bytes of [Buffer.from(text), Buffer.from(text, "utf16le")])
    assert.is(resolve(bytes, { host: "a" }).port, 23);
});

for (const [line, complaint] of [
  ["Port http", "is not a port"],
  ['User "ann', "quote is not closed"],
  ["HostName", "needs a value"],
  ["ConnectTimeout soon", "is not a time"],
  ["StrictHostKeyChecking maybe", "cannot be"],
  ["IdentityFile %z", "is not a token"],
  ["IdentityFile ${NOT_SET_ANYWHERE}", "is not set"],
  ["Match localnetwork 10.0.0.0/8", "--transport openssh"],
  [`Include ${configFile}`, "include itself"],
]) {
  test(`"${line.slice(0, 30)}" is an error at its line`, () => {
    assert.throws(
      () => resolve(`# First\n  ${line}\n`, { host: "a" }),
      ({ message, place }) => message.includes(complaint) && place.line === 2 && place.column === 3,
    );
  });
}

test("a config that anyone may write is refused", () => {
  fs.chmodSync(configFile, 0o666);
  assert.throws(() => resolve("", { host: "a" }), /chmod o-w/);
});

test.run();
