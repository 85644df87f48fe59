import * as assert from "uvu/assert";
import { enabled, noRule, rule } from "../lab/firewall.js";
import { bootHost } from "../lab/host.js";
import { TRIVIAL, warm } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { refused, succeeded } from "../support/expect.js";
import { all } from "../support/undone.js";

const test = systemSuite("a firewall that shuts SSH out");

// Without the setting, a host waits a whole minute. So each asserter has a host, and they wait together.
test("each firewall asserter turns keepAccess on by itself", async () => {
  const cases = [
    [[rule(80)], enabled()],
    [[enabled("allow")], rule(22, { action: "deny" })],
    [[enabled(), rule(22)], noRule(22)],
  ];
  const hosts = await Promise.all(cases.map(() => bootHost({ installed: ["nftables"] })));
  await Promise.all(
    cases.map(async ([setUp, lockOut], index) => {
      const host = await warm(hosts[index], "deploy");
      succeeded(await host.apply(setUp), ...all(setUp, "rectified"));
      const rules = () => host.sh("nft list ruleset; cat /etc/trowel-firewall.nft");
      const before = await rules();
      const run = await host.applyOverSsh({ ...lockOut, become: true }, { user: "deploy" });
      refused(run, 1, /A new login does not work/, /A new login works again/);
      assert.is(await rules(), before);
      succeeded(await host.applyOverSsh(TRIVIAL, { user: "deploy" }), "asserted");
    }),
  );
});

test.run();
