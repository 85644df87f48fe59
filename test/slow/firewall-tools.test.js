import * as assert from "uvu/assert";
import { noRule, rule, serverAndClient } from "../lab/firewall.js";
import { systemSuite } from "../lab/suite.js";
import { refused, succeeded } from "../support/expect.js";
import { firewallLife } from "../support/firewall-life.js";
import { undo, undone } from "../support/undone.js";

const test = systemSuite("the firewall, with ufw and firewalld");

async function withTool(packages, action) {
  const lab = await serverAndClient({
    installed: ["nftables", "iproute2"],
    available: ["ufw", "firewalld", "netbase"],
  });
  await lab.server.sh(
    `apt-get update -qq; DEBIAN_FRONTEND=noninteractive apt-get install -qqy --no-install-recommends ${packages}`,
  );
  await action(lab).finally(() => Promise.all([lab.server.stop(), lab.client.stop()]));
}

test("ufw", () =>
  withTool("ufw", async (lab) => {
    const { server } = lab;
    await firewallLife(lab, {
      saved: "ufw status; ufw show added; cat /etc/default/ufw /etc/ufw/ufw.conf; iptables -S | grep '^-P'",
      dropRule: "ip6tables -D ufw6-user-input -p tcp --dport 80 -j ACCEPT",
      stop: "iptables -P INPUT ACCEPT; iptables -F; systemctl disable ufw",
    });

    const files = "cat /etc/ufw/user.rules /etc/ufw/user6.rules";
    await server.sh(
      "ufw allow 80/tcp comment mine; ufw deny 1:100/tcp; ufw allow 9000; ufw allow proto tcp from ::/0 to any port 81",
    );
    const before = await server.sh(files);
    const script = [noRule(80), rule(81), rule(81, { from: "0.0.0.0/0" })];
    succeeded(await server.apply(script), "rectified", "rectified", "asserted");
    undone(await undo(server));
    assert.is(await server.sh(files), before, "a rule gets back its place and its comment");
    refused(await server.apply(noRule(9000)), 1, /for both protocols/);
  }));

test("firewalld", () =>
  withTool("firewalld netbase", async (lab) => {
    const { server } = lab;
    await server.sh("systemctl disable --now firewalld");
    await firewallLife(lab, {
      saved: "firewall-offline-cmd --list-all; systemctl show -p ActiveState -p UnitFileState firewalld",
      dropRule: `firewall-cmd --remove-rich-rule='rule port port=80 protocol=tcp accept'`,
      stop: "systemctl disable --now firewalld",
      isReady: "firewall-cmd --state",
    });

    await server.sh("firewall-offline-cmd --add-port=80/tcp");
    const { output } = succeeded(await server.apply([noRule(80), noRule(22)]), "rectified", "asserted");
    assert.match(output, "firewalld's service ssh still allows");
    undone(await undo(server));
    assert.is(await server.sh("firewall-offline-cmd --list-ports"), "80/tcp");
  }));

test.run();
