import { execFileSync, spawn } from "node:child_process";
import fs from "node:fs";
import http from "node:http";
import path from "node:path";
import * as assert from "uvu/assert";
import { LAB_KEY, sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { needTools } from "../lab/tools.js";
import { converges, refused, succeeded } from "../support/expect.js";
import { apply, scratch } from "../support/trowel.js";

const test = systemSuite("git");
const lab = sharedHost();
const PREVIEW = { flags: ["--assertOnly"] };
const SNAPSHOT = "find srv -printf '%p %s %T@\\n' | sort";
const cloned = (args, more) => ({
  assert: "GitRepositoryCloned",
  with: { url: "origin", directory: "srv/app", ...args },
  ...more,
});

/** A repository `origin` whose file `a` reads 1 at the tag v1, 2 on main and 3 on next. */
function setUp() {
  needTools("git");
  const cwd = scratch();
  const identity = { GIT_AUTHOR_NAME: "t", GIT_COMMITTER_NAME: "t", EMAIL: "t@example.com" };
  const env = { PATH: process.env.PATH, HOME: cwd, ...identity };
  const within = (folder) => (script) =>
    execFileSync("sh", ["-ec", `put() { echo "$2" >"$1"; git add "$1"; git commit -qm "$2"; }; ${script}`], {
      cwd: path.join(cwd, folder),
      env,
      encoding: "utf8",
      stdio: "pipe",
    }).trim();
  const [top, origin, app] = [".", "origin", "srv/app"].map(within);
  top("git init -qb main origin");
  origin("put a 1; git tag -am v1 v1; put a 2; git checkout -qb next; put a 3; git checkout -q main");
  const run = (args, options) => apply(cloned(args), { cwd, ...options });
  const observe = () => top("cat srv/app/a && git -C srv/app status -sb || true");
  return { cwd, top, origin, app, run, observe };
}

const DETACHED = "## HEAD (no branch)";
for (const [title, ref, expected, drift] of [
  ["no ref", () => undefined, "2\n## main...origin/main", "rm -rf srv"],
  ["a branch", () => "next", "3\n## next...origin/next", "git -C srv/app checkout -q v1"],
  ["an annotated tag", () => "v1", `1\n${DETACHED}`, "git -C srv/app checkout -q main"],
  ["a commit", (origin) => origin("git rev-parse next"), `3\n${DETACHED}`, "git -C srv/app checkout -q main"],
]) {
  test(`a clone with ${title} converges`, async () => {
    const { top, origin, app, run, observe } = setUp();
    const args = { ref: ref(origin) };
    const fixed = await converges({
      run: (flags) => run(args, { flags }),
      observe,
      expected,
      drift: () => top(drift),
    });
    assert.is(fixed.steps[0].result.commit, app("git rev-parse HEAD"));
  });
}

test("a branch follows the remote, forwards and by force, and a preview writes nothing", async () => {
  const { top, origin, app, run } = setUp();
  succeeded(await run({ ref: "HEAD" }), "rectified");
  origin("put a 4");
  const before = top(SNAPSHOT);
  succeeded(await run({ ref: "main" }, PREVIEW), "wouldRectify");
  succeeded(await run({}), "asserted");
  assert.is(top(SNAPSHOT), before);
  for (const move of ["true", "git reset -q --hard v1", "git commit -q --amend -m other"]) {
    origin(move);
    succeeded(await run({ ref: "main" }), "rectified");
    assert.is(app("git rev-parse HEAD"), origin("git rev-parse main"));
  }
});

test("a preview of a partial clone fetches no object, and a build that follows would run", async () => {
  const { cwd, top, origin } = setUp();
  origin(
    "git config uploadpack.allowFilter true; git config uploadpack.allowAnySHA1InWant true; put Makefile all:",
  );
  top(`git clone -q --filter=blob:none file://${cwd}/origin srv/app`);
  const script = [cloned({ ref: "main" }), { assert: "AutoToolProjectMade", with: { directory: "srv/app" } }];
  origin("put a 4");
  const before = top(SNAPSHOT);
  succeeded(await apply(script, { cwd, ...PREVIEW }), "wouldRectify", "wouldRectify");
  assert.is(top(SNAPSHOT), before);
});

test("a moved tag, a short id, and a commit that is on no branch are fetched", async () => {
  const { origin, app, run } = setUp();
  succeeded(await run({ ref: "v1" }), "rectified");
  origin("put a 4; git tag -f v1");
  succeeded(await run({ ref: "v1" }), "rectified");
  assert.is(app("cat a; git describe --tags"), "4\nv1");
  succeeded(await run({ ref: origin("put a 5; git rev-parse --short HEAD") }), "rectified");
  assert.is(app("cat a"), "5");
  const review = origin(
    "git checkout -q --detach; put a 6; git update-ref refs/pull/1/head HEAD; git rev-parse HEAD",
  );
  succeeded(await run({ ref: review }), "rectified");
  succeeded(await run({ ref: "main" }), "rectified");
  succeeded(await run({ ref: "refs/pull/1/head" }), "rectified");
  assert.is(app("cat a"), "6");
});

test("changed, untracked and ignored files are kept, and stop a move if they are in the way", async () => {
  const { origin, app, run } = setUp();
  succeeded(await run({ ref: "main" }), "rectified");
  app("echo mine >a; echo mine >loose; echo mine >ignored; echo ignored >>.git/info/exclude");
  succeeded(await run({ ref: "main" }), "asserted");
  origin("put b 1");
  succeeded(await run({ ref: "main" }), "rectified");
  for (const file of ["a", "loose", "ignored"]) {
    origin(`git checkout -qb takes-${file} main; put ${file} theirs`);
    refused(await run({ ref: `takes-${file}` }), 1, new RegExp(`would be overwritten.*\\s${file}\\n`, "s"));
  }
  app("rm .git/index");
  refused(await run({ ref: "main" }), 1, /would be overwritten/);
  assert.is(app("cat a loose ignored b"), "mine\nmine\nmine\n1");
});

test("local commits are kept: on top, diverged, detached, or in an unfinished merge", async () => {
  const { origin, app, run } = setUp();
  succeeded(await run({ ref: "main" }), "rectified");
  const mine = app("put b mine; git rev-parse HEAD");
  succeeded(await run({ ref: "main" }), "asserted");
  succeeded(await run({ ref: "v1" }), "rectified");
  succeeded(await run({ ref: "main" }), "rectified");
  assert.is(app("git rev-parse HEAD"), mine);

  origin("put a 4");
  for (const _ of ["before the fetch", "after it"])
    refused(await run({ ref: "main" }), 1, /has local commits, and the remote/);
  assert.is(app("git rev-parse HEAD"), mine);

  app("git merge -q --no-commit origin/main");
  refused(await run({ ref: "v1" }), 1, /in the middle of a merge/);
  const adrift = app("git merge --abort; git checkout -q --detach; put c mine; git rev-parse HEAD");
  refused(await run({ ref: "v1" }), 1, /on no branch/);
  assert.is(app("git rev-parse HEAD"), adrift);
});

test("a wrong folder, remote or ref is refused, and nothing is touched", async () => {
  const { cwd, top } = setUp();
  top(`git init -q .; git -C origin tag next; git clone -q origin theirs; git init -q --bare empty
    mkdir -p full broken/.git; touch full/keep`);
  const cases = [
    [{ directory: "full" }, /holds files, but is not a git clone/],
    [{ directory: "broken" }, /not a git repository/],
    [{ directory: "theirs", url: "empty" }, /is a clone of .*origin\. .*git remote set-url/],
    [{ ref: "mian" }, /has no branch or tag "mian"/],
    [{ ref: "next" }, /both a branch and a tag/],
    [{ url: "nowhere" }, /does not appear to be a git repository/],
  ];
  const { steps } = await apply(
    cases.map(([args]) => cloned(args, { ignoreErrors: true })),
    { cwd },
  );
  for (const [index, [, pattern]] of cases.entries()) assert.match(steps[index].error.message, pattern);
  assert.is(top("ls full; ls -d srv || true"), "keep");

  const invalid = [
    { url: "--bare" },
    { ref: "--force" },
    { ref: "a:b" },
    { url: "https://me:a/b@localhost/x" },
  ];
  refused(
    await apply(invalid.map((args) => cloned(args))),
    2,
    /"url" must not/,
    /"ref" must not/,
    /"ref" must be/,
    /%2F/,
  );
});

test("an empty repository, a clone cut short and an inherited GIT_DIR all converge", async () => {
  const { cwd, top, run, observe } = setUp();
  top("git init -q --bare empty; git clone -q --no-checkout origin srv/app");
  for (const status of ["rectified", "asserted"]) {
    succeeded(await run({ url: "empty", directory: "blank" }), status);
    succeeded(await run({}, { env: { GIT_DIR: path.join(cwd, "empty") } }), status);
  }
  assert.is(observe(), "2\n## main...origin/main");
});

/** Serves the repositories in a folder with `git http-backend`, to those who have this login. */
async function serve(root, login) {
  const server = http.createServer(async (request, response) => {
    if (request.headers.authorization !== `Basic ${Buffer.from(login).toString("base64")}`)
      return response.writeHead(401, { "www-authenticate": 'Basic realm="git"' }).end();
    const [PATH_INFO, QUERY_STRING = ""] = request.url.split("?");
    const cgi = {
      PATH_INFO,
      QUERY_STRING,
      REQUEST_METHOD: request.method,
      CONTENT_TYPE: request.headers["content-type"],
    };
    const backend = spawn("git", ["http-backend"], {
      env: { PATH: process.env.PATH, GIT_PROJECT_ROOT: root, GIT_HTTP_EXPORT_ALL: "1", ...cgi },
    });
    request.pipe(backend.stdin);
    const answer = Buffer.concat(await backend.stdout.toArray());
    const end = answer.indexOf("\r\n\r\n");
    const headers = Object.fromEntries(
      answer
        .toString("latin1", 0, end)
        .split("\r\n")
        .map((line) => line.split(": ")),
    );
    response.writeHead(Number.parseInt(headers.Status ?? "200", 10), headers).end(answer.subarray(end + 4));
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve).unref());
  return `127.0.0.1:${server.address().port}`;
}

/** An environment in which any prompt would leave the file `asked`. */
function watchingPrompts(cwd) {
  const ask = path.join(cwd, "ask");
  fs.writeFileSync(ask, `#!/bin/sh\ntouch ${cwd}/asked\n`, { mode: 0o755 });
  return { GIT_ASKPASS: ask, SSH_ASKPASS: ask, SSH_ASKPASS_REQUIRE: "force", DISPLAY: ":0" };
}

test("a login in the URL works, and is in no output and no file; without one git does not prompt", async () => {
  const { cwd, top, origin, app } = setUp();
  const server = await serve(cwd, "me:s3cret/$@ x");
  top("git config --global credential.helper store");
  const outputs = [];
  const run = async (login, args, flags = []) => {
    const env = { ...watchingPrompts(cwd), HOME: cwd, TROWEL_STATE_DIR: `${cwd}/state` };
    const url = `http://${login}${server}/${args.repository ?? "origin"}`;
    const script = cloned({ url, ref: args.ref, directory: `${cwd}/${args.directory ?? "srv/app"}` });
    outputs.push(await apply(script, { env, flags: ["--debug", ...flags] }));
    return outputs.at(-1);
  };
  const login = "me:s3cret%2F$%40%20x@";
  succeeded(await run(login, { ref: "main" }), "rectified");
  origin("put a 4");
  succeeded(await run(login, { ref: "main" }), "rectified");
  assert.is(app("cat a; git remote get-url origin"), `4\nhttp://${server}/origin`);

  refused(await run(login, { ref: "nope" }), 1, /no branch or tag/);
  refused(await run("me:s3cret-wrong@", { ref: "main" }), 1, /Authentication failed/);
  refused(await run("s3cret-token@", { ref: "main" }), 1, /Authentication failed/);
  refused(await run(login, { repository: "gone", directory: "other" }), 1, /not found/);
  refused(await run("", { ref: "main" }), 1, /The server wants a login/);
  const invalid = await run("me:s3cret/x@", {}, ["--output", "pretty"]);
  refused(invalid, 2, /%2F/, /url: /);
  for (const { output } of outputs) assert.not.match(output, "s3cret");
  assert.is(top("grep -rl s3cret . || true; ls asked || true"), "");
});

test("over SSH an unknown host key is an error, not a prompt", async () => {
  const { cwd, run } = setUp();
  const host = await lab();
  const GIT_SSH_COMMAND = `ssh -F /dev/null -i ${LAB_KEY} -o UserKnownHostsFile=${cwd}/known_hosts`;
  const env = { ...watchingPrompts(cwd), GIT_SSH_COMMAND };
  refused(await run({ url: `deploy@${host.address}:app.git` }, { env }), 1, /Host key verification failed/);
  assert.not.ok(fs.existsSync(path.join(cwd, "asked")));
});

test("a clone of another user names become, and works with it", async () => {
  const { cwd, top, run } = setUp();
  top("mkdir srv; chown -R nobody origin srv");
  succeeded(await apply(cloned({ ref: "main" }, { become: "nobody" }), { cwd }), "rectified");
  assert.is(top("find srv ! -user nobody"), "");
  refused(await run({ ref: "main" }), 1, /belongs to another user. Add become/);
});

test("another user's empty folder is refused and stays empty, so that the advice works", async () => {
  const { cwd, top, run } = setUp();
  top("mkdir -p srv/app; chown nobody srv/app");
  for (const options of [PREVIEW, {}])
    refused(await run({}, options), 1, /belongs to nobody. Add become: "nobody"/);
  assert.is(top("ls -A srv/app"), "");
  top("git config --global safe.directory $PWD/srv/app");
  succeeded(await run({}, { env: { HOME: cwd } }), "rectified");
  refused(await run({}), 1, /it and its .git have different owners/);
  top("rm -r srv/app/.git srv/app/a; chown -R nobody origin");
  succeeded(await apply(cloned({}, { become: "nobody" }), { cwd }), "rectified");
  assert.is(top("cat srv/app/a"), "2");
});

test("a first clone that fails leaves nothing, and two refs for one folder are pointed out", async () => {
  const { cwd, top, run } = setUp();
  refused(await run({ ref: "abcdef123" }), 1, /has no branch, tag or single commit/);
  assert.is(top("ls -A srv"), "");
  const both = await apply([cloned({ ref: "main" }), cloned({ ref: "next" })], { cwd });
  assert.match(succeeded(both, "rectified", "rectified").stderr, "undo each other on every run");
});

test.run();
