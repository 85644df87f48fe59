import * as assert from "uvu/assert";
import { systemSuite } from "../lab/suite.js";
import { bootVm } from "../lab/vm.js";
import { refused, succeeded } from "../support/expect.js";
import { all, undo, undone } from "../support/undone.js";

const test = systemSuite("swap, modules and a disk, in the virtual machine");

const swap = (file, size) => ({ assert: "SwapFileExists", with: { file, size } });
const loaded = (module) => ({ assert: "KernelModuleLoaded", with: { module } });
const disk = (options) => ({
  assert: "FilesystemMounted",
  with: { directory: "/srv/data", device: "LABEL=data", type: "ext4", options },
});
const LIVE = `swapon --show=NAME,SIZE --noheadings --raw --bytes; findmnt -rno LABEL,VFS-OPTIONS /srv/data || true
  grep -o '^dummy' /proc/modules || true`;
const STATE = `${LIVE}; cat /etc/fstab; ls / /srv /etc/modules-load.d`;

test("they converge, survive a reboot, are repaired and are undone", async () => {
  const vm = await bootVm();
  const before = await vm.sh(`mkfs.ext4 -q -L data ${vm.spareDisk}; udevadm settle; ${STATE}`);
  const script = [
    { assert: "DirectoryExists", with: { directory: "/srv/data" } },
    disk("noatime,nodev"),
    swap("/srv/data/swap file", "16M"),
    loaded("dummy"),
  ];
  const expected = (mib) => `/srv/data/swap\\x20file ${mib * 2 ** 20 - 4096}\ndata rw,nodev,noatime\ndummy`;
  succeeded(await vm.apply(script, { flags: ["--assertOnly"] }), ...all(script, "wouldRectify"));
  assert.is(await vm.sh(STATE), before);
  succeeded(await vm.apply(script), ...all(script, "rectified"));
  assert.is(await vm.sh(LIVE), expected(16));

  await vm.reboot();
  assert.is(await vm.sh(`systemctl is-system-running --wait >/dev/null; ${LIVE}`), expected(16));
  const again = [...script, disk("nodev,rw,noatime"), loaded("ext4")];
  succeeded(await vm.apply(again), ...all(again, "asserted"));

  await vm.sh("swapoff -a");
  succeeded(await vm.apply(script[2]), "rectified");
  assert.is(await vm.sh(LIVE), expected(16));
  undone(await undo(vm));
  assert.is(await vm.sh("swapon --show; swapon -a"), "");

  await vm.sh("modprobe -r dummy; mount -o remount,dev /srv/data; echo kept >/srv/data/file");
  const repair = await vm.apply([
    script[1],
    swap("/srv/data/swap file", "24M"),
    script[3],
    swap("/srv/data/file", "1M"),
  ]);
  refused(repair, 1, /is not a swap file/);
  assert.equal(repair.statuses, ["rectified", "rectified", "rectified", "failed"]);
  assert.is(await vm.sh(LIVE), expected(24));
  undone(await undo(vm));
  assert.is(await vm.sh(LIVE), `/srv/data/swap\\x20file ${16 * 2 ** 20 - 4096}\ndata rw,noatime`);

  await vm.sh("modprobe dummy");
  undone(await undo(vm));
  assert.is(await vm.sh(STATE), before);
  assert.is(await vm.sh(`mount ${vm.spareDisk} /mnt; ls /mnt`), "file\nlost+found");

  await vm.sh("echo blacklist dummy >/etc/modprobe.d/off.conf");
  refused(await vm.apply(loaded("dummy")), 1, /blacklist/);
  refused(await vm.apply(loaded("no-such-module")), 1, /has no module/);
});

test.run();
