import { Asserter } from "../../src/sdk/index.ts";
import { serviceName } from "./service-name.ts";

export class ServiceEnabled extends Asserter({
  summary: "A service starts at boot.",
  notes:
    "It is not started now. A unit whose `[Install]` section has only `Also=` is enabled when those units " +
    "are. A unit with no such section counts as enabled if another one pulls it in, and is an error " +
    "otherwise. So is a masked unit. " +
    "If it no longer holds when the run ends, that is a warning.",
  args: { service: serviceName() },
  example: { service: "nginx" },
}) {
  async assert(): Promise<boolean> {
    return this.system.services.holds(this.args.service, "enabled");
  }

  async rectify(): Promise<void> {
    await this.system.services.setEnabled(this.args.service, true);
  }
}
