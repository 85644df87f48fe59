#!/bin/sh
# Builds the release of the last commit in two clones that differ in path, time zone, locale and umask, and compares.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
commit=$(git -C "$root" rev-parse HEAD)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
trap 'exit 130' HUP INT TERM

build() (
  umask "$2"
  git clone --quiet --no-checkout "$root" "$scratch/$1"
  git -C "$scratch/$1" checkout --quiet --detach "$commit"
  TZ=$3 LC_ALL=$4 make -C "$scratch/$1" release DIST=dist
)

build first 022 UTC C
build "second/at another path" 077 Asia/Tokyo C.UTF-8
diff -rq "$scratch/first/dist" "$scratch/second/at another path/dist"
if grep -rlF "$(basename "$scratch")" "$scratch/first/dist"; then
  echo "The files above name a path of this machine" >&2
  exit 1
fi
cat "$scratch/first/dist/SHA256SUMS"
echo "Both builds of $commit gave the same bytes"
