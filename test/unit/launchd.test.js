import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { failure } from "../support/expect.js";
import { scriptedSystem } from "../support/scripted-system.js";
import { writeFiles } from "../support/trowel.js";

const LABEL = "com.example.web";

const plistText = (label, more = "") =>
  `<plist><dict><key>Label</key>\n<string>${label}</string>${more}</dict></plist>`;
const SOCKET = '\tstate = not running\n\tsockets = {\n\t\t"Listeners" = {\n\t\t}\n\t}\n';

/** A launchd that knows one job. A user's job has a property list in the home folder. */
function mac({ uid = 0, isAgent = uid !== 0, file = LABEL, text = plistText(LABEL), ...initial } = {}) {
  const job = { loaded: !isAgent, pid: undefined, disabled: undefined, crashes: false, ...initial };
  let pids = 100;
  const verbs = {
    print: (target) => {
      if (job.isHeadless && target.startsWith("gui/")) return { exitCode: 125 };
      if (job.loaded && job.onDemand) return `x = {\n\tpath = ${job.path}\n${SOCKET}}\n`;
      return job.loaded && target.endsWith(LABEL)
        ? `x = {\n\tstderr path = /var/log/web.log\n${job.pid ? `\tpid = ${job.pid}\n` : "\tlast exit code = 78\n"}` +
            "\tendpoints = {\n\t\tpid = 1\n\t}\n}\n"
        : { exitCode: 113, stderr: "Could not find service" };
    },
    "print-disabled": () =>
      `disabled services = {\n\t"${LABEL}.helper" => disabled\n${job.disabled ? `\t"${LABEL}" => ${job.disabled}\n` : ""}}\n`,
    bootstrap: () => (job.disabled === "disabled" ? { exitCode: 5 } : set({ loaded: true })),
    bootout: () => set({ loaded: false, pid: undefined }),
    kickstart: () => set({ pid: job.crashes ? undefined : ++pids }),
    enable: () => set({ disabled: "enabled" }),
    disable: () => set({ disabled: "disabled" }),
    kill: () => "",
  };
  function set(changes) {
    Object.assign(job, changes);
    return "";
  }
  const answer = (line) => {
    const [program, verb, target] = line.split(" ");
    if (program === "plutil") return job.disabledKey ? "<plist>\n<true/>\n</plist>" : { exitCode: 1 };
    return program === "tail" ? "no database\n" : verbs[verb](target);
  };
  const { system, commands } = scriptedSystem({ uid, answer });
  const plist = `Library/Launch${isAgent ? "Agents" : "Daemons"}/${file}.plist`;
  writeFiles(system.user.homeDir, { [plist]: text });
  job.path = path.join(system.user.homeDir, plist);
  const checks = new Map();
  system.checkAtEnd = (id, check) => checks.set(id, check);
  const endRun = () => Promise.all([...checks.values()].map((check) => check?.(system)));
  const orders = () =>
    commands.filter((line) => /^launchctl (?!print)/.test(line)).map((line) => line.slice(10));
  return { services: system.services, job, orders, endRun, plist: job.path };
}

test("a loaded daemon is started once, and stopped by unloading it", async () => {
  const { services, orders } = mac();
  assert.is(await services.isRunning(LABEL), false);
  await services.setRunning(LABEL, true);
  await services.setRunning(LABEL, true);
  assert.is(await services.isRunning(LABEL), true);
  await services.setRunning(LABEL, false);
  assert.is(await services.isRunning(LABEL), false);
  assert.equal(orders(), [`kickstart -k system/${LABEL}`, `bootout system/${LABEL}`]);
});

test("a user's disabled agent is loaded without root, and stays disabled", async () => {
  const { services, job, orders, plist } = mac({ uid: 501, disabled: "disabled" });
  await services.setRunning(LABEL, true);
  const target = `gui/501/${LABEL}`;
  assert.equal(orders(), [
    `enable ${target}`,
    `bootstrap gui/501 ${plist}`,
    `kickstart ${target}`,
    `disable ${target}`,
  ]);
  assert.equal([job.pid, job.disabled], [101, "disabled"]);
});

test("a restart reads the property list again, and a reload sends SIGHUP", async () => {
  const { services, orders } = mac({ uid: 501, loaded: true, pid: 7 });
  await services.renew(LABEL, "restart");
  await services.renew(LABEL, "reload");
  assert.equal(
    orders().map((order) => order.split(" ")[0]),
    ["bootout", "bootstrap", "kickstart", "kill"],
  );
  assert.is(orders().at(-1), `kill SIGHUP gui/501/${LABEL}`);
});

test("launchd's record of what is disabled comes before the property list's", async () => {
  const cases = [
    [{}, true],
    [{ disabled: "true" }, false],
    [{ disabledKey: true }, false],
    [{ disabledKey: true, disabled: "false" }, true],
  ];
  for (const [state, enabled] of cases) {
    const { services } = mac({ uid: 501, ...state });
    assert.is(await services.isEnabled(LABEL), enabled);
    await services.setEnabled(LABEL, !enabled);
    assert.is(await services.isEnabled(LABEL), !enabled);
  }
});

test("a job that dies fails with its log, and an unknown one or a lack of root is said", async () => {
  const starting = (state) => failure(mac(state).services.setRunning(LABEL, true));
  assert.match(await starting({ crashes: true }), /last exit code is 78\n.*web\.log:\nno database/);
  assert.match(await starting({ loaded: false }), /There is no service com\.example\.web/);
  assert.match(await starting({ uid: 501, isAgent: false }), /Root is needed/);
});

test("a label is found in a property list of another name, which is no label itself", async () => {
  const { services, orders, plist } = mac({ uid: 501, file: "web" });
  assert.match(
    await failure(services.holds("web", "stopped")),
    /The label in .*web\.plist is com\.example\.web/,
  );
  await services.setRunning(LABEL, true);
  assert.is(orders()[0], `bootstrap gui/501 ${plist}`);
});

test("a job that waits on a socket is running without a process, and is stopped by unloading it", async () => {
  const { services, orders, plist } = mac({ onDemand: true, file: "ssh" });
  assert.equal([await services.isRunning(LABEL), await services.holds(LABEL, "stopped")], [true, false]);
  await services.renew(LABEL, "reload");
  await services.renew(LABEL, "restart");
  await services.setRunning(LABEL, false);
  const unload = `bootout system/${LABEL}`;
  assert.equal(orders(), [unload, `bootstrap system ${plist}`, unload]);
});

test("with nobody at the screen, an agent goes to user/UID if its property list allows that", async () => {
  const text = plistText(
    LABEL,
    "<key>LimitLoadToSessionType</key><array><string>Background</string></array>",
  );
  const { services, orders, plist } = mac({ uid: 501, isHeadless: true, text });
  await services.setRunning(LABEL, true);
  assert.equal(orders(), [`bootstrap user/501 ${plist}`, `kickstart user/501/${LABEL}`]);
  const aqua = mac({ uid: 501, isHeadless: true });
  assert.match(await failure(aqua.services.setRunning(LABEL, true)), /LimitLoadToSessionType to Background/);
  assert.equal(aqua.orders(), []);
});

test("a job that dies later fails the end of the run, and one that was unloaded does not", async () => {
  const [dead, unloaded] = [mac(), mac()];
  await Promise.all([dead, unloaded].map(({ services }) => services.setRunning(LABEL, true)));
  dead.job.pid = undefined;
  unloaded.job.loaded = false;
  assert.match(await failure(dead.endRun()), /did not stay running.*\n.*\nno database/);
  await unloaded.endRun();
});

test("a mask is refused, with what to use instead", async () => {
  assert.match(await failure(mac().services.mask(LABEL)), /launchd cannot mask.*ServiceDisabled/);
});

test.run();
