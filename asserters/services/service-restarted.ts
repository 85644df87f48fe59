import { Asserter } from "../../src/sdk/index.ts";
import { serviceName } from "./service-name.ts";

export class ServiceRestarted extends Asserter({
  summary: "A service is restarted.",
  notes:
    "It acts on every run, so it belongs in a handler. Changed unit files are read first. A stopped " +
    "service is started, and a one-shot unit is run to its end. The service must stay up, as for " +
    "`ServiceRunning`, and so must the units that systemd restarts along with it.\n\n" +
    "If the service's socket has a new address, as `ssh.socket` has on Ubuntu after a change of `Port`, " +
    "the socket is opened again. Restarting a socket also restarts its service, if that is running.",
  kind: "action",
  args: { service: serviceName() },
  example: { service: "nginx" },
}) {
  async assert(): Promise<boolean> {
    return false;
  }

  async rectify(): Promise<void> {
    await this.system.services.renew(this.args.service, "restart");
  }
}
