import fs from "node:fs";
import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { bytesOfRun, UPGRADE_BYTES } from "../lab/upgrades.js";
import { OTHER_ID } from "../support/other-builds.js";
import { TROWEL } from "../support/trowel.js";

// test/slow/upgrade.test.js starts from executables that were really built apart.
const test = systemSuite("upgrade");
const lab = sharedHost();
const plain = { user: "plain" };
const WHOLE_BYTES = 40e6;
const NATIVE = `linux-${process.arch}`;

/** Leaves one earlier build in a place: today's runtime, with another program of another size after it. */
async function withEarlier({ place = ".cache/trowel", platform = NATIVE, damage = ":" } = {}) {
  const host = await lab();
  await host.sh(
    `rm -rf .cache/trowel /var/tmp/trowel-*; old="${place}/trowel-$(id -u)-${OTHER_ID}-${platform}"; mkdir -p "$old"; cd "$old"
    { head -c ${fs.statSync(TROWEL).size - 4e6} /opt/trowel/trowel; head -c 1234567 /dev/urandom; } >trowel; ${damage}`,
    plain,
  );
  return host;
}

const hasToday = (host, place = ".cache/trowel") =>
  host.sh(
    `cd "${place}"; test -z "$(find . -name 'part.*')"; cmp $(ls | grep -v ${OTHER_ID})/trowel /opt/trowel/trowel`,
    plain,
  );

test("a host with an earlier build is sent under 5 MB, and that build is left as it was", async () => {
  const host = await withEarlier({ place: "my place" });
  const look = () => host.sh(`cd "my place"/*${OTHER_ID}*; stat -c '%n %s %y' *`, plain);
  const before = await look();
  const bytes = await bytesOfRun(host, { ...plain, flags: ["--remoteDir", "~/my place"] });
  assert.ok(bytes > 1e6 && bytes <= UPGRADE_BYTES, `${bytes} bytes`);
  await hasToday(host, "my place");
  assert.is(await look(), before);
});

test("an earlier build serves from another place, through ssh too, and with macOS's checksum tool", async () => {
  const host = await withEarlier({ place: "/var/tmp" });
  await host.write(
    "/usr/local/bin/shasum",
    '#!/bin/sh\n[ "$*" = "-a 256" ] && exec /usr/bin/sha256sum.away\n',
  );
  await host.sh("chmod 755 /usr/local/bin/shasum; mv /usr/bin/sha256sum /usr/bin/sha256sum.away");
  const bytes = await bytesOfRun(host, { ...plain, flags: ["--transport", "openssh"] }).finally(() =>
    host.sh("mv /usr/bin/sha256sum.away /usr/bin/sha256sum"),
  );
  assert.ok(bytes <= UPGRADE_BYTES, `${bytes} bytes`);
  await hasToday(host);
});

for (const [what, earlier] of Object.entries({
  "has one wrong byte": { damage: "printf X | dd of=trowel bs=1 seek=60000000 conv=notrunc" },
  "is cut short": { damage: "truncate -s 1000000 trowel" },
  "is for another platform": { platform: "macos-arm64" },
})) {
  test(`everything is sent when the earlier build ${what}`, async () => {
    const host = await withEarlier(earlier);
    assert.ok((await bytesOfRun(host, plain)) > WHOLE_BYTES);
    await hasToday(host);
  });
}

test.run();
