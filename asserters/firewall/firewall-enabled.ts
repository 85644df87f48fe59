import { Asserter, arg } from "../../src/sdk/index.ts";
import { Firewall } from "../../src/system/firewall/firewall.ts";

export class FirewallEnabled extends Asserter({
  summary: "The firewall is on, now and after a reboot.",
  notes:
    "Linux with systemd only. It uses ufw or firewalld if one is installed. Otherwise it uses the " +
    "nftables table `inet trowel`, which `trowel-firewall.service` loads from `/etc/trowel-firewall.nft`. " +
    "Once a host has that file, Trowel keeps using nftables there. Established connections, loopback, " +
    "ping, DHCP and IPv6's neighbour discovery keep working.\n\n" +
    "It opens no port, so assert a rule for SSH too, before or after it. With firewalld it manages the default zone, " +
    "whose services, such as `ssh`, stay open.\n\n" +
    "A script with a firewall asserter has [`keepAccess`](../access.md) on. So a run over SSH is undone if a new login " +
    "fails, and also if it is interrupted, as by Ctrl-C, before that login.\n\n" +
    "Other nftables tables are left alone. One of them can still drop what a rule here allows, and ports that Docker " +
    "publishes do not pass through this firewall.",
  args: {
    incoming: arg
      .oneOf("What happens to a connection that no rule matches.", ["deny", "allow"])
      .default("deny"),
  },
  example: { incoming: "deny" },
  keepsAccess: true,
}) {
  async assert(): Promise<boolean> {
    return (await Firewall.need(this.system)).isEnabled(this.args.incoming);
  }

  async rectify(): Promise<void> {
    await (await Firewall.need(this.system)).enable(this.args.incoming);
  }

  result(): unknown {
    return { incoming: this.args.incoming };
  }
}
