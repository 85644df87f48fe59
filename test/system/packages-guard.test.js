import * as assert from "uvu/assert";
import { bootHost } from "../lab/host.js";
import { whoLogsIn } from "../lab/openssh.js";
import { publishDebs } from "../lab/repositories.js";
import { warm } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";
import { scriptText } from "../support/trowel.js";

const test = systemSuite("what apt may not undo");
const PREVIEW = { flags: ["--assertOnly"] };
const DEBS = [
  { name: "shop", fields: { Depends: "libshop" } },
  { name: "libshop" },
  { name: "rival", fields: { Conflicts: "libshop" } },
  { name: "chatty", fields: { Recommends: "libshop" } },
  { name: "engine", version: "1.0" },
  { name: "engine", version: "2.0" },
  { name: "modern", fields: { Depends: "engine (>= 2)" } },
  { name: "usurper", fields: { Conflicts: "sudo" } },
];

let booting;
/** The host, with these of the test packages and no others. */
async function lab(...packages) {
  booting ??= bootHost().then(async (host) => {
    await publishDebs(host, "/srv/main", DEBS);
    await host.write("/etc/apt/sources.list.d/main.list", "deb [trusted=yes] copy:/srv/main ./\n");
    await host.write(
      "/etc/apt/apt.conf.d/zz",
      "APT::Install-Recommends true;\nAPT::Get::AutomaticRemove true;\n",
    );
    await host.sh("echo force-unsafe-io >/etc/dpkg/dpkg.cfg.d/lab; apt-get update");
    return host;
  });
  const host = await booting;
  await host.sh(`dpkg --purge ${DEBS.map(({ name }) => name).join(" ")}`);
  if (packages.length > 0) await host.sh(`apt-get install -y ${packages.join(" ")}`);
  return host;
}

const installed = (name, more) => ({ assert: "SystemPackageInstalled", with: { package: name, ...more } });
const removed = (name) => ({ assert: "SystemPackageRemoved", with: { package: name } });
const present = (host) =>
  host.sh("dpkg-query -W -f '${Package} ${Maintainer}\\n' | sed -n 's/ Lab .*//p' | xargs");

test("a package that the script asserts, earlier or later, is not taken by another assertion", async () => {
  const host = await lab("shop");
  for (const [script, options] of [
    [[installed("shop"), installed("rival")], PREVIEW],
    [[installed("shop"), installed("rival")], {}],
    [[installed("rival"), installed("shop")], {}],
    [installed(["shop", "rival"]), {}],
    [[installed("shop"), removed("libshop")], {}],
  ])
    refused(await host.apply(script, options), 1, /it would remove shop, which this script asserts/);
  assert.is(await present(host), "libshop shop");
});

test("what else goes is named, and an assertion that is skipped protects nothing", async () => {
  const host = await lab("shop");
  await host.write("/run/scripts/shop.json5", scriptText(installed("shop")));
  await host.write(
    "/run/scripts/off.json5",
    "{settings: {when: '{false}'}, includes: ['shop.json5'], assertions: []}",
  );
  const script = {
    includes: ["off.json5"],
    assertions: [installed("rival"), { ...installed("shop"), when: "{false}" }],
  };
  for (const options of [PREVIEW, {}]) {
    const { steps, output } = await host.apply(script, options);
    assert.equal(steps[0].result, { package: "rival", alsoRemoved: ["libshop", "shop"] }, output);
  }
  assert.is(await present(host), "rival");
  const { steps } = await host.apply([removed("rival"), installed("shop")]);
  assert.equal(steps[1].result, { package: "shop" });
  const removal = await host.apply(removed("libshop"));
  assert.equal(removal.steps[0].result, { package: "libshop", alsoRemoved: ["shop"] });
});

test("a preview doubts a conflict with what it has only pretended", async () => {
  const host = await lab();
  const { steps } = await host.apply([installed("shop"), installed("rival")], PREVIEW);
  assert.equal([steps[0].reason, typeof steps[1].reason], [undefined, "string"]);
});

test("an asserted dependency is marked manual, and no dependency is removed unasked", async () => {
  const host = await lab("shop");
  succeeded(await host.apply(removed("shop")), "rectified");
  assert.is(await present(host), "libshop");
  await convergesOn(host, installed("libshop"), {
    observe: "apt-mark showmanual libshop",
    expected: "libshop",
  });
  await host.sh("apt-get autoremove -y");
  assert.is(await present(host), "libshop");
});

test("a package that the script removes is left out, or the install is refused", async () => {
  const host = await lab();
  succeeded(await host.apply([removed("libshop"), installed("chatty")]), "asserted", "rectified");
  refused(
    await host.apply([removed("libshop"), installed("shop")]),
    1,
    /needs libshop, which this script removes/,
  );
  assert.is(await present(host), "chatty");
});

test("an asserted version is not changed for another package, and open rivals are pointed out", async () => {
  const host = await lab();
  const old = installed("engine", { version: "0:1.0" });
  refused(
    await host.apply([old, installed("modern")]),
    1,
    /would change engine to 2.0, and this script asserts/,
  );
  assert.is(await host.sh("dpkg-query -W engine"), "engine\t1.0");
  const run = succeeded(await host.apply([old, removed("engine")]), "asserted", "rectified");
  assert.match(run.stderr, "disagree about the package engine");
});

test("what a login needs goes only when it is named", async () => {
  const host = await lab();
  await Promise.all([warm(host), warm(host, "deploy")]);
  for (const options of [PREVIEW, {}])
    refused(await host.applyOverSsh(removed("procps"), options), 1, /openssh-server, which this login needs/);
  const usurper = { ...installed("usurper"), become: true };
  refused(await host.applyOverSsh(usurper, { user: "deploy" }), 1, /remove sudo, which this login needs/);
  assert.is((await whoLogsIn(host, "deploy")).stdout, "deploy\n");
  assert.is(await host.sh("sudo id -un", { user: "deploy" }), "root");

  const named = await host.applyOverSsh(removed(["procps", "openssh-server"]), PREVIEW);
  assert.match(succeeded(named, "wouldRectify").stderr, "This login needs openssh-server");
  const local = succeeded(await host.apply(removed("procps"), PREVIEW), "wouldRectify");
  assert.ok(local.steps[0].result.alsoRemoved.includes("openssh-server"));
});

test.run();
