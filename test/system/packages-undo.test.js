import * as assert from "uvu/assert";
import { bootHost } from "../lab/host.js";
import { publishDebs } from "../lab/repositories.js";
import { systemSuite } from "../lab/suite.js";
import { write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { trowel } from "../support/trowel.js";

const test = systemSuite("undoing packages with apt");
const DEBS = [
  {
    name: "app",
    fields: { Depends: "libapp" },
    conffile: "shipped",
    scripts: { postinst: "useradd -r app || true" },
  },
  { name: "libapp" },
  { name: "plugin", fields: { Depends: "libapp" } },
  { name: "tool", version: "1.0" },
  { name: "tool", version: "2.0", fields: { Depends: "libtool2" } },
  { name: "libtool2" },
  { name: "old" },
  { name: "helper" },
  { name: "new", fields: { Conflicts: "old" } },
  { name: "fussy", fields: { Depends: "libapp" }, scripts: { postinst: "false" } },
  { name: "myshell", fields: { Depends: "libtool2" } },
];

let booting;
function lab() {
  booting ??= bootHost({ available: ["nginx"] }).then(async (host) => {
    await publishDebs(host, "/srv/main", DEBS);
    await host.write("/etc/apt/sources.list.d/main.list", "deb [trusted=yes] copy:/srv/main ./\n");
    await host.sh(`echo force-unsafe-io >/etc/dpkg/dpkg.cfg.d/lab; apt-get update
      apt-get install -y tool=1.0 old helper; apt-mark auto old helper`);
    return host;
  });
  return booting;
}

const installed = (name, more) => ({ assert: "SystemPackageInstalled", with: { package: name, ...more } });
const undo = (host, flags = "") => host.try(`/opt/trowel/trowel undo ${flags}`);
const stateOf = (host) =>
  host.sh(`dpkg-query -W -f '\${db:Status-Abbrev}\${Package} \${Version}\\n' | grep -v '^.[cn]'
    grep -B2 'Auto-Installed: 1' /var/lib/apt/extended_states | grep Package | sort`);
const resultsOf = (run) => run.steps.map(({ result }) => result);

test("installs, upgrades, replacements and marks are taken back, as the preview says", async () => {
  const host = await lab();
  const before = await stateOf(host);
  const script = [
    installed(["app", "new", "helper"]),
    installed(["plugin"]),
    installed("tool", { version: "2.0" }),
  ];
  succeeded(await host.apply(script), "rectified", "rectified", "rectified");
  const after = await stateOf(host);
  const preview = succeeded(await undo(host, "--assertOnly"), ...Array(4).fill("wouldRectify"));
  assert.is(await stateOf(host), after);
  const run = succeeded(await undo(host), ...Array(4).fill("rectified"));
  assert.is(await stateOf(host), before);
  assert.equal(resultsOf(run), resultsOf(preview));
  assert.equal(run.steps[3].result, {
    action: "restore packages",
    removed: ["app", "libapp", "new"],
    putBack: ["old"],
    remainingFiles: ["/etc/app.conf"],
    remainingUsers: ["app"],
    remainingGroups: ["app"],
  });
  assert.is(await host.sh("cat /etc/app.conf"), "shipped");
});

test("a package that something has come to need is a conflict, and --force takes both", async () => {
  const host = await lab();
  const before = await stateOf(host);
  succeeded(await host.apply(installed("libapp")), "rectified");
  await host.sh("dpkg -i /srv/main/plugin_*.deb");
  const after = await stateOf(host);
  refused(await undo(host), 1, /Nothing was undone/, /plugin came to depend on/);
  assert.is(await stateOf(host), after);
  assert.equal(succeeded(await undo(host, "--force"), "rectified").steps[0].result.alsoRemoved, ["plugin"]);
  assert.is(await stateOf(host), before);
});

test("--rollback removes what a failed install left half done", async () => {
  const host = await lab();
  const before = await stateOf(host);
  refused(await host.apply(installed("fussy"), { flags: ["--rollback"] }), 1, /post-installation/);
  assert.is(await stateOf(host), before);
});

test("nginx goes with its port, no handler is run for it, and what remains is listed", async () => {
  const host = await lab();
  const observe = async () =>
    `${await stateOf(host)}\n${await host.sh("ss -Hltn | awk '{print $4}' | sort")}`;
  const before = await observe();
  const site = { file: "/etc/nginx/conf.d/site.conf", contents: "server { listen 8080; }\n" };
  const script = {
    assertions: [
      installed("nginx"),
      { assert: "FileContains", with: site, notify: ["reload", "test"] },
      { assert: "FileLineExists", with: { file: "/etc/nginx/nginx.conf", line: "# edited" } },
      { assert: "ServiceRunning", with: { service: "nginx" } },
    ],
    handlers: {
      test: { assert: "CommandSucceeded", with: { command: ["nginx", "-t"] } },
      reload: { assert: "ServiceReloaded", with: { service: "nginx" } },
    },
  };
  const applied = await host.apply(script);
  assert.is(applied.status, 0, applied.output);
  assert.match(await observe(), ":8080");
  const run = await undo(host);
  assert.is(run.status, 0, run.output);
  assert.is(await observe(), before);
  const { remainingFiles } = run.steps.at(-1).result;
  for (const path of ["/etc/nginx", "/var/log/nginx"]) assert.ok(remainingFiles.includes(path), run.output);
  await host.sh(`ls -d ${remainingFiles.join(" ")}; ! grep edited /etc/nginx/nginx.conf`);
});

test("a handler that a later run paid is not run again for a service or program that undo removes", async () => {
  const host = await lab();
  await host.sh("apt-get purge -y 'nginx*'; rm -f /run/mended");
  const script = {
    assertions: [
      installed("nginx"),
      write("/etc/nginx/conf.d/owed.conf", "# owed\n", { notify: ["restart", "test"] }),
      { assert: "CommandSucceeded", with: { command: "test -e /run/mended", readOnly: true } },
    ],
    handlers: {
      test: { assert: "CommandSucceeded", with: { command: ["nginx", "-t"] } },
      restart: { assert: "ServiceRestarted", with: { service: "nginx" } },
    },
  };
  await host.write("/srv/owed.json5", JSON.stringify(script));
  const apply = () => host.try("/opt/trowel/trowel /srv/owed.json5");
  refused(await apply(), 1, "The next run will run these handlers");
  await host.sh("touch /run/mended");
  refused(await apply(), 0, "ServiceRestarted");
  refused(await undo(host), 0);
  assert.not.match(refused(await undo(host), 0, "restore packages").output, "ServiceRestarted");
});

test("a preview says what may come with a package, though another change is in between", async () => {
  const script = [
    installed("app"),
    { assert: "CommandSucceeded", with: { command: "true" } },
    { assert: "ConfigValueSet", with: { file: "/etc/default/app", key: "A", value: "b" } },
  ];
  const { steps } = refused(await (await lab()).apply(script, { flags: ["--assertOnly"] }), 0);
  assert.match(steps[2].reason, "It may come with a package");
});

test("an old version is installed once undo has brought its file back", async () => {
  const host = await lab();
  await publishDebs(host, "/srv/debs", [{ name: "solo" }, { name: "solo", version: "2.0" }]);
  await host.sh("cp /srv/debs/solo_1.0_all.deb /srv/solo.deb; dpkg -i /srv/solo.deb");
  const script = [
    { assert: "FileCopied", with: { fromFile: "/srv/debs/solo_2.0_all.deb", toFile: "/srv/solo.deb" } },
    { assert: "SystemPackageInstalled", with: { file: "/srv/solo.deb" } },
  ];
  succeeded(await host.apply(script), "rectified", "rectified");
  succeeded(await undo(host), "rectified", "rectified");
  assert.match(await stateOf(host), "solo 1.0");
});

test("the login keeps what it needs, a version that is gone is named, and the rest is undone", async () => {
  const host = await lab();
  const script = [installed(["myshell", "libapp"]), installed("tool", { version: "2.0" })].map((step) => ({
    ...step,
    become: true,
  }));
  succeeded(await host.applyOverSsh(script, { user: "deploy" }), "rectified", "rectified");
  await host.sh(`cp /bin/dash /etc/myshell.marker; chmod 755 /etc/myshell.marker; usermod -s /etc/myshell.marker deploy
    rm -rf /srv/main /var/cache/apt/archives/tool_*`);
  await publishDebs(host, "/srv/main", [{ name: "other" }]);
  refused(
    await trowel(["undo", ...host.login("deploy")]),
    1,
    /tool 1.0 can no longer be had/,
    /myshell is left as it is, because this login needs it/,
    /libtool2 is left as it is, because it is needed by (myshell, tool|tool, myshell)/,
  );
  const left = (await stateOf(host)).match(/(?<=^ii )(myshell|libapp|libtool2|tool) .*/gm);
  assert.equal(left, ["libtool2 1.0", "myshell 1.0", "tool 2.0"]);
});

test.run();
