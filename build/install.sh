#!/bin/sh
# Installs Trowel. `sh install.sh --help` lists the options.
#
# All of it is inside one pair of braces, so a shell that is given only a part runs none of it.
{
set -eu

# `make release RELEASE_URL=...` fills this in.
DEFAULT_URL=''
PLATFORMS='linux-x64 linux-arm64 macos-x64 macos-arm64'
NOTICES=THIRD-PARTY-NOTICES.txt
OLDEST_GLIBC=28

usage() {
  cat <<END
Usage: sh install.sh [--prefix DIR] [--all]
       curl -fsSL ADDRESS/install.sh | sh -s -- [--prefix DIR] [--all]

  --prefix DIR   install DIR/bin/trowel. Default: /usr/local for root, else ~/.local
  --all          also install the other platforms' executables, to manage such hosts

TROWEL_RELEASE_URL is the address that holds the release's files. Default: ${DEFAULT_URL:-none}
Inside the offline kit it is ignored, and no network is used.
END
}

say() { printf '%s\n' "$@"; }
has() { command -v "$1" >/dev/null 2>&1; }

fail() {
  printf 'install.sh: %s\n' "$1" >&2
  exit "${2:-1}"
}

read_options() {
  all=no
  unset prefix
  while [ $# -gt 0 ]; do
    case $1 in
    --all) all=yes ;;
    --prefix=*) prefix=${1#*=} ;;
    --prefix)
      prefix=${2-}
      [ $# -eq 1 ] || shift
      ;;
    -h | --help) usage && exit ;;
    *) fail "Unknown option $1. The options are --prefix DIR, --all and --help" 2 ;;
    esac
    shift
  done
  if [ -z "${prefix+given}" ]; then
    if [ "$(id -u)" = 0 ]; then prefix=/usr/local; else prefix=\~/.local; fi
  fi
  case $prefix in
  '' | -*) fail "--prefix needs a folder" 2 ;;
  \~ | \~/*)
    [ -n "${HOME-}" ] || fail "HOME is not set. Name a folder with --prefix" 2
    prefix=$HOME${prefix#?}
    ;;
  /*) ;;
  *) prefix=$PWD/$prefix ;;
  esac
  prefix=${prefix%/}
}

check_c_library() {
  library=$(getconf GNU_LIBC_VERSION 2>/dev/null || ldd --version 2>&1 || true)
  case $library in
  *musl*) fail "This system uses the musl C library, as Alpine does, and Trowel needs glibc. Use a system or image with glibc" ;;
  'glibc 2.'*)
    minor=${library#glibc 2.}
    [ "${minor%%[!0-9]*}" -ge $OLDEST_GLIBC ] ||
      fail "This system has $library, and Trowel needs glibc 2.$OLDEST_GLIBC or later, as in Debian 10, Ubuntu 20.04 or RHEL 8"
    ;;
  esac
}

pick_platform() {
  system=$(uname -sm)
  # A 64-bit kernel may carry a 32-bit system, and a shell under Rosetta sees an Intel Mac.
  [ "$(getconf LONG_BIT 2>/dev/null)" != 32 ] || system="$system, 32-bit"
  [ "$system" != 'Darwin x86_64' ] || [ "$(sysctl -n hw.optional.arm64 2>/dev/null)" != 1 ] || system='Darwin arm64'
  case $system in
  'Linux x86_64' | 'Linux amd64') platform=linux-x64 ;;
  'Linux aarch64' | 'Linux arm64') platform=linux-arm64 ;;
  'Darwin x86_64') platform=macos-x64 ;;
  'Darwin arm64') platform=macos-arm64 ;;
  *) fail "This system is \"$system\". Trowel runs on 64-bit Linux and macOS, on x86-64 and ARM64" ;;
  esac
  case $platform in linux-*) check_c_library ;; esac

  # An executable left from an earlier build would be of no use to the new one, so it is replaced too.
  others=
  for other in $PLATFORMS; do
    if [ "$other" != $platform ] && { [ $all = yes ] || [ -e "$prefix/lib/trowel/trowel-$other.gz" ]; }; then
      others="$others $other"
    fi
  done
}

# In a shared folder such as /tmp, a file of another owner may have been put there to be installed.
beside_script() {
  case $0 in install.sh | */install.sh) ;; *) return 1 ;; esac
  # shellcheck disable=SC2012
  [ -f "$here/$1" ] && [ "$(ls -Lldn "$here/install.sh" "$here/$1" | tr -s ' ' | cut -d ' ' -f 3 | uniq | wc -l)" -eq 1 ]
}

pick_source() {
  here=$(CDPATH='' cd -- "$(dirname -- "$0")" 2>/dev/null && pwd) || here=/
  from=${TROWEL_RELEASE_URL:-$DEFAULT_URL}
  from=${from%/}
  if beside_script OFFLINE.txt || { [ -z "$from" ] && beside_script SHA256SUMS; }; then
    from=$here
    getter=copy
    return
  fi
  case $from in
  '') fail "This installer has no address to download from. Give it one: curl -fsSL ADDRESS/install.sh | TROWEL_RELEASE_URL=ADDRESS sh" 2 ;;
  http://* | https://*) ;;
  *) fail "TROWEL_RELEASE_URL must start with https:// or http://, and is $from" 2 ;;
  esac
  if has curl; then
    getter=curl
  elif has wget; then
    getter=wget
  else
    fail "Downloading needs curl or wget. Install one, or use the offline kit"
  fi
}

fetch() {
  case $getter:$from in
  copy:*) cat "$from/$1" >"$work/$1" ;;
  # No timeout: the option crashes the wget of Debian's BusyBox.
  wget:*) wget -t 3 -O "$work/$1" "$from/$1" ;;
  *)
    # What is asked for over HTTPS stays on HTTPS.
    curl -fsSL --proto-redir "=https,${from%%:*}" --retry 2 --connect-timeout 60 --speed-time 60 -o "$work/$1" "$from/$1"
    ;;
  esac
}

get() {
  why=$(fetch "$1" 2>&1 </dev/null) || fail "Cannot get $from/$1: $(say "$why" | grep . | tail -n 2)
Nothing was installed"
}

sha256() {
  if has sha256sum; then sha256sum; else shasum -a 256; fi
}

get_checked() {
  expected=$(tr -d '\r' <"$work/SHA256SUMS" | sed -n "s/^\([0-9a-f]\{64\}\) [ *]$1\$/\1/p")
  [ -n "$expected" ] || fail "$from/SHA256SUMS does not list $1. Check that this is a whole Trowel release. Nothing was installed"
  get "$1"
  actual=$(sha256 <"$work/$1")
  [ "${actual%% *}" = "$expected" ] ||
    fail "$from/$1 is damaged: its SHA-256 is ${actual%% *}, and SHA256SUMS says $expected. Nothing was installed. Try again, or get a new copy"
}

need_folder() {
  mkdir -p "$1" 2>/dev/null && [ -w "$1" ] && return
  fail "Cannot write to $1. Run as a user who can, or name another folder with --prefix"
}

# The first move may cross file systems. The second cannot, so it is atomic.
place() {
  mv -f "$work/$1" "$2/.$1.new"
  mv -f "$2/.$1.new" "$2/$1"
}

advise_on_path() {
  real=$(cd "$bin" && pwd -P)
  rest=${PATH-}:
  while [ -n "$rest" ]; do
    folder=${rest%%:*}
    rest=${rest#*:}
    [ "$(CDPATH='' cd -- "${folder:-.}" 2>/dev/null && pwd -P)" = "$real" ] || continue
    first=$(command -v trowel)
    cmp -s "$first" "$bin/trowel" || say "Another trowel comes before it on your PATH: $first"
    return
  done
  say "$bin is not on your PATH. Add this line to your shell's profile:" \
    "  export PATH=\"$(say "$bin" | sed 's/["$`\\]/\\&/g'):\$PATH\""
}

read_options "$@"
pick_platform
pick_source
has sha256sum || has shasum || fail "Checking the download needs sha256sum or shasum. Install one"
has gzip || fail "Unpacking needs gzip. Install it"

umask 022
bin=$prefix/bin
[ ! -d "$bin/trowel" ] || fail "$bin/trowel is a folder. Move it away, or name another place with --prefix"
need_folder "$bin"
# Beside its final place, because /tmp may be small, noexec or another file system.
work=$(mktemp -d "$bin/.trowel-install.XXXXXX")
trap 'rm -rf "$work"' EXIT
trap 'exit 130' HUP INT PIPE TERM

get SHA256SUMS
get_checked $NOTICES
for each in $platform $others; do
  say "Getting $from/trowel-$each.gz"
  get_checked "trowel-$each.gz"
done
why=$(gzip -dc <"$work/trowel-$platform.gz" 2>&1 >"$work/trowel") || fail "Cannot unpack into $bin: $why. Nothing was installed"
chmod 755 "$work/trowel"
version=$(NODE_OPTIONS='' "$work/trowel" --version 2>&1 </dev/null) ||
  fail "The executable does not run here: $version
It needs glibc and libstdc++ on Linux, or macOS 11, and a folder that is not mounted noexec. Nothing was installed"

need_folder "$prefix/share/doc/trowel"
[ -z "$others" ] || need_folder "$prefix/lib/trowel"
for each in $others; do place "trowel-$each.gz" "$prefix/lib/trowel"; done
place $NOTICES "$prefix/share/doc/trowel"
mv -f "$work/trowel" "$bin/trowel"

say "Installed $version as $bin/trowel"
[ -z "$others" ] || say "Installed the executables for$others in $prefix/lib/trowel"
advise_on_path
}
