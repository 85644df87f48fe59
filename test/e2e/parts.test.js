import { test } from "uvu";
import * as assert from "uvu/assert";
import { sh, write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { printed, project } from "../support/site.js";
import { apply, scratch } from "../support/trowel.js";

const VHOST = {
  "parts/vhost/main.json5": {
    params: {
      domain: { type: "text", description: "The server's name." },
      port: { type: "integer", default: 80 },
      root: { type: "text", default: "{`srv/${vars.domain}`}" },
      scheme: { choices: ["http", "https"], default: "http" },
    },
    assertions: [
      { assert: "DirectoryExists", with: { directory: "{vars.root}" } },
      {
        assert: "FileRendered",
        with: { template: "templates/vhost.conf", file: "{`${vars.domain}.conf`}" },
        notify: ["reload", "purge"],
        id: "conf",
      },
    ],
    handlers: {
      reload: sh("echo reload >>log"),
      purge: sh("{`echo purge ${vars.domain} ${steps.conf.rectified} >>log`}"),
    },
  },
  "parts/vhost/templates/vhost.conf": "<%= vars.domain %>:<%= vars.port %> <%= vars.root %>\n",
};
const vhosts = (...assertions) => project({ ...VHOST, "site.json5": assertions });
const vhost = (given, more) => ({ use: "parts/vhost", with: given, ...more });

test("a part is used in a loop and from another part, previews, converges, and is undone", async () => {
  const here = vhosts(
    vhost({ domain: "{item}" }, { forEach: ["a.org", "b.org"] }),
    { use: "parts/shop.json5", id: "shop" },
    { print: "{steps.shop.rectified}" },
  );
  here.put({
    "parts/shop.json5": {
      params: {},
      assertions: [
        { use: "vhost", with: { domain: "shop", port: 8080 } },
        write("shop", "", { notify: "reload" }),
      ],
      handlers: { reload: sh("echo reload >>log") },
    },
  });
  const preview = await here.run("-a", "--diff");
  assert.match(preview.steps[1].diff, "+a.org:80 srv/a.org");
  assert.not.ok(here.has("srv"));

  const run = await here.run();
  assert.equal(
    run.statuses.map((status) => status.replace("rectified", "wouldRectify")),
    preview.statuses,
  );
  assert.equal(printed(run), ["true"]);
  assert.equal([run.steps[2].part, run.steps[4].part], ["parts/vhost[b.org]", "parts/shop.json5 > vhost"]);
  assert.is(here.read("shop.conf"), "shop:8080 srv/shop\n");
  assert.is(here.read("log"), "reload\npurge a.org true\npurge b.org true\npurge shop true\n");
  assert.is((await here.run("--failOnDrift")).status, 0);
  assert.is((await here.command("undo")).status, 0);
  assert.equal([here.has("srv"), here.has("a.org.conf")], [false, false]);
});

test("a parameter comes from with, else a shared variable, else its default; a --var is converted", async () => {
  const here = vhosts(vhost({ domain: "a", port: 1 }), vhost({ domain: "b", root: null }));
  assert.is((await here.run("--var", "port=2")).status, 0);
  assert.equal([here.read("a.conf"), here.read("b.conf")], ["a:1 srv/a\n", "b:2 srv/b\n"]);

  here.put({
    "types.json5": {
      params: { n: { type: "number" }, on: { type: "boolean" }, l: { type: "list" }, t: { type: "text" } },
      assertions: [{ print: "{JSON.stringify([vars.n, vars.on, vars.l, vars.t])}" }],
    },
  });
  const flags = ["n=-1.5", "on=false", 'l=["x"]', "t=7"].flatMap((text) => ["--var", text]);
  assert.equal(printed(await here.command(...flags, "types.json5")), ['[-1.5,false,["x"],"7"]']);
  refused(await here.command(...flags, "--var", "on=no", "types.json5"), 2, '"on"', "must be true or false");
  refused(await here.command("parts/vhost"), 2, 'needs the parameter "domain"');
  refused(
    await here.command("check", "parts/vhost"),
    0,
    'Warning: parts/vhost/main.json5 needs the parameter "domain"',
  );
});

test("a script without params shares its user's scope, its item and its handlers", async () => {
  const here = project({
    "site.json5": [
      { use: "part.json5", forEach: [1, 2], with: { n: "{item}" } },
      { print: "{vars.inner ?? 'unseen'}" },
    ],
    "part.json5": {
      params: { n: {} },
      assertions: [
        { use: "half.json5", forEach: ["x"] },
        { print: "{vars.inner + steps.s.rectified}" },
        sh("true", { notify: "h" }),
      ],
    },
    "half.json5": {
      vars: { inner: "{item + vars.n}" },
      assertions: [sh("true", { id: "s" })],
      handlers: { h: sh("{`echo ${vars.n} >>log`}") },
    },
  });
  assert.equal(printed(await here.run()), ["x1true", "x2true", "unseen"]);
  assert.is(here.read("log"), "1\n2\n");
});

test("notify finds the part's handler before a shared one, and a use's own notify is kept", async () => {
  const here = project({
    "site.json5": {
      assertions: [{ use: "part.json5", notify: "user" }],
      handlers: { own: sh("echo wrong >>log"), shared: sh("echo shared >>log"), user: sh("echo user >>log") },
    },
    "part.json5": {
      params: {},
      assertions: [sh("true", { notify: ["own", "shared"] })],
      handlers: { own: sh("echo own >>log") },
    },
  });
  assert.is((await here.run()).status, 0);
  assert.is(here.read("log"), "own\nshared\nuser\n");
});

test("a like handler runs again when something that it must follow has happened since", async () => {
  const here = project({
    "site.json5": [{ use: "a.json5" }, { use: "b.json5" }],
    "a.json5": {
      params: {},
      assertions: [sh("true", { notify: "reload" })],
      handlers: { reload: sh("echo reload >>log") },
    },
    "b.json5": {
      params: {},
      assertions: [sh("true", { notify: ["build", "reload"] })],
      handlers: { build: sh("echo build >>log"), reload: sh("echo reload >>log") },
    },
  });
  assert.is((await here.run()).status, 0);
  assert.is(here.read("log"), "reload\nbuild\nreload\n");
});

test("a part's handlers stay owed for the uses that notified them", async () => {
  const here = vhosts(
    vhost({ domain: "{item}" }, { forEach: "{vars.sites.split(',')}" }),
    sh("test ! -e broken", { changedWhen: false }),
  );
  assert.is((await here.run("--var", "sites=a")).status, 0);
  here.put({ broken: "", log: "" });
  refused(await here.run("--var", "sites=a,b"), 1, "The next run will run these handlers: reload, purge");
  here.remove("broken");
  for (const _ of [1, 2]) assert.is((await here.run("--var", "sites=a,b")).status, 0);
  assert.is(here.read("log"), "reload\npurge b true\n");
});

test("settings.tags and the tags of a use pick steps inside parts", async () => {
  const here = project({
    "site.json5": [
      { use: "a.json5", tags: "first" },
      { use: "b.json5", with: { n: "{vars.missing}" } },
    ],
    "a.json5": {
      params: {},
      settings: { tags: "a" },
      assertions: [sh("echo a1 >>log"), sh("echo a2 >>log", { tags: "two" })],
    },
    "b.json5": { params: { n: {} }, assertions: [sh("echo b >>log")] },
  });
  for (const tag of ["first", "a", "two"]) assert.is((await here.run("--tags", tag)).status, 0);
  assert.is(here.read("log"), "a1\na2\na1\na2\na2\n");
});

test("a secret parameter is masked, also in the item that names its use", async () => {
  const here = project({
    "site.json5": [{ use: "db.json5", forEach: ["s3cr3t-word"], with: { password: "{item}" } }],
    "db.json5": {
      params: { password: { secret: true } },
      assertions: [{ print: "{text.base64(vars.password)}" }, sh("{`echo ${vars.password}; false`}")],
    },
  });
  assert.not.match(
    refused(await here.run(), 1).output,
    new RegExp(`s3cr3t|${btoa("s3cr3t-word").slice(0, 8)}`),
  );
});

const nested = (inner, files = {}) =>
  project({
    ...VHOST,
    "site.json5": [write("first"), { use: "outer.json5" }],
    "outer.json5": { params: {}, assertions: [inner] },
    ...files,
  });

for (const [title, here, ...patterns] of [
  [
    "a misspelt parameter",
    nested(vhost({ domain: "a", prot: 1 })),
    /outer.json5:\d+:\d+: parts\/vhost has no parameter "prot". Did you mean "port"/,
  ],
  [
    "a missing parameter",
    nested(vhost({ port: 1 })),
    /outer.json5:\d+:\d+: parts\/vhost needs the parameter "domain"/,
  ],
  [
    "a wrong type",
    nested(vhost({ domain: "a", port: "80" })),
    /outer.json5:\d+:\d+: "port" must be a number, not text/,
  ],
  ["a wrong choice", nested(vhost({ domain: "a", scheme: "htps" })), /cannot be "htps". Did you mean "http/],
  ["a cycle", nested({ use: "outer.json5" }), "The uses form a cycle: outer.json5 -> outer.json5"],
  ["a computed path", nested({ use: "{vars.name}" }), '"use" takes a literal path'],
  ["a missing part", nested({ use: "parts/vhots" }), "Cannot read parts/vhots"],
  [
    "with for a script that has no params",
    nested({ use: "plain.json5", with: {} }, { "plain.json5": [] }),
    'has no "params"',
  ],
  [
    "a misspelt variable",
    nested({ print: "{vars.colour}", vars: { color: 1 } }),
    /outer.json5:\d+:\d+: vars.colour is not defined. Did you mean vars.color\?/,
  ],
  [
    "a misspelt variable in a template",
    nested(vhost({ domain: "a" }), { "parts/vhost/templates/vhost.conf": "\n<%= vars.domian %>" }),
    /vhost.conf:2:\d+: vars.domian is not defined. Did you mean vars.domain/,
    /used at outer.json5/,
  ],
]) {
  test(`${title} exits 2 with its place and the chain of uses, and changes nothing`, async () => {
    refused(await here.run(), 2, ...patterns, /used at site.json5:\d+:\d+/);
    assert.not.ok(here.has("first"));
  });
}

test("a failure at run time shows the chain of uses", async () => {
  const here = nested(vhost({ domain: "a", port: "{'eighty'}" }));
  const { error } = refused(await here.run(), 1, 'The parameter "port" of parts/vhost must be a number');
  assert.equal([error.file, error.usedAt.length], ["outer.json5", 1]);
  here.put({ "outer.json5": { params: {}, assertions: [vhost({ domain: "a", root: "first/below" })] } });
  refused(
    await here.run("--output", "pretty"),
    1,
    /in outer.json5 > parts\/vhost/,
    /main.json5:\d+.*used at outer.json5:\d+:\d+\n.*used at site.json5/s,
  );
});

test("a variable that may not be read, and a --var that is not, get warnings", async () => {
  const here = project({
    "site.json5": [
      { print: "{vars.rare}", when: false },
      { print: "{vars.soft ?? ('opt' in vars ? vars.opt : 1)}" },
      { print: "{vars.port}" },
    ],
  });
  const { stderr } = refused(
    await here.run("--var", "port=1", "--var", "sotf=2"),
    0,
    "Warning: vars.rare is not defined",
    'No script reads the variable "sotf" that --var sets. Did you mean "soft"?',
  );
  assert.is(stderr.trim().split("\n").length, 2, stderr);
  refused(await here.run("check"), 0, "Warning: vars.port is not defined");
  here.put({ hosts: '[{ host: "a.invalid", vars: { port: 1 } }, { host: "b.invalid" }]' });
  for (const command of [["check"], []])
    refused(await here.run(...command, "-f", "hosts"), 2, "vars.port is not defined on b.invalid");
});

test("uses that go too deep or expand too far are refused without being expanded", async () => {
  const chain = (length, step) =>
    Object.fromEntries(
      Array.from({ length }, (_, n) => [
        n ? `${n}.json5` : "site.json5",
        { params: {}, assertions: n + 1 < length ? step({ use: `${n + 1}.json5` }) : [write("f")] },
      ]),
    );
  succeeded(await project(chain(33, (use) => [use])).run(), "rectified");
  refused(await project(chain(34, (use) => [use])).run(), 2, "the limit is 32 levels");
  refused(await project(chain(30, (use) => [use, use, use])).run(), 2, "the limit is 100,000");
  const computed = project({
    "site.json5": [{ forEach: "{Array(600000).fill(0)}", assertions: [], ignoreErrors: true }],
  });
  refused(await computed.run(), 1, "the limit is 500,000");
});

test("naming a script twice in includes warns", async () => {
  refused(
    await project({ "site.json5": { includes: ["a.json5", "./a.json5"] }, "a.json5": [] }).run(),
    0,
    "is included already",
  );
});

test("pretty names each line's part and item, and folds a large tree that changed nothing", async () => {
  const here = project({
    "site.json5": [
      {
        use: "p.json5",
        forEach: "{Array.from({ length: 300 }, (_, n) => `s${n}`)}",
        with: { name: "{item}" },
      },
    ],
    "p.json5": {
      params: { name: {} },
      assertions: [
        { assert: "ConditionHolds", with: { condition: true }, forEach: ["x", "y"] },
        write("f", "", { when: "{vars.name === 's200'}" }),
      ],
    },
  });
  const lines = (await here.run("--output", "pretty")).stdout.trim().split("\n");
  assert.match(lines[1], /ConditionHolds \[y\] in p.json5\[s0\]/);
  assert.ok(lines.length < 50, String(lines.length));
  assert.equal(lines.slice(40, 43), [
    "✓ 375 asserted, 187 skipped in p.json5",
    "✎ rectified FileContains f in p.json5[s200]",
    "✓ 198 asserted, 99 skipped in p.json5",
  ]);
});

test("an item is labelled by its key only where it has a value too", async () => {
  const forEach = [{ name: "ops", key: "ssh-ed25519 AAAA" }, { key: "api-key" }, { key: "port", value: 80 }];
  const here = project({ "site.json5": [{ use: "p.json5", forEach }], "p.json5": [write("f")] });
  assert.equal(
    (await here.run()).steps.map(({ part }) => part),
    ["p.json5[ops]", "p.json5[#2]", "p.json5[port]"],
  );
});

test("a name in a variable file that is one slip from a parameter gets a warning", async () => {
  const script = { params: { children: { default: 5 }, port1: { default: 1 } }, assertions: [] };
  const cwd = scratch({ vars: "{ childern: 9, port2: 2, forAnotherScript: 1 }" });
  const { stderr } = succeeded(await apply(script, { cwd, flags: ["--varFile", "vars"] }));
  assert.match(stderr, /^Warning: No script reads the variable "childern".*Did you mean "children"\?\n$/);
});

test.run();
