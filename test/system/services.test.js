import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { spyOn } from "../lab/spy.js";
import { systemSuite } from "../lab/suite.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";
import {
  INSTALL,
  PREVIEW,
  READY,
  service,
  unitPath,
  unitText,
  withUnits,
  writing,
} from "../support/services.js";

const test = systemSuite("services");
const lab = sharedHost();
const property = (host, name, key) => host.sh(`systemctl show --value -p ${key} ${name}`);

const hostWith = async (units) => withUnits(await lab(), units);

test("ServiceRunning and ServiceStopped converge", async () => {
  const host = await hostWith({ plain: unitText("ExecStart=sleep infinity") });
  const observe = "systemctl is-active plain";
  const run = await convergesOn(host, service("Running", "plain"), {
    observe,
    expected: "active",
    drift: "systemctl stop plain",
  });
  assert.equal(run.steps[0].result, { service: "plain" });
  await convergesOn(host, service("Stopped", "plain.service"), {
    observe,
    expected: "inactive",
    drift: "systemctl start plain",
  });
});

test("ServiceEnabled and ServiceDisabled converge, also after links are changed by hand", async () => {
  const host = await hostWith({ boot: unitText(READY) });
  const link = "/etc/systemd/system/multi-user.target.wants/boot.service";
  const observe = "systemctl is-enabled boot; systemctl is-active boot";
  await convergesOn(host, service("Enabled", "boot"), {
    observe,
    expected: "enabled\ninactive",
    drift: `rm ${link}`,
  });
  await convergesOn(host, service("Disabled", "boot"), {
    observe,
    expected: "disabled",
    drift: `ln -s ${unitPath("boot")} ${link}`,
  });
});

test("a restart gives a new process, a reload keeps it, and either starts a stopped service", async () => {
  const host = await hostWith({ web: unitText(`${READY}\nExecReload=sh -c 'echo again >>/run/web.log'`) });
  const state = () => host.sh("systemctl show --value -p MainPID web; cat /run/web.log 2>/dev/null || true");
  succeeded(await host.apply(service("Reloaded", "web")), "rectified");
  const started = await state();
  assert.match(started, /^[1-9]\d*$/);
  const both = [service("Reloaded", "web"), service("Restarted", "web")];
  succeeded(await host.apply(both, PREVIEW), "wouldRectify", "wouldRectify");
  assert.is(await state(), started);
  succeeded(await host.apply(both[0]), "rectified");
  assert.is(await state(), `${started}\nagain`);
  const restarts = Array(7).fill(both[1]);
  succeeded(await host.apply(restarts), ...restarts.map(() => "rectified"));
  assert.not.match(await state(), new RegExp(`^(0|${started})\n`));
  await host.sh("systemctl stop web");
  succeeded(await host.apply([both[1], service("Running", "web")]), "rectified", "asserted");
});

const DYING = {
  "at once": ["ExecStart=sh -c 'echo no database; exit 3'", /exited with status 3/],
  "just after its start": ["ExecStart=sh -c 'echo no database; sleep 0.1; exit 3'", /exited with status 3/],
  "before it is ready": ["Type=notify\nExecStart=sh -c 'echo no database; exit 3'", /systemctl .*start/],
  "with status 0": ["ExecStart=sh -c 'echo no database; sleep 0.1'", /did not stay running/],
  "in a Restart= loop": [
    "Restart=always\nRestartSec=0\nStartLimitBurst=0\nExecStart=sh -c 'echo no database; sleep 0.2; exit 3'",
    /systemd restarts it/,
  ],
};
for (const [index, [when, [lines, reason]]] of Object.entries(DYING).entries()) {
  test(`a service that exits ${when} fails, with its log lines`, async () => {
    const name = `dies${index}`;
    const host = await hostWith({ [name]: unitText(lines) });
    refused(await host.apply(service("Running", name)), 1, reason, /no database/);
    await host.sh(`systemctl stop ${name}`);
  });
}

test("a service in a Restart= loop is neither running nor stopped, and starts once it is mended", async () => {
  const loop = "Restart=always\nRestartSec=1h\nExecStart=sh -c 'test -e /run/mended && exec sleep infinity'";
  const host = await hostWith({ loop: unitText(loop) });
  await host.sh("systemctl start loop");
  for (const state of ["Running", "Stopped"])
    succeeded(await host.apply(service(state, "loop"), PREVIEW), "wouldRectify");
  await host.sh("touch /run/mended");
  succeeded(await host.apply(service("Running", "loop")), "rectified");
});

test("a reload that kills the service fails", async () => {
  const host = await hostWith({
    frail: unitText(`${READY}\nExecReload=sh -c 'kill -9 $MAINPID; sleep 0.3'`),
  });
  await host.sh("systemctl start frail");
  refused(await host.apply(service("Reloaded", "frail")), 1, /frail\.service/, /KILL/);
});

test("a changed unit file, a first drop-in and an override of a vendor's file are read, as previewed", async () => {
  const host = await lab();
  const vendors = "/usr/lib/systemd/system/vendor.service";
  await host.write(vendors, unitText(READY));
  await host.sh("systemctl daemon-reload; systemctl start vendor");
  const pid = await property(host, "vendor", "MainPID");
  const edits = [vendors, unitPath("vendor"), `${unitPath("vendor")}.d/local.conf`];
  for (const [index, file] of edits.entries()) {
    if (file.endsWith(".conf")) await host.sh(`mkdir ${unitPath("vendor")}.d`);
    const text = unitText(`${file.endsWith(".conf") ? "" : READY}\nEnvironment=EDIT=${index}`);
    const script = [writing(file, text), service("Running", "vendor"), service("Running", "vendor")];
    succeeded(await host.apply(script, PREVIEW), "wouldRectify", "wouldRectify", "asserted");
    succeeded(await host.apply(script), "rectified", "rectified", "asserted");
    assert.is(await property(host, "vendor", "Environment"), `EDIT=${index}`);
  }
  assert.is(await property(host, "vendor", "MainPID"), pid);
});

test("a restart uses a unit file that was put back with an old date", async () => {
  const host = await hostWith({ dated: unitText(READY) });
  await host.sh("systemctl start dated");
  await host.write(unitPath("dated"), unitText(`${READY}\nEnvironment=AGE=old`));
  await host.sh(`touch -d 2001-01-01 ${unitPath("dated")}`);
  succeeded(await host.apply(service("Restarted", "dated")), "rectified");
  assert.match(await host.sh(`cat /proc/${await property(host, "dated", "MainPID")}/environ`), "AGE=old");
});

test("a preview follows a unit that an earlier assertion would write", async () => {
  const host = await lab();
  const script = [
    writing(unitPath("fresh@.service"), unitText(READY)),
    ...["Enabled", "Running", "Enabled", "Running", "Stopped"].map((state) => service(state, "fresh@a")),
  ];
  const statuses = (changed) => [changed, changed, changed, "asserted", "asserted", changed];
  const preview = await host.apply(script, { flags: ["--assertOnly", "--diff"] });
  succeeded(preview, ...statuses("wouldRectify"));
  assert.equal(
    preview.steps.filter((step) => step.reason),
    [],
  );
  assert.match(preview.steps[2].diff, "state: stopped -> running");
  succeeded(await host.apply(script), ...statuses("rectified"));
  assert.is((await host.try("systemctl is-enabled fresh@a fresh@b")).stdout, "enabled\ndisabled\n");
  succeeded(
    await host.apply([service("Enabled", "fresh@a"), service("Disabled", "fresh@b")]),
    "asserted",
    "asserted",
  );
});

test("timers, sockets and aliases work, and one systemctl call answers a run with nothing to change", async () => {
  const host = await hostWith({
    job: unitText("Type=oneshot\nExecStart=true", ""),
    "job.timer": "[Timer]\nOnCalendar=2099-01-01\n[Install]\nWantedBy=timers.target\n",
    "job.socket": "[Socket]\nListenStream=/run/job.socket\n[Install]\nWantedBy=sockets.target\n",
  });
  const forEach = ["job.timer", "job.socket"];
  const script = [
    service("Enabled", "{item}", { forEach }),
    service("Running", "{item}", { forEach }),
    ...["Running", "Enabled"].flatMap((state) => [service(state, "sshd"), service(state, "dbus")]),
    ...["Stopped", "Disabled"].flatMap((state) => [service(state, "job"), service(state, "unheard-of")]),
  ];
  succeeded(await host.apply(script), ...Array(4).fill("rectified"), ...Array(8).fill("asserted"));
  const spy = await spyOn(host, "systemctl");
  succeeded(await host.apply(script, { env: spy.env }), ...Array(12).fill("asserted"));
  assert.is((await spy.calls()).length, 1);
});

test("a service is disabled by its alias", async () => {
  const host = await hostWith({ real: unitText(READY, `${INSTALL}Alias=nickname.service\n`) });
  await host.sh("systemctl enable real");
  await convergesOn(host, service("Disabled", "nickname"), {
    observe: "systemctl is-enabled real",
    expected: "disabled",
  });
});

test("a unit that is linked from elsewhere keeps its link when it is disabled", async () => {
  const host = await lab();
  await host.write("/opt/app/linked.service", unitText(READY));
  await host.sh(`ln -s /opt/app/linked.service ${unitPath("linked")}`);
  const script = ["Enabled", "Disabled", "Running"].map((state) => service(state, "linked"));
  succeeded(await host.apply(script), "rectified", "rectified", "rectified");
  assert.is((await host.try("systemctl is-enabled linked")).stdout, "linked\n");
});

test("an init script is enabled and disabled", async () => {
  const host = await lab();
  const header = [
    "Provides: legacy",
    "Required-Start:",
    "Required-Stop:",
    "Default-Start: 2 3 4 5",
    "Default-Stop:",
  ];
  const lines = [
    "#!/bin/sh",
    "### BEGIN INIT INFO",
    ...header.map((line) => `# ${line}`),
    "### END INIT INFO",
  ];
  await host.write("/etc/init.d/legacy", `${lines.join("\n")}\n`);
  await host.sh("chmod +x /etc/init.d/legacy");
  const script = ["Enabled", "Enabled", "Disabled", "Disabled"].map((state) => service(state, "legacy"));
  succeeded(await host.apply(script, PREVIEW), "wouldRectify", "asserted", "wouldRectify", "asserted");
  succeeded(await host.apply(script), "rectified", "asserted", "rectified", "asserted");
  assert.is(await host.sh("ls /etc/rc3.d | grep legacy"), "K01legacy");
});

test("a one-shot unit is run by ServiceRestarted, and is running only with RemainAfterExit", async () => {
  const once = "Type=oneshot\nExecStart=sh -c 'echo %N >>/run/once.log'";
  const host = await hostWith({ once: unitText(once), stays: unitText(`${once}\nRemainAfterExit=yes`) });
  refused(await host.apply(service("Running", "once")), 1, /runs once and ends/);
  const script = [service("Restarted", "once"), service("Running", "stays"), service("Running", "stays")];
  succeeded(await host.apply(script), "rectified", "rectified", "asserted");
  assert.is(await host.sh("cat /run/once.log"), "once\nstays");
});

test("what cannot be done is refused with the reason, in a preview too", async () => {
  const host = await hostWith({ bare: unitText(READY, ""), broken: unitText("Type=simple") });
  await host.sh("systemctl mask hidden; systemctl start bare");
  const cases = [
    ["Running", "ngnix", /There is no unit ngnix\.service/],
    ["Enabled", "ngnix", /There is no unit/],
    ["Restarted", "ngnix", /There is no unit/],
    ["Running", "hidden", /is masked.*systemctl unmask/],
    ["Enabled", "hidden", /is masked/],
    ["Enabled", "bare", /\[Install\] section/],
    ["Disabled", "dbus", /static: .* pulls it in/],
    ["Reloaded", "bare", /Use ServiceRestarted/],
    ["Running", "getty@", /is a template/],
    ["Stopped", "a;b", /not the name of a systemd unit/],
  ];
  const script = cases.map(([state, name]) => service(state, name, { ignoreErrors: true }));
  for (const options of [PREVIEW, {}]) {
    const { steps } = await host.apply(script, options);
    for (const [index, [, , reason]] of cases.entries()) assert.match(steps[index].error.message, reason);
  }
  refused(await host.apply(service("Stopped", "ss*")), 2, /not be a pattern/);
  refused(await host.apply(service("Running", "broken")), 1, /ExecStart/);
  succeeded(
    await host.apply([service("Stopped", "hidden"), service("Disabled", "hidden")]),
    "asserted",
    "asserted",
  );
});

test("a unit whose condition is not met is not taken for started", async () => {
  const host = await hostWith({ picky: `[Unit]\nConditionPathExists=/nowhere\n${unitText(READY)}` });
  refused(await host.apply(service("Running", "picky")), 1, /Condition/, /\/nowhere/);
});

test("undo takes back each change of state, by a unit's own name, and ends a Restart= loop", async () => {
  const host = await hostWith({
    retired: unitText(READY, `${INSTALL}Alias=former.service\n`),
    flapping: unitText("Restart=always\nRestartSec=1h\nExecStart=false"),
  });
  await host.sh("systemctl enable --now retired");
  const script = [
    service("Stopped", "former"),
    service("Disabled", "former"),
    service("Restarted", "flapping"),
  ];
  assert.equal((await host.apply(script)).statuses, ["rectified", "rectified", "failed"]);
  succeeded(await host.try("/opt/trowel/trowel undo"), "rectified", "rectified", "rectified");
  assert.is(await host.sh("systemctl is-enabled retired; systemctl is-active retired"), "enabled\nactive");
  assert.match(await property(host, "flapping", "ActiveState"), /^(inactive|failed)$/);
});

test("looking needs no root, and a change names become", async () => {
  const host = await hostWith({ guarded: unitText(READY) });
  const user = "deploy";
  succeeded(await host.apply(service("Stopped", "guarded"), { user }), "asserted");
  refused(
    await host.apply(service("Running", "guarded"), { user }),
    1,
    /Root is needed to start guarded.*become/,
  );
  succeeded(await host.apply(service("Running", "guarded", { become: true }), { user }), "rectified");
});

test.run();
