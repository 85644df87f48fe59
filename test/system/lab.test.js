import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { whoLogsIn } from "../lab/openssh.js";
import { systemSuite } from "../lab/suite.js";

const test = systemSuite("the lab");
const lab = sharedHost();
const BOOT_ID = "cat /proc/sys/kernel/random/boot_id";

test("a host reboots with its disk, address and key, and each command meanwhile runs once", async () => {
  const host = await lab();
  const before = await host.sh(`echo renamed >/etc/hostname; touch /run/lost; ${BOOT_ID}`);
  await host.sh("systemd-run --quiet --on-active=0.3 --timer-property=AccuracySec=1ms systemctl reboot");
  let polls = 1;
  while ((await host.sh(`echo >>/srv/polls; sleep 0.1; ${BOOT_ID}`)) === before) polls++;
  assert.is(await host.sh("wc -l </srv/polls"), String(polls));
  assert.is(await host.sh("test ! -e /run/lost; uname -n"), "renamed");
  assert.is((await whoLogsIn(host, "deploy")).stdout, "deploy\n");
});

test("a host can be made never to come back", async () => {
  const host = await lab();
  host.neverComeBack();
  await host.sh("systemctl reboot");
  const poll = () => host.sh("true").then(poll, (error) => error.message);
  assert.is(await poll(), `${host.name} is down`);
});

test.run();
