#!/bin/sh
# Builds the lab's cached images.
#   image.sh base DIR                                  a minimal Debian with systemd, sshd and sudo
#   image.sh layer DIR BASE "INSTALLED" "AVAILABLE"    an overlay with more packages, installed or only offered to apt
set -eu
kind=$1 dir=$2
[ ! -e "$dir/ready" ] || exit 0
rm -rf "$dir"
mkdir -p "$dir/root"
export DEBIAN_FRONTEND=noninteractive LC_ALL=C

# Debian's own entries in this machine's sources, so that the project names no mirror.
debian_sources() {
  # shellcheck disable=SC2016
  apt-get indextargets --format '$(REPO_URI) $(RELEASE)' 'Created-By: Packages' 'Origin: Debian' 'Component: main' |
    sort -u | sed 's/.*/deb & main/'
}

base() {
  root=$dir/root
  [ -n "$(debian_sources)" ] || apt-get update -qq
  debian_sources >"$dir/sources.list"
  # shellcheck disable=SC1091
  suite=$(. /etc/os-release && echo "$VERSION_CODENAME")
  mmdebstrap --quiet --variant=minbase --include=systemd,systemd-sysv,dbus,openssh-server,sudo \
    --aptopt='Acquire::Check-Valid-Until "false"' --skip=cleanup/apt/lists "$suite" "$root" "$dir/sources.list"

  # Hosts have no route out, so they start with no sources. Layers borrow these lists.
  mv "$root/var/lib/apt/lists" "$dir/lists"
  mkdir -p "$root/var/lib/apt/lists/partial"
  rm -f "$root"/etc/apt/sources.list "$root"/etc/apt/sources.list.d/* "$root/etc/hostname"
  : >"$root/etc/resolv.conf"

  ssh-keygen -q -t ed25519 -N '' -C lab -f "$dir/key"
  for user in admin deploy plain; do
    chroot "$root" useradd -m -s /bin/bash "$user"
    echo "$user:$user-password" | chroot "$root" chpasswd -c SHA512
  done
  for user in root admin deploy plain; do
    home=$(chroot "$root" getent passwd "$user" | cut -d: -f6)
    install -d -m 700 "$root$home/.ssh"
    cp "$dir/key.pub" "$root$home/.ssh/authorized_keys"
    chroot "$root" chown -R "$user:" "$home/.ssh"
    chmod 700 "$root$home"
  done
  printf '%s\n' 'admin ALL=(ALL:ALL) ALL' 'deploy ALL=(ALL:ALL) NOPASSWD: ALL' >"$root/etc/sudoers.d/lab"
  chmod 440 "$root/etc/sudoers.d/lab"
  chroot "$root" systemctl --quiet mask apt-daily.timer apt-daily-upgrade.timer console-getty.service
}

# Runs in a mount namespace of its own, so its mounts end with it.
layer() {
  base=$1 installed=$2 available=$3 merged=$dir/merged
  mkdir "$dir/work" "$merged"
  mount -t overlay overlay -o "lowerdir=$base/root,upperdir=$dir/root,workdir=$dir/work" "$merged"
  mount -t proc proc "$merged/proc"
  mount --rbind /dev "$merged/dev"
  mount --bind /etc/resolv.conf "$merged/etc/resolv.conf"
  mount -t tmpfs tmpfs "$merged/var/lib/apt/lists"
  cp -a "$base/lists/." "$merged/var/lib/apt/lists"
  cp "$base/sources.list" "$merged/etc/apt/sources.list"
  printf '#!/bin/sh\nexit 101\n' >"$merged/usr/sbin/policy-rc.d"
  chmod +x "$merged/usr/sbin/policy-rc.d"
  apt_install() { chroot "$merged" apt-get install -qq -y --no-install-recommends -o Dpkg::Options::=--force-unsafe-io "$@"; }
  # The lists of a base that was built within the hour are still good.
  [ -n "$(find "$base/ready" -mmin -60)" ] || chroot "$merged" apt-get update -qq
  # shellcheck disable=SC2086
  [ -z "$installed" ] || apt_install $installed
  chroot "$merged" apt-get clean
  rm "$merged/etc/apt/sources.list.d/"* 2>/dev/null || true
  if [ -n "$available" ]; then
    # shellcheck disable=SC2086
    apt_install --download-only $available
    mkdir "$merged/var/local/debs"
    # There are none if the host has them all.
    find "$merged/var/cache/apt/archives" -maxdepth 1 -name '*.deb' -exec mv -t "$merged/var/local/debs" {} +
    (cd "$merged/var/local/debs" && apt-ftparchive packages . >Packages)
    echo 'deb [trusted=yes] file:/var/local/debs ./' >"$merged/etc/apt/sources.list.d/lab.list"
  fi
  rm "$merged/usr/sbin/policy-rc.d" "$merged/etc/apt/sources.list"
}

shift 2
"$kind" "$@"
touch "$dir/ready"
