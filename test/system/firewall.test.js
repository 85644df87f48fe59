import * as assert from "uvu/assert";
import { ALL_OPEN, enabled, noRule, rule, serverAndClient } from "../lab/firewall.js";
import { warm } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { refused, succeeded } from "../support/expect.js";
import { firewallLife } from "../support/firewall-life.js";
import { until } from "../support/trowel.js";
import { undo, undone } from "../support/undone.js";

const test = systemSuite("the firewall, with nftables");
let booting;
const lab = () => (booting ??= serverAndClient({ installed: ["nftables"] }));

test("rules and the policy converge, survive a reboot and are undone", async () => {
  await firewallLife(await lab(), {
    saved: "nft list ruleset; find /etc -name '*trowel*' -o -name nftables.service.d",
    dropRule: `nft delete rule inet trowel input handle $(nft -a list table inet trowel | sed -n '/dport 80 /s/.*handle //p')`,
    stop: "nft insert rule inet trowel input accept; systemctl disable trowel-firewall",
  });
});

test("an idle connection from before goes on, and nftables.service does not wipe the table", async () => {
  const { server, client, open } = await lab();
  const talk = client.sh(`timeout 200 bash -c 'exec 3<>/dev/tcp/${server.address}/9000; touch /run/connected
    until [ -e /run/speak ]; do sleep 0.2; done; echo hello >&3; timeout 20 head -n1 <&3'`);
  await until("it connects", async () => (await client.try("test -e /run/connected")).status === 0);
  succeeded(await server.apply([enabled(), rule(22)]), "rectified", "rectified");
  await client.sh("touch /run/speak");
  assert.is(await talk, "hello");

  for (const verb of ["start", "reload", "stop"])
    await server.sh(`systemctl ${verb} nftables; nft list table inet trowel`);
  assert.is(await open(), "22 | 22");
  undone(await undo(server));
  assert.is(await open(), ALL_OPEN);
});

test("text never reaches a rule, and a rule without effect gets a warning", async () => {
  const { server, client } = await lab();
  const bad = [
    rule("80; flush ruleset"),
    rule("90-80"),
    rule(80, { from: "10.0.0.1 accept\n" }),
    rule(80, { from: "" }),
  ];
  refused(await server.apply(bad), 2, /"port" must be a port/, /"from" must be an address/);
  refused(await server.apply(rule(80), { user: "plain" }), 1, /Root is needed to read the firewall/);
  refused(await client.apply([noRule(80), enabled()]), 1, /No firewall is installed/);

  const { output } = await server.apply([
    rule("1-100", { action: "deny" }),
    rule(80, { from: "10.0.0.0/8" }),
    noRule(80, { from: "10.1.0.0/16" }),
  ]);
  assert.match(output, /is overridden by the rule .*deny 1-100/);
  assert.match(output, /still allows the same/);
  undone(await undo(server));
});

test("a firewall that shuts SSH out is taken back by the host, and one that lets it in stays", async () => {
  const { server, open } = await lab();
  await warm(server, "deploy");
  const apply = (assertions, keepAccess) =>
    server.applyOverSsh({ settings: { become: true, keepAccess }, assertions }, { user: "deploy" });
  refused(await apply([rule(80), enabled()], { seconds: 8 }), 1, /A new login does not work/);
  await until(
    "the host has undone it",
    async () => !/trowel/.test(await server.sh("nft list tables; ls /etc")),
  );
  assert.is(await open(), ALL_OPEN);

  succeeded(await apply([enabled(), rule(22)]), "rectified", "rectified");
  assert.is(await open(), "22 | 22");
});

test.run();
