#!/bin/sh
# smoke.sh RELEASE_FOLDER PLATFORM: installs the offline kit into a scratch folder, and applies a script twice.
set -eu
release=$(cd "$1" && pwd) platform=$2
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

tar -xf "$release"/trowel-*-offline.tar
sh trowel-*-offline/install.sh --prefix "$scratch"
cmp bin/trowel "$release/trowel-$platform"
case $platform in macos-*) codesign --verify --strict --verbose bin/trowel ;; esac

echo '{ assertions: [{ assert: "FileContains", with: { file: "note", contents: "{String(6 * 7)}" } }] }' >site.json5
for status in rectified asserted; do
  TROWEL_STATE_DIR=$scratch/state bin/trowel --output json site.json5 >output
  cat output
  grep -q "^{\"$status\":\"FileContains\"" output
  [ "$(cat note)" = 42 ]
done
