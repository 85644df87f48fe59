import * as assert from "uvu/assert";
import { sh, write } from "../support/assertions.js";
import { refused } from "../support/expect.js";
import { trowel } from "../support/trowel.js";
import { ADMIN } from "./sudo.js";

const BOOT_ID = "/proc/sys/kernel/random/boot_id";
export const REBOOT = { assert: "HostRebooted", become: true };

/** A script that restarts the host in the middle of a loop in a part. */
export async function rebootsMidway(host, settings = {}) {
  const script = {
    settings: { become: true, ...settings },
    assertions: [
      write("/etc/first", "1", { notify: "after", id: "first" }),
      { set: { boot: `{fs.readFile('${BOOT_ID}')}` } },
      { use: "part.json5", forEach: ["a", "b"], with: { name: "{item}" } },
      write("/etc/second", `{[steps.first.rectified, vars.boot !== fs.readFile('${BOOT_ID}')].join()}`),
    ],
    handlers: { after: sh("cat /etc/second >>/srv/handled || true") },
  };
  const part = {
    params: { name: {} },
    assertions: [
      sh("{`echo ${vars.name}1 >>/srv/order`}"),
      { ...REBOOT, when: "{vars.name === 'a'}", timeout: 900 },
      sh("{`echo ${vars.name}2 >>/srv/order`}"),
    ],
  };
  await host.sh("rm -f /srv/order /srv/handled");
  const run = refused(
    await host.applyOverSsh(script, {
      ...ADMIN,
      files: { "part.json5": JSON.stringify(part) },
      timeout: 900_000,
    }),
    0,
  );
  assert.is(run.steps[2].rectified, "HostRebooted", run.output);
  assert.is(await host.sh("cat /srv/order /srv/handled"), "a1\na2\nb1\nb2\ntrue,true");

  const boot = await host.sh(`cat ${BOOT_ID}`);
  refused(await trowel(["undo", ...host.login("admin")], { env: ADMIN.env }), 0);
  assert.is(await host.sh(`test ! -e /etc/first -a ! -e /etc/second; cat ${BOOT_ID}`), boot);
}

export async function neverReturns(host, timeout) {
  host.neverComeBack();
  const run = refused(
    await host.applyOverSsh([{ ...REBOOT, timeout }, write("/etc/never")], ADMIN),
    1,
    `did not come back within ${timeout} s`,
  );
  assert.equal([run.steps.map(({ failed }) => failed), run.error.file], [["HostRebooted"], "site.json5"]);
}
