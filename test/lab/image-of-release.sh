#!/bin/sh
# image-of-release.sh CODENAME DIR BASE: builds the base image of another release of Debian, with the keys of BASE.
# image.sh builds the release of the machine that it runs on, so a mount namespace of its own passes for that one.
set -eu
codename=$1 dir=$2 base=$3
[ ! -e "$dir/ready" ] || exit 0
view=$(mktemp -d)
trap 'rm -rf "$view"' EXIT
chmod 755 "$view"
# shellcheck disable=SC1091
own=$(. /etc/os-release && echo "$VERSION_CODENAME")
echo "VERSION_CODENAME=$codename" >"$view/os-release"
mount --bind "$view/os-release" /etc/os-release
mount -t tmpfs tmpfs /var/lib/apt/lists
mount -t tmpfs tmpfs /etc/apt/sources.list.d
[ ! -e /etc/apt/sources.list ] || mount --bind /dev/null /etc/apt/sources.list
sed "s/ $own/ $codename/" "$base/sources.list" >/etc/apt/sources.list.d/release.list

sh "$(dirname "$0")/image.sh" base "$dir.part"
cp -a "$base"/key* "$dir.part"
cp -a "$base"/root/etc/ssh/ssh_host_* "$dir.part/root/etc/ssh"
for keys in "$dir.part"/root/root/.ssh/authorized_keys "$dir.part"/root/home/*/.ssh/authorized_keys; do
  cat "$base/key.pub" >"$keys"
done
rm -rf "$dir"
mv "$dir.part" "$dir"
