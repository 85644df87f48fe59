import * as assert from "uvu/assert";
import { neverReturns, rebootsMidway } from "../lab/reboots.js";
import { ADMIN } from "../lab/sudo.js";
import { systemSuite } from "../lab/suite.js";
import { sharedVm } from "../lab/vm.js";
import { write } from "../support/assertions.js";
import { failure, succeeded } from "../support/expect.js";

const test = systemSuite("the virtual machine");
const lab = sharedVm();
const script = write("/etc/kept", "kept", { become: true });

test("it has a kernel, a firewall and a spare disk of its own, and runs a script", async () => {
  const vm = await lab();
  const seen = await vm.sh(`systemctl is-system-running --wait; systemd-detect-virt
    modprobe dummy; ls -d /sys/module/dummy; nft add table inet lab; nft list tables
    blkid -p ${vm.spareDisk} || blockdev --getsize64 ${vm.spareDisk}`);
  assert.equal(seen.split("\n"), ["running", "qemu", "/sys/module/dummy", "table inet lab", String(2 ** 30)]);
  succeeded(await vm.applyOverSsh(script, ADMIN), "rectified");
});

test("a script goes on after a restart, and one undo reverses both halves", async () => {
  const vm = await lab();
  await vm.sh(`echo spare >${vm.spareDisk}`);
  await rebootsMidway(vm);
  assert.is(await vm.sh(`test ! -e /sys/module/dummy; head -n1 ${vm.spareDisk}`), "spare");
  succeeded(await vm.apply(script), "asserted");
});

test("a machine that never returns fails after its timeout", async () => {
  const vm = await lab();
  await neverReturns(vm, 40);
  assert.match(await failure(vm.reboot()), "The virtual machine is down");
});

test.run();
