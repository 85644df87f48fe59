import { Asserter } from "../../src/sdk/index.ts";
import { serviceName } from "./service-name.ts";

export class ServiceReloaded extends Asserter({
  summary: "A service reads its configuration again.",
  notes:
    "It acts on every run, so it belongs in a handler. A stopped service is started. A unit with no way to " +
    "reload is an error. Under launchd, the service is sent SIGHUP.",
  kind: "action",
  args: { service: serviceName() },
  example: { service: "nginx" },
}) {
  async assert(): Promise<boolean> {
    return false;
  }

  async rectify(): Promise<void> {
    await this.system.services.renew(this.args.service, "reload");
  }
}
