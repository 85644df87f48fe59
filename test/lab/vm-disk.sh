#!/bin/sh
# vm-disk.sh LAYERS DIR: makes a virtual machine's disk and kernel from an image. Needs a mount namespace of its own.
set -eu
layers=$1 dir=$2 root=$2/merged
[ ! -e "$dir/ready" ] || exit 0
rm -rf "$dir"
mkdir -p "$dir/upper" "$dir/work" "$root"
mount -t overlay overlay -o "lowerdir=$layers,upperdir=$dir/upper,workdir=$dir/work" "$root"

echo vm >"$root/etc/hostname"
printf '127.0.0.1 localhost vm\n::1 localhost\n' >"$root/etc/hosts"
mkdir "$root/opt/trowel"
echo '/dev/disk/by-id/virtio-dist /opt/trowel ext4 ro,x-systemd.device-timeout=0 0 0' >"$root/etc/fstab"
# The address that qemu's own network forwards to.
printf '[Match]\nName=eth0\n[Network]\nAddress=10.0.2.15/24\nLinkLocalAddressing=no\n' >"$root/etc/systemd/network/lab.network"
chroot "$root" systemctl --quiet enable systemd-networkd.service

# Under emulation, each program that a boot starts costs a good part of a second.
chroot "$root" systemctl --quiet mask getty.target dpkg-db-backup.timer e2scrub_all.timer e2scrub_reap.service fstrim.timer \
  ldconfig.service systemd-binfmt.service systemd-firstboot.service systemd-journal-catalog-update.service \
  systemd-network-generator.service systemd-networkd-wait-online.service systemd-pstore.service \
  systemd-random-seed.service systemd-sysusers.service systemd-update-utmp.service systemd-update-utmp-runlevel.service \
  dev-hugepages.mount dev-mqueue.mount sys-kernel-debug.mount sys-kernel-tracing.mount modprobe@.service
sed -i /pam_motd/d "$root/etc/pam.d/sshd"
# Rules for other kinds of device would run for each of these.
mkdir "$root/etc/systemd/system/systemd-udev-trigger.service.d"
printf '[Service]\nExecStart=\nExecStart=udevadm trigger --action=add -s pci -s virtio -s block -s net\n' \
  >"$root/etc/systemd/system/systemd-udev-trigger.service.d/lab.conf"

cp "$root"/boot/vmlinuz-* "$dir/kernel"
mkfs.ext4 -q -E lazy_itable_init=0 -d "$root" "$dir/disk" 3G
touch "$dir/ready"
