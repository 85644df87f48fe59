import { test } from "uvu";
import * as assert from "uvu/assert";
import { catalogue } from "../../asserters/index.ts";
import { loadPlan } from "../../src/script/load.ts";
import { controllerFor } from "../../src/sources/controller.ts";
import { failure, refused, succeeded } from "../support/expect.js";
import { serveRoutes, sha256 } from "../support/http.js";
import { project } from "../support/site.js";
import { apply, scratch, scriptText } from "../support/trowel.js";

const BODY = "the release\n";
const digest = sha256(BODY);
const relayed = (url, more, keys) => ({
  assert: "UrlDownloaded",
  with: { url, digest, file: "app", via: "controller", ...more },
  ...keys,
});

test("the controller works out URLs from variables, items, local values and the platform", async () => {
  const server = await serveRoutes({ "/app": BODY });
  const script = {
    vars: { home: "{user.homeDir}", base: "{`${vars.origin}/app`}", local: { token: "{env.TOKEN}" } },
    assertions: [
      relayed("{`${vars.base}?${item}`}", { file: "{item}" }, { forEach: ["a", "b"] }),
      relayed("{`${vars.base}?${text.escapeRegex(os.arch)}`}", {
        headers: { "X-Token": "{vars.local.token}" },
      }),
      { ...relayed(), with: "{({url: vars.base, digest: vars.digest, file: 'c', via: 'controller'})}" },
      relayed("{vars.base}", { file: "{vars.home && 'd'}" }),
    ],
  };
  const flags = ["--var", `origin=${server.origin}`, "--var", `digest=${digest}`];
  succeeded(await apply(script, { flags, env: { TOKEN: "t" } }), ...Array(5).fill("rectified"));
  assert.equal(
    server.requests.map(({ url, headers }) => `${url} ${headers["x-token"]}`),
    ["/app?a undefined", "/app?b undefined", `/app?${process.arch} t`, "/app undefined"],
  );
});

test("the controller follows parameters, groups, loops, step variables, set and handlers", async () => {
  const server = await serveRoutes({ "/app": BODY });
  const get = (query, keys) => relayed(`{\`\${vars.base}?${query}\`}`, { file: `{\`f${query}\`}` }, keys);
  const site = project({
    "part.json5": {
      params: {
        name: {},
        version: { type: "integer", default: 1 },
        tag: { default: "{vars.name + vars.version}" },
        home: { default: null },
      },
      vars: { own: "{vars.tag + 'x'}" },
      assertions: [get("${vars.own}", { notify: "more" })],
      handlers: { more: get("h${vars.tag}") },
    },
    "plain.json5": { vars: { fromPlain: "{item}" }, assertions: [get("plain${item}")] },
    "site.json5": {
      vars: { base: `${server.origin}/app`, n: 0 },
      assertions: [
        { use: "part.json5", forEach: ["a", "b"], with: { name: "{item}", home: "{user.homeDir}" } },
        { use: "part.json5", with: "{({name: 'c', version: '2'})}" },
        {
          forEach: { k: [1, 2] },
          as: "pair",
          assertions: [
            { set: { n: "{vars.n + 1}" } },
            get("${vars.word}${vars.n}", {
              forEach: "{vars.pair.value}",
              vars: { word: "{vars.pair.key + item}" },
            }),
          ],
        },
        { use: "plain.json5", forEach: ["p"] },
        { set: { n: "taken" }, when: "{fs.exists('site.json5')}" },
        { set: { n: "left" }, when: "{fs.exists('nothing')}" },
        {
          assertions: [{ assert: "CommandSucceeded", with: { command: "false" } }, { set: { n: "late" } }],
          onFailure: [get("${vars.n}${vars.fromPlain}")],
        },
      ],
    },
  });
  const run = await site.run();
  assert.is(run.status, 0, run.output);
  assert.equal(
    server.requests.map(({ url }) => url.slice("/app?".length)),
    ["a1x", "b1x", "c2x", "k11", "k21", "plainp", "takenp", "ha1", "hb1", "hc2"],
  );
});

test("a part gets no download for a value of the host's, nor for a use that is not this host's", async () => {
  const server = await serveRoutes({ "/app": BODY });
  const part = { params: { name: {} }, assertions: [relayed(`{'${server.origin}/app?' + vars.name}`)] };
  const use = (name, keys) => ({ use: "part.json5", with: { name }, ...keys });
  const site = project({
    "part.json5": part,
    "site.json5": [
      { set: { home: "{user.name}" } },
      use("db", { when: "{host.groups.includes('db')}" }),
      use("{vars.home}"),
      use("web"),
    ],
  });
  refused(await site.run(), 1, /only the host knows "user"/);
  const loaded = await loadPlan(`${site.cwd}/site.json5`, catalogue);
  const [{ script, node }] = loaded.plan.scripts[0].steps;
  const request = {
    command: "apply",
    plan: loaded.plan,
    vars: {},
    locals: {},
    host: { name: "a", groups: [] },
  };
  const ask = (name) => {
    const params = {
      script,
      line: node.line,
      column: node.column,
      url: `${server.origin}/app?${name}`,
      digest,
    };
    return Array.fromAsync(controllerFor(loaded, request).stream("download", params));
  };
  for (const name of ["db", "root", "other"])
    assert.match(await failure(ask(name)), "only what it can work out");
  assert.is(server.requests.length, 0);
  assert.is((await ask("web")).join(""), BODY);
});

test("a URL that only the host can work out is refused with the reason", async () => {
  const server = await serveRoutes({ "/app": BODY });
  for (const [fact, reason] of [
    ["env.HOME", /only the host knows "env"/],
    ["fs.exists('app')", /only the host knows what fs.exists gives/],
    ["fs.list('.').length", /only the host knows what fs.list gives/],
    ["(os.kernel ?? '')", /only the host knows os.kernel/],
    ["os.findUser(0).name", /only the host knows what os.findUser gives/],
    ["run.id", /only the host knows "run"/],
    ["os.hostname", /os\.hostname/],
  ]) {
    refused(await apply(relayed(`{'${server.origin}/app?' + ${fact}}`)), 1, reason, /may use vars, item/);
  }
  assert.is(server.requests.length, 0);
});

test("a host gets only the downloads that the plan gives that host", async () => {
  const server = await serveRoutes({ "/app": BODY, "/private": BODY });
  const url = (tail) => `${server.origin}/${tail}`;
  const folder = scratch({
    "site.json5": scriptText([
      relayed(`{'${url("app?")}' + vars.version}`, { headers: { "X-Token": "first" } }),
      relayed(url("app")),
      relayed(url("private"), { via: "host" }),
      relayed(url("private"), {}, { when: "{host.groups.includes('db')}" }),
    ]),
  });
  const loaded = await loadPlan(`${folder}/site.json5`, catalogue);
  const sites = loaded.plan.scripts[0].steps;
  async function ask(version, index, params, groups = []) {
    const { script, node } = sites[index];
    const host = { name: "a", groups };
    const controller = controllerFor(loaded, {
      command: "apply",
      plan: loaded.plan,
      vars: { version },
      locals: {},
      host,
    });
    const chunks = controller.stream("download", {
      script,
      line: node.line,
      column: node.column,
      digest,
      ...params,
    });
    return Array.fromAsync(chunks).then((all) => all.join(""), String);
  }

  for (const [index, params] of [
    [0, { url: url("private") }],
    [0, { url: url("app?2") }],
    [0, { url: url("app") }],
    [0, { url: url("app?1"), digest: sha256("other") }],
    [0, { url: url("app?1"), line: 1 }],
    [0, {}],
    [2, { url: url("private") }],
    [3, { url: url("private") }],
  ]) {
    assert.match(await ask(1, index, params), "The controller fetches only", JSON.stringify(params));
  }
  assert.is(server.requests.length, 0);

  const twice = await Promise.all([1, 1].map((version) => ask(version, 0, { url: url("app?1") })));
  assert.equal(twice, [BODY, BODY]);
  assert.is(await ask(1, 1, { url: url("app"), headers: { "X-Token": "mine" } }), BODY);
  assert.is(await ask(1, 3, { url: url("private") }, ["db"]), BODY);
  assert.equal(
    server.requests.map((request) => `${request.url} ${request.headers["x-token"]}`),
    ["/app?1 first", "/app undefined", "/private undefined"],
  );
});

test("retry makes the controller fetch again", async () => {
  let asked = 0;
  const server = await serveRoutes({ "/app": (_, response) => response.end(++asked < 2 ? "broken" : BODY) });
  succeeded(await apply(relayed(`${server.origin}/app`, {}, { retry: { times: 2, delay: 0 } })), "rectified");
  assert.is(asked, 2);
});

test.run();
