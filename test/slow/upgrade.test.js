import fs from "node:fs";
import path from "node:path";
import zlib from "node:zlib";
import * as assert from "uvu/assert";
import { NATIVE, PLATFORMS } from "../../build/runtimes.js";
import { PAGE_BYTES } from "../../src/remote/host-script.ts";
import { prepareUpgrade } from "../../src/remote/upgrade.ts";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { bytesOfRun, UPGRADE_BYTES } from "../lab/upgrades.js";
import { buildFor, OTHER_ID } from "../support/other-builds.js";
import { releasedExecutable } from "../support/released.js";
import { scratch } from "../support/trowel.js";

const test = systemSuite("upgrade from real builds");
const lab = sharedHost();

const copiesOfToday = (host, user) =>
  host.sh(
    "for file in .cache/trowel/*/trowel; do cmp -s $file /opt/trowel/trowel && echo same || echo other; done | sort",
    { user },
  );

for (const [what, user, build] of [
  ["release 0.1.0", "plain", releasedExecutable],
  ["another build of today's code", "deploy", () => buildFor(NATIVE, OTHER_ID)],
]) {
  test(`a host that ran ${what} is sent under 5 MB, and both builds then work`, async () => {
    const [host, executable] = [await lab(), build()];
    assert.ok((await bytesOfRun(host, { user, executable })) > 40e6);
    const bytes = await bytesOfRun(host, { user });
    assert.ok(bytes <= UPGRADE_BYTES, `${bytes} bytes`);
    assert.is(await copiesOfToday(host, user), "other\nsame");
    assert.ok((await bytesOfRun(host, { user, executable })) < 1e5);
  });
}

const built = new Map();
const otherBuildFor = (platform) =>
  built.get(platform) ?? built.set(platform, buildFor(platform, OTHER_ID)).get(platform);

test("a file of another platform under this platform's name does no harm", async () => {
  const host = await lab();
  const foreign = otherBuildFor(NATIVE === "linux-x64" ? "linux-arm64" : "linux-x64");
  await host.write(`.cache/trowel/trowel-0-${OTHER_ID}-${NATIVE}/trowel`, fs.readFileSync(foreign));
  assert.ok((await bytesOfRun(host)) > 40e6);
  assert.is(await copiesOfToday(host, "root"), "other\nsame");
});

// These cannot run in the lab, so the test copies the pages as dd would.
for (const platform of PLATFORMS.filter((name) => name !== NATIVE)) {
  test(`each of two builds for ${platform} is put together from the other`, async () => {
    const pair = [otherBuildFor(platform), buildFor(platform)].map((file) => fs.readFileSync(file));
    for (const [earlier, wanted] of [pair, pair.toReversed()]) {
      const file = path.join(scratch(), "packed.gz");
      fs.writeFileSync(file, zlib.gzipSync(wanted, { level: 1 }));
      const { bytes, copies } = await prepareUpgrade({ file, size: wanted.length });
      assert.ok(bytes.length <= UPGRADE_BYTES, `${bytes.length} bytes`);
      const result = zlib.gunzipSync(bytes);
      for (const { from, to, count } of copies(earlier.length))
        earlier.copy(result, to * PAGE_BYTES, from * PAGE_BYTES, (from + count) * PAGE_BYTES);
      assert.ok(result.equals(wanted));
    }
  });
}

test.run();
