import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { warm } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { sh, write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { service, unitPath, unitText } from "../support/services.js";
import { scratch, scriptText, trowel } from "../support/trowel.js";

const test = systemSuite("parts");
const lab = sharedHost({ installed: ["curl"], available: ["nginx", "cron"] });
let warmed;
const ready = () => {
  warmed ??= lab().then((host) => warm(host, "deploy"));
  return warmed;
};

/** Runs scripts, and `undo`, as deploy over SSH. */
async function site(files = {}) {
  const [host, cwd] = [await ready(), scratch(files)];
  return {
    host,
    run: (script, ...flags) => host.applyOverSsh(script, { user: "deploy", cwd, flags }),
    undo: () => trowel(["undo", ...host.login("deploy")], { cwd }),
  };
}

const exited = (run, status = 0) => {
  assert.is(run.status, status, run.output);
  return run;
};

const stamper = (name, text) => `import { Asserter, arg } from "trowel";
export class ${name} extends Asserter({ summary: "A stamp.", args: { file: arg.path("The file.") }, example: {} }) {
  static previewable = true;
  assert() { return this.system.files.holds(this.args.file, Buffer.from("${text}\\n")); }
  rectify() { return this.system.files.write(this.args.file, Buffer.from("${text}\\n")); }
}`;

test("parts with templates, handlers and asserters preview, converge and are undone under become", async () => {
  const { host, run, undo } = await site({
    "parts/vhost/main.json5": scriptText({
      params: { domain: { type: "text" }, port: { type: "integer", default: 80 } },
      settings: { become: true },
      asserters: ["stamp.mjs"],
      vars: { conf: "{`/srv/p/${vars.domain}.conf`}" },
      assertions: [
        {
          assert: "FileRendered",
          with: { template: "templates/conf", file: "{vars.conf}" },
          notify: "reload",
        },
        { assert: "VhostStamped", with: { file: "{`${vars.conf}.stamp`}" } },
      ],
      handlers: { reload: sh("echo vhost $(id -un) $STAGE >>/tmp/handled") },
    }),
    "parts/vhost/templates/conf": "<%= vars.domain %>:<%= vars.port %>\n",
    "parts/vhost/stamp.mjs": stamper("VhostStamped", "vhost"),
    "parts/app/main.json5": scriptText({
      params: { name: { type: "text" } },
      asserters: ["stamp.mjs"],
      assertions: [
        { use: "../vhost", with: { domain: "{`${vars.name}.app`}", port: 8080 } },
        {
          assert: "FileRendered",
          with: { template: "templates/conf", file: "/srv/p/app" },
          notify: "reload",
        },
        { assert: "AppStamped", with: { file: "/srv/p/app.stamp" } },
      ],
      handlers: { reload: sh("echo app $(id -un) $STAGE >>/tmp/handled") },
    }),
    "parts/app/templates/conf": "app <%= vars.name %>\n",
    "parts/app/stamp.mjs": stamper("AppStamped", "app"),
  });
  await host.sh("install -d -m 1777 /srv/p; install -m 666 -o root /dev/null /tmp/handled");
  const env = { STAGE: "live" };
  const script = [
    { use: "parts/vhost", forEach: ["a", "b"], with: { domain: "{item}" }, env },
    { use: "parts/vhost", with: { domain: "c", port: 81 }, env },
    { use: "parts/app", with: { name: "shop" }, become: "plain", env },
  ];
  const files = () => host.sh("cd /srv/p; for f in $(ls); do echo $f $(stat -c %U $f) $(cat $f); done");
  const handled = () => host.sh("cat /tmp/handled; : >/tmp/handled");

  const preview = succeeded(await run(script, "--assertOnly", "--diff"), ...Array(12).fill("wouldRectify"));
  for (const line of ["+a:80", "+c:81", "+shop.app:8080", "+app shop", "+vhost"])
    assert.ok(
      preview.steps.some(({ diff }) => diff?.includes(line)),
      line,
    );
  assert.is((await files()) + (await handled()), "");

  succeeded(await run(script), ...Array(12).fill("rectified"));
  assert.equal((await files()).split("\n"), [
    "a.conf root a:80",
    "a.conf.stamp root vhost",
    "app plain app shop",
    "app.stamp plain app",
    "b.conf root b:80",
    "b.conf.stamp root vhost",
    "c.conf root c:81",
    "c.conf.stamp root vhost",
    "shop.app.conf root shop.app:8080",
    "shop.app.conf.stamp root vhost",
  ]);
  assert.is(await handled(), "vhost root live\napp plain live");

  succeeded(await run(script), ...Array(10).fill("asserted"));
  assert.is(await handled(), "");

  exited(await undo());
  assert.is(await files(), "");
  assert.equal((await handled()).split("\n").sort(), ["app plain live", "vhost root live"]);
});

test("the login user can use a group's folder in the run that adds it to the group", async () => {
  const { host, run, undo } = await site();
  await host.sh("groupadd crew; install -d -m 2770 -g crew /srv/crew");
  const script = [
    { assert: "UserExists", with: { user: "deploy", groups: ["crew"] }, become: true },
    write("/srv/crew/notes", "hello\n"),
  ];
  const state = () =>
    host.sh("id -Gn deploy | grep -ow crew || true; find /srv/crew -type f -printf '%u:%g'");

  const preview = succeeded(await run(script, "--assertOnly", "--diff"), "wouldRectify", "wouldRectify");
  assert.is(preview.steps[1].reason, undefined);
  assert.match(preview.steps[1].diff, "+hello");
  assert.is(await state(), "");
  succeeded(await run(script), "rectified", "rectified");
  assert.is(await state(), "crew\ndeploy:crew");
  succeeded(await run(script), "asserted", "asserted");
  exited(await undo());
  assert.is(await host.sh("ls -A /srv/crew"), "");
});

test("a preview on a bare host says what it cannot tell about a package's files", async () => {
  const { host, run } = await site();
  const script = {
    settings: { become: true },
    assertions: [
      { assert: "SystemPackageInstalled", with: { package: "nginx" } },
      { assert: "FileDeleted", with: { file: "/etc/nginx/sites-enabled/default" }, notify: "reload" },
      write("/etc/nginx/conf.d/shop.conf", "# the shop\n"),
    ],
    handlers: { reload: service("Reloaded", "nginx") },
  };
  const preview = await run(script, "--assertOnly", "--diff");
  const [, deleted, written, handler] = succeeded(
    preview,
    "wouldRectify",
    "asserted",
    "wouldRectify",
    "wouldRectify",
  ).steps;
  assert.match(deleted.reason, /cannot be previewed.*nginx/);
  assert.match(written.diff, "+# the shop");
  assert.not.match(preview.output, /DirectoryExists/);
  assert.equal([handler.handler, typeof handler.reason], ["reload", "string"]);
  assert.is(preview.records.at(-1).summary.uncertain, preview.steps.filter(({ reason }) => reason).length);
  assert.is((await host.try("test -e /etc/nginx")).status, 1);
});

test("a service's port changes in one run, and a check that the restart breaks fails the run", async () => {
  const { host, run } = await site();
  const script = (listens, checked) => ({
    settings: { become: true },
    assertions: [
      write(unitPath("door"), unitText(`ExecStart=/usr/sbin/sshd -D -p ${listens} -o PidFile=none`), {
        notify: "restart",
      }),
      service("Running", "door"),
      { assert: "PortListening", with: { port: checked }, retry: { times: 3, delay: 0.5 } },
    ],
    handlers: { restart: service("Restarted", "door") },
  });
  const ports = () =>
    host.sh(
      'for p in 7001 7002 7003; do bash -c ": </dev/tcp/127.0.0.1/$p" 2>/dev/null && echo $p; done; true',
    );

  exited(await run(script(7001, 7001)));
  assert.is(await ports(), "7001");
  exited(await run(script(7002, 7002)));
  assert.is(await ports(), "7002");
  succeeded(await run(script(7002, 7002)), "asserted", "asserted", "asserted");
  refused(await run(script(7003, 7002)), 1, /It held before the handlers ran, and no longer does/);
  assert.is(await ports(), "7003");
});

test.run();
