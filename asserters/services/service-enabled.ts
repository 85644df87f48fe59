import { Asserter } from "../../src/sdk/index.ts";
import { serviceName } from "./service-name.ts";

export class ServiceEnabled extends Asserter({
  summary: "A service starts at boot.",
  notes:
    "It is not started now. A unit with no `[Install]` section counts as enabled if another one pulls it in, " +
    "and is an error otherwise. So is a masked unit.",
  args: { service: serviceName() },
  example: { service: "nginx" },
}) {
  async assert(): Promise<boolean> {
    return this.system.services.isEnabled(this.args.service);
  }

  async rectify(): Promise<void> {
    await this.system.services.setEnabled(this.args.service, true);
  }
}
