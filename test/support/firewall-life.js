import * as assert from "uvu/assert";
import { ALL_OPEN, enabled, noRule, rule } from "../lab/firewall.js";
import { succeeded } from "./expect.js";
import { until } from "./trowel.js";
import { all, undo, undone } from "./undone.js";

const DOCKER = "nft add table ip docker; nft add chain ip docker kept";

/**
 * What every firewall must do, from off and back to off. `saved` prints its configuration, `dropRule` removes the
 * rule for port 80 from the kernel alone, and `stop` turns the firewall off behind Trowel's back. `isReady`
 * succeeds once a firewall that loads its rules after its unit has started has done so.
 */
export async function firewallLife(
  { server, client, open, reboot },
  { saved, dropRule, stop, isReady = "true" },
) {
  const script = [
    rule(80),
    rule("8000-8010", { from: "fd00::/64" }),
    enabled("deny"),
    rule(22),
    rule(81, { from: client.address }),
    rule(82, { from: "192.0.2.0/24" }),
    rule(53, { protocol: "udp" }),
    rule("1-100", { action: "deny", protocol: "udp", from: "fd00::2" }),
  ];
  const expected = "22 53 80 81 | 22 80 8005";
  const before = await server.sh(`${DOCKER}; ${saved}`);
  succeeded(await server.apply(script, { flags: ["--assertOnly"] }), ...all(script, "wouldRectify"));
  assert.is(await server.sh(saved), before);
  assert.is(await open(), ALL_OPEN);

  succeeded(await server.apply(script), ...all(script, "rectified"));
  assert.is(await open(), expected);
  await server.sh(
    "nft list chain ip docker kept; bash -c ': <>/dev/tcp/127.0.0.1/9000; : <>/dev/tcp/::1/9000'",
  );
  const respelt = [
    ...script,
    rule("80:80"),
    rule("8000:8010", { from: "FD00:0::7/64" }),
    rule("81", { from: `${client.address}/32` }),
    noRule(9000),
  ];
  succeeded(await server.apply(respelt), ...all(respelt, "asserted"));

  const removals = [noRule(80), noRule("1-100", { action: "deny", protocol: "udp", from: "fd00::2" })];
  succeeded(await server.apply(removals, { flags: ["--assertOnly"] }), ...all(removals, "wouldRectify"));
  succeeded(await server.apply(removals), ...all(removals, "rectified"));
  assert.is(await open(), "22 53 81 | 22 53 8005");
  succeeded(await server.apply(removals), ...all(removals, "asserted"));
  undone(await undo(server));

  const changes = [noRule(80), enabled("allow"), rule(81, { from: client.address, action: "deny" })];
  succeeded(await server.apply(changes), ...all(changes, "rectified"));
  assert.is(await open(), "22 53 80 82 8005 9000 | 22 80 81 82 8005 9000");
  undone(await undo(server));
  assert.is(await open(), expected);

  for (const drift of [dropRule, stop]) {
    await server.sh(drift);
    const repair = await server.apply(script);
    assert.equal([repair.status, repair.statuses.includes("rectified")], [0, true], repair.output);
    assert.is(await open(), expected);
  }

  await server.sh("systemctl enable docker-table", {
    files: {
      "/etc/systemd/system/docker-table.service": `[Unit]
DefaultDependencies=no
Before=trowel-firewall.service ufw.service firewalld.service
[Service]
Type=oneshot
ExecStart=sh -c '${DOCKER}'
[Install]
WantedBy=sysinit.target
`,
    },
  });
  await reboot();
  await server.try("systemctl is-system-running --wait");
  await until("the rules are loaded", async () => (await server.try(isReady)).status === 0);
  assert.is(await open(), expected);
  await server.sh("nft list chain ip docker kept");

  const [first] = (await server.sh("ls /var/lib/trowel/runs")).split("\n");
  const { steps } = undone(await undo(server, first.split("_")[1]));
  assert.match(steps[0].reason, /Restored before it.*firewall/, "the firewall goes off before any rule does");
  assert.is(await open(), ALL_OPEN);
  assert.is(await server.sh(saved), before);
}
