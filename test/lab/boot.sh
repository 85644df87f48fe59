#!/bin/sh
# boot.sh NAME SCRATCH LAYERS BRIDGE [nspawn options]: becomes a running host. Needs a mount namespace of its own.
set -eu
name=$1 scratch=$2 layers=$3 bridge=$4
shift 4
mkdir -p "$scratch/upper" "$scratch/work" "$scratch/root"
mount -t overlay overlay -o "lowerdir=$layers,upperdir=$scratch/upper,workdir=$scratch/work" "$scratch/root"
if [ ! -e "$scratch/booted" ]; then
  echo "$name" >"$scratch/root/etc/hostname"
  printf '127.0.0.1 localhost %s\n::1 localhost\n' "$name" >"$scratch/root/etc/hosts"
  units=$scratch/root/usr/lib/systemd/system
  cp "$(dirname "$0")/lab-commands.service" "$units"
  ln -s ../lab-commands.service "$units/multi-user.target.wants"
  : >"$scratch/booted"
fi

# Hosts that shared a control group would share their services.
for hierarchy in /sys/fs/cgroup /sys/fs/cgroup/systemd /sys/fs/cgroup/unified; do
  [ -e "$hierarchy/cgroup.procs" ] || continue
  mkdir -p "$hierarchy/trowel-$name"
  echo $$ >"$hierarchy/trowel-$name/cgroup.procs"
done

exec systemd-nspawn --quiet --boot --directory="$scratch/root" --machine="$name" --register=no --keep-unit \
  --console=passive --network-bridge="$bridge" --resolv-conf=off --timezone=off --link-journal=no "$@"
