import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { whoLogsIn } from "../lab/openssh.js";
import { spyOn } from "../lab/spy.js";
import { systemSuite } from "../lab/suite.js";
import { refused, succeeded } from "../support/expect.js";
import { applyAgain, configuring, PREVIEW, ROLLBACK, service, states, undo } from "../support/services.js";
import { until } from "../support/trowel.js";

const test = systemSuite("services with real daemons");
const lab = sharedHost({
  installed: ["nginx-light", "php-fpm", "postgresql", "uuid-runtime", "curl", "libpam-systemd"],
});
const SSHD_CONF = "/etc/ssh/sshd_config.d/test.conf";

const logsIn = async (host, port) => (await whoLogsIn(host, "plain", undefined, port)).stdout === "plain\n";
const get = async (host, url) => (await host.try(`curl -sm 20 ${url}`)).stdout;
const query = async (host, sql) =>
  (await host.try(`runuser -u postgres -- psql -Atc '${sql}'`)).stdout.trim();

async function postgres() {
  const host = await lab();
  const version = await host.sh("systemctl start postgresql; ls /etc/postgresql");
  return { host, cluster: `postgresql@${version}-main`, folder: `/etc/postgresql/${version}/main` };
}

test("a reload that kills sshd fails with the log, and a rollback lets people in again", async () => {
  const host = await lab();
  const script = configuring(SSHD_CONF, "ListenAddress 192.0.2.1\n", "Reloaded", "ssh");
  refused(
    await host.apply(script, ROLLBACK),
    1,
    /ssh\.service (did not stay running|exited with status 1)/,
    /Cannot bind any address/,
  );
  assert.ok(await logsIn(host));
});

test("undo runs an owed handler if its service has read the undone file anyway, and else says that it has not", async () => {
  const host = await lab();
  await host.sh(`rm -f ${SSHD_CONF}; systemctl restart ssh`);
  const { assertions, handlers } = configuring(SSHD_CONF, "DenyUsers plain\n", "Reloaded", "ssh");
  const failing = { assertions: [...assertions, { todo: "Fail" }], handlers };
  refused(await host.apply(failing), 1);
  assert.match(succeeded(await undo(host), "rectified").stderr, "These handlers of that run never ran");
  refused(await host.apply(failing), 1);
  await host.sh("systemctl reload ssh");
  await until("sshd refuses", async () => !(await logsIn(host)));
  succeeded(await undo(host), "rectified", "rectified");
  assert.ok(await logsIn(host));
});

test("a start that fails and leaves all as it was is no run, so undo reaches the one that broke the service", async () => {
  const host = await lab();
  refused(await applyAgain(host, configuring(SSHD_CONF, "ListenAddress 192.0.2.1\n", "Reloaded", "ssh")), 1);
  await host.sh("systemctl stop ssh");
  const history = async () => (await host.try("/opt/trowel/trowel history")).records;
  const before = await history();
  const retry = configuring(SSHD_CONF, "", "Reloaded", "ssh");
  retry.assertions.unshift({ assert: "ServiceRunning", with: { service: "ssh" } });
  refused(await applyAgain(host, retry), 1, `undo it first: trowel undo ${before[0].run}`);
  assert.equal(await history(), before);
  assert.is((await undo(host)).status, 0);
  assert.ok(await logsIn(host));
});

test("an sshd that is left with only some of its addresses is warned of", async () => {
  const host = await lab();
  const script = configuring(
    SSHD_CONF,
    `ListenAddress ${host.address}\nListenAddress 192.0.2.1\n`,
    "Restarted",
    "ssh",
  );
  const run = succeeded(await host.apply(script), "rectified", "rectified");
  assert.match(run.output, /runs without one of its addresses: Bind to port 22 on 192\.0\.2\.1/);
});

test("a reload that kills php-fpm a moment later fails, and is rolled back", async () => {
  const host = await lab();
  const version = await host.sh("ls /etc/php");
  const page = "fastcgi_param SCRIPT_FILENAME /srv/a.php; fastcgi_pass unix:/run/php/php-fpm.sock;";
  await host.write("/srv/a.php", "<?php echo 6 * 7;");
  await host.write(
    "/etc/nginx/conf.d/php.conf",
    `server { listen 81; location / { include fastcgi_params; ${page} } }`,
  );
  await host.sh(`systemctl start php${version}-fpm; systemctl restart nginx`);
  const script = configuring(
    `/etc/php/${version}/fpm/pool.d/z.conf`,
    "[www]\nbogus=1\n",
    "Reloaded",
    `php${version}-fpm`,
  );
  refused(
    await host.apply(script, ROLLBACK),
    1,
    /did not stay running after the reload/,
    /unknown entry 'bogus'/,
  );
  assert.is(await get(host, "localhost:81"), "42");
});

test("nginx keeps its old configuration when it cannot bind, which fails on each run until it is mended", async () => {
  const host = await lab();
  await host.sh("systemctl start nginx");
  const site = (address) =>
    configuring(
      "/etc/nginx/conf.d/new.conf",
      `server { listen ${address}; return 200 new; }\n`,
      "Reloaded",
      "nginx",
    );
  const inUse = await host.apply(site("22"), ROLLBACK);
  refused(inUse, 1, /refused its new configuration/, /Address already in use/);
  assert.is(inUse.statuses.at(-1), "rectified", inUse.output);
  for (const _ of [1, 2])
    refused(await applyAgain(host, site("192.0.2.1:82")), 1, /Cannot assign requested address/);
  succeeded(await applyAgain(host, site("82")), "rectified", "rectified");
  assert.is(await get(host, "localhost:82"), "new");
});

test("postgresql stands for its cluster, which a typo keeps down", async () => {
  const { host, cluster, folder } = await postgres();
  await host.write(`${folder}/conf.d/typo.conf`, "work_men = 8MB\n");
  for (const state of ["Restarted", "Running"])
    refused(await host.apply(service(state, "postgresql")), 1, new RegExp(cluster), /work_men/);
  await host.sh(`rm ${folder}/conf.d/typo.conf`);
  succeeded(await host.apply(service("Running", "postgresql"), PREVIEW), "wouldRectify");
  succeeded(await host.apply(service("Running", "postgresql")), "rectified");
  assert.is(await query(host, "select 1"), "1");

  const spy = await spyOn(host, "systemctl");
  const script = ["postgresql", "nginx", "ssh"].flatMap((name) => [
    service("Running", name),
    service("Enabled", name),
  ]);
  succeeded(await host.apply(script, { env: spy.env }), ...script.map(() => "asserted"));
  assert.is((await spy.calls()).length, 1);
});

test("a PostgreSQL cluster is enabled through the service that starts it", async () => {
  const { host, cluster } = await postgres();
  succeeded(await host.apply(service("Enabled", cluster)), "asserted");
  await host.sh("systemctl disable postgresql");
  succeeded(
    await host.apply([service("Enabled", cluster), service("Enabled", cluster)]),
    "rectified",
    "asserted",
  );
  assert.is(await host.sh(`systemctl is-enabled postgresql ${cluster}`), "enabled\nenabled-runtime");
});

test("a reload that PostgreSQL refuses fails, and a setting that needs a restart is a warning", async () => {
  const { host, folder } = await postgres();
  const setting = (line) => configuring(`${folder}/conf.d/set.conf`, `${line}\n`, "Reloaded", "postgresql");
  refused(await host.apply(setting("work_men = 8MB")), 1, /refused its new configuration/, /work_men/);
  refused(await host.apply(setting("work_mem = lots")), 1, /invalid value for parameter "work_mem"/);
  const run = succeeded(
    await host.apply(setting("work_mem = 8MB\nmax_connections = 55")),
    "rectified",
    "rectified",
  );
  assert.match(run.output, /needs a restart.*max_connections/);
  assert.is(await query(host, "show work_mem"), "8MB");
});

test("a cluster that runs without its stand-in is stopped too", async () => {
  const { host, cluster } = await postgres();
  await host.sh(`systemctl stop postgresql; systemctl start ${cluster}`);
  succeeded(await host.apply(service("Stopped", "postgresql")), "rectified");
  assert.is(await query(host, "select 1"), "");
});

test("uuidd, which has only Also=, is enabled and disabled through its socket", async () => {
  const host = await lab();
  const twice = (state) => [service(state, "uuidd"), service(state, "uuidd")];
  succeeded(await host.apply(twice("Disabled")), "rectified", "asserted");
  assert.is(await states(host, "enabled", "uuidd.socket"), "disabled");
  succeeded(await host.apply(twice("Enabled"), PREVIEW), "wouldRectify", "asserted");
  succeeded(await host.apply(twice("Enabled")), "rectified", "asserted");
  assert.is(await states(host, "enabled", "uuidd.socket"), "enabled");
});

test("a user's own unit is said to be that", async () => {
  const host = await lab();
  const user = "plain";
  const env = { XDG_RUNTIME_DIR: `/run/user/${await host.sh(`id -u ${user}`)}` };
  const text = "[Service]\nExecStart=sleep infinity\n[Install]\nWantedBy=default.target\n";
  await host.write(`/home/${user}/.config/systemd/user/mine.service`, text, { user });
  // In a unit, because newer versions of logind refuse a caller from outside the host's control groups.
  await host.sh(
    `systemd-run -q --wait loginctl enable-linger ${user}; systemctl start user@$(id -u ${user})`,
  );
  await host.sh("systemctl --user enable --now mine", { user, env });
  const script = ["Stopped", "Disabled", "Running"].map((state) =>
    service(state, "mine", { ignoreErrors: true }),
  );
  const { steps } = await host.apply(script, { user });
  for (const index of script.keys())
    assert.match(steps[index].error.message, /user's own unit.*systemctl --user/);
  refused(await host.apply(service("Stopped", "mine")), 1, /user's own unit, running for uid/);
});

/** As on Ubuntu 24.04: ssh.socket starts sshd, and a generator gives it the ports in sshd_config. */
async function socketActivatedSshd() {
  const host = await lab();
  const generator = "/etc/systemd/system-generators/sshd-socket-generator";
  await host.write(
    generator,
    `#!/bin/sh
ports=$(sed -n 's/^Port /ListenStream=/p' ${SSHD_CONF} 2>/dev/null)
[ -n "$ports" ] || exit 0
mkdir "$1/ssh.socket.d"
printf '[Socket]\\nListenStream=\\n%s\\n' "$ports" >"$1/ssh.socket.d/addresses.conf"
`,
  );
  await host.write("/etc/systemd/system/ssh.socket.d/install.conf", "[Install]\nRequiredBy=ssh.service\n");
  await host.sh(
    `chmod +x ${generator}; rm -f ${SSHD_CONF}; systemctl stop ssh.socket ssh; systemctl disable --no-reload ssh
    systemctl enable --now ssh.socket`,
  );
  return host;
}

test("a socket-activated sshd moves to its new port on a restart or a reload, and back on undo", async () => {
  const host = await socketActivatedSshd();
  // At first only the socket is up. The logins then start the service.
  for (const [state, port] of [
    ["Restarted", 2222],
    ["Reloaded", 2223],
  ]) {
    succeeded(
      await host.apply(configuring(SSHD_CONF, `Port ${port}\n`, state, "ssh")),
      "rectified",
      "rectified",
    );
    assert.equal([await logsIn(host, port), await logsIn(host, 22)], [true, false]);
    succeeded(await undo(host), "rectified", "rectified");
    assert.equal([await logsIn(host, port), await logsIn(host, 22)], [false, true]);
  }
});

test("stopping and disabling sshd follows its socket, also by an alias that is not linked, and is undone", async () => {
  const host = await socketActivatedSshd();
  assert.ok(await logsIn(host));
  const script = [service("Disabled", "ssh"), service("Stopped", "sshd")];
  succeeded(await host.apply(script, PREVIEW), "wouldRectify", "wouldRectify");
  succeeded(await host.apply([...script, ...script]), "rectified", "rectified", "asserted", "asserted");
  assert.not.ok(await logsIn(host));
  assert.is(await states(host, "enabled", "ssh.socket ssh"), "disabled disabled");
  assert.is((await undo(host)).status, 0);
  assert.is(await states(host, "enabled", "ssh.socket ssh"), "enabled disabled");
  assert.is(await states(host, "active", "ssh.socket ssh"), "active active");
  assert.ok(await logsIn(host));
});

test.run();
