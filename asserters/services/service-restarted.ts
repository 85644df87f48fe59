import { Asserter } from "../../src/sdk/index.ts";
import { serviceName } from "./service-name.ts";

export class ServiceRestarted extends Asserter({
  summary: "A service is restarted.",
  notes:
    "It acts on every run, so it belongs in a handler. Changed unit files are read first. A stopped service is " +
    "started, and a one-shot unit is run to its end. The service must stay up, as for `ServiceRunning`.",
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
