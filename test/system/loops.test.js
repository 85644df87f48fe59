import * as assert from "uvu/assert";
import { bootHost } from "../lab/host.js";
import { publishDebs } from "../lab/repositories.js";
import { spyOn } from "../lab/spy.js";
import { systemSuite } from "../lab/suite.js";
import { sh } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";

const test = systemSuite("loops over packages, services and accounts");
const DEBS = [
  { name: "aa" },
  { name: "bb" },
  { name: "cc" },
  { name: "shop", fields: { Depends: "libshop" } },
  { name: "libshop" },
  { name: "rival", fields: { Conflicts: "libshop" } },
  { name: "badstart", scripts: { preinst: "exit 1" } },
  { name: "badend", scripts: { postinst: "exit 1" } },
];

/** With another source ahead of them, the local files settle nothing. */
const NAME_SERVICE = "sed -i -E 's/^(passwd|group):.*/\\1: db files/' /etc/nsswitch.conf";

let booting;
/** The host, with these of the test packages and no others. */
async function lab(...packages) {
  booting ??= bootHost().then(async (host) => {
    await publishDebs(host, "/srv/main", DEBS);
    await host.write("/etc/apt/sources.list.d/main.list", "deb [trusted=yes] copy:/srv/main ./\n");
    await host.sh("echo force-unsafe-io >/etc/dpkg/dpkg.cfg.d/lab; apt-get update");
    return host;
  });
  const host = await booting;
  await host.sh(`dpkg --purge ${DEBS.map(({ name }) => name).join(" ")}`);
  if (packages.length > 0) await host.sh(`apt-get install -y ${packages.join(" ")}`);
  return host;
}

const loop = (name, argument, forEach, more) => ({
  assert: name,
  with: { [argument]: "{item}" },
  forEach,
  ...more,
});
const installing = (...rest) => loop("SystemPackageInstalled", "package", ...rest);
const removing = (...rest) => loop("SystemPackageRemoved", "package", ...rest);
const present = (host) =>
  host.sh(
    "dpkg-query -W -f '${Package} ${db:Status-Status} ${Maintainer}\\n' | sed -n 's/ installed Lab .*//p' | xargs",
  );
const transactions = async (spy) =>
  (await spy.calls()).flatMap((call) => /^(?!.*--simulate).* ((install|remove) .*)/.exec(call)?.[1] ?? []);

test("a loop is one transaction, each item has its own record, and undo takes it back", async () => {
  const host = await lab("shop");
  const script = {
    vars: { names: ["aa", "shop", "cc", "libshop", "bb", "aa"] },
    assertions: [installing("{vars.names}", { when: "{os.family === 'debian' && item !== 'cc'}" })],
  };
  const statuses = (changed) => [changed, "asserted", "skipped", changed, changed, "asserted"];
  succeeded(await host.apply(script, { flags: ["--assertOnly"] }), ...statuses("wouldRectify"));
  assert.is(await present(host), "libshop shop");

  const spy = await spyOn(host, "apt-get");
  const run = succeeded(await host.apply(script, { env: spy.env }), ...statuses("rectified"));
  assert.equal(await transactions(spy), ["install aa bb"]);
  assert.equal(
    [0, 3, 4].map((index) => run.steps[index].result),
    [{ package: "aa" }, { package: "libshop", markedManual: ["libshop"] }, { package: "bb" }],
  );
  assert.is(await present(host), "aa bb libshop shop");

  await host.sh("/opt/trowel/trowel undo");
  assert.is(await present(host), "libshop shop");
  assert.is(await host.sh("apt-mark showauto libshop"), "libshop");
});

test("a loop of removals under become is one transaction, and notifies once", async () => {
  const host = await lab("aa", "bb", "shop");
  await host.sh(": >/var/log/apt/history.log");
  const script = {
    assertions: [removing(["libshop", "cc", "shop", "aa"], { become: true, notify: "note" })],
    handlers: { note: sh("true") },
  };
  const run = await host.apply(script, { user: "deploy" });
  succeeded(run, "rectified", "asserted", "rectified", "rectified", "rectified");
  assert.is(await host.sh("grep -c Start-Date /var/log/apt/history.log"), "1");
  assert.is(await present(host), "bb");
});

test("an item that cannot be installed takes the blame", async () => {
  for (const [culprit, said, left] of [
    ["unheard-of", /Unable to locate package unheard-of/, "aa bb"],
    ["badend", /later items: cc/, "aa bb cc"],
    ["badstart", /later items: cc/, "aa bb cc"],
  ]) {
    const host = await lab();
    const run = refused(await host.apply(installing(["aa", "bb", culprit, "cc"])), 1, said);
    assert.equal(run.statuses, ["rectified", "rectified", "failed"], run.output);
    assert.match(run.error.message, culprit);
    assert.is(await present(host), left);
  }
  const host = await lab();
  const run = await host.apply(installing(["aa", "badstart", "bb", "badend"], { ignoreErrors: true }));
  succeeded(run, "rectified", "failed", "rectified", "failed");
  await host.sh("/opt/trowel/trowel undo");
  assert.is(await present(host), "");
});

test("the guards refuse, and name what else went, for the item that causes it", async () => {
  const host = await lab("shop");
  const shop = { assert: "SystemPackageInstalled", with: { package: "shop" } };
  for (const [script, statuses] of [
    [[shop, installing(["aa", "rival", "bb"])], "asserted rectified failed"],
    [[removing(["aa", "libshop", "shop"]), shop], "rectified failed"],
  ]) {
    const run = refused(await host.apply(script), 1, /it would remove shop, which this script asserts/);
    assert.is(run.statuses.join(" "), statuses);
  }
  assert.is(await present(host), "libshop shop");
  const run = succeeded(await host.apply(installing(["aa", "rival"])), "rectified", "rectified");
  assert.equal(
    run.steps.map(({ result }) => result.alsoRemoved),
    [undefined, ["libshop", "shop"]],
  );
});

test("an item is not taken early if an earlier one could decide whether it runs, or its options differ", async () => {
  const host = await lab();
  const first = installing(["aa", "bb"], { when: "{!fs.exists('/etc/aa.marker')}" });
  const second = installing(["cc", "shop"], { with: { package: "{item}", hold: "{item === 'shop'}" } });
  succeeded(await host.apply([first, second]), "rectified", "skipped", "rectified", "rectified");
  assert.is(await host.sh("apt-mark showhold; apt-mark unhold shop >/dev/null"), "shop");
  assert.is(await present(host), "aa cc libshop shop");
});

test("many questions about packages, services and accounts take a few processes", async () => {
  const host = await lab();
  await host.sh(NAME_SERVICE);
  const names = [...Array(20).keys()].map((n) => `none${n}`);
  const script = {
    vars: { names },
    assertions: [
      removing("{vars.names}"),
      loop("ServiceStopped", "service", "{vars.names}"),
      loop("UserDeleted", "user", "{vars.names}"),
      ...names.map((group) => ({ assert: "GroupDeleted", with: { group } })),
    ],
  };
  const programs = ["dpkg-query", "apt-cache", "systemctl", "getent"];
  const spy = await spyOn(host, ...programs);
  succeeded(await host.apply(script, { env: spy.env }), ...Array(80).fill("asserted"));
  const calls = await spy.calls();
  assert.equal(
    programs.map((program) => calls.filter((call) => call.startsWith(program)).length),
    [1, 0, 1, 6],
  );
});

test("the name service finds one account among many that do not exist", async () => {
  const host = await lab();
  await host.sh(`groupadd ghost; ${NAME_SERVICE}`);
  const script = loop("GroupDeleted", "group", ["none1", "none2", "none3", "none4", "ghost"]);
  const run = await host.apply(script, { flags: ["--assertOnly"] });
  assert.equal(
    run.statuses.map((status) => status === "asserted"),
    [true, true, true, true, false],
  );
});

test.run();
