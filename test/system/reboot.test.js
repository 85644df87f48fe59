import * as assert from "uvu/assert";
import { bootHost } from "../lab/host.js";
import { provisional, sshdSetting } from "../lab/lockouts.js";
import { neverReturns, REBOOT, rebootsMidway } from "../lab/reboots.js";
import { warm } from "../lab/ssh.js";
import { ADMIN } from "../lab/sudo.js";
import { systemSuite } from "../lab/suite.js";
import { sh, write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";

const test = systemSuite("HostRebooted");
let booting;
const lab = () => (booting ??= bootHost().then(async (host) => warm(await warm(host), "admin")));

test("a script goes on after a restart with its variables and handlers, and one undo reverses both halves", async () => {
  await rebootsMidway(await lab(), { keepAccess: true });
});

test("ifRequired restarts once, also as the last handler, and a preview or a local run never does", async () => {
  const host = await lab();
  const { boots } = host;
  const reboot = { ...REBOOT, with: { ifRequired: true } };
  succeeded(await host.applyOverSsh(reboot), "asserted");
  await host.sh("touch /run/reboot-required");
  succeeded(await host.applyOverSsh(reboot, { flags: ["-a"] }), "wouldRectify");
  refused(await host.apply(reboot), 1, "Run it from another");
  assert.is(host.boots, boots);
  const script = {
    assertions: [write("/etc/kernel-setting", "", { notify: "reboot" })],
    handlers: { reboot },
  };
  succeeded(await host.applyOverSsh(script), "rectified", "rectified");
  succeeded(await host.applyOverSsh(script), "asserted");
  succeeded(await host.applyOverSsh(reboot), "asserted");
  assert.is(host.boots, boots + 1);
});

test("--rollback after a restart takes back what came before it", async () => {
  const host = await lab();
  refused(
    await host.applyOverSsh([write("/etc/before", "", { become: true }), REBOOT, sh("false")], {
      ...ADMIN,
      flags: ["--rollback"],
    }),
    1,
  );
  await host.sh("test ! -e /etc/before");
});

test("under keepAccess a host that refuses a fresh login is not restarted", async () => {
  const host = await lab();
  const { boots } = host;
  const { assertions, handlers } = sshdSetting("AllowGroups staff");
  refused(
    await host.applyOverSsh(
      provisional({ assertions: [...assertions, { runHandlers: true }, REBOOT], handlers }),
    ),
    1,
    "A new login works again",
  );
  assert.is(host.boots, boots);
});

test("a host that never returns fails after its timeout", async () => neverReturns(await lab(), 6));

test.run();
