import { Asserter } from "../../src/sdk/index.ts";
import { serviceName } from "./service-name.ts";

export class ServiceDisabled extends Asserter({
  summary: "A service does not start at boot.",
  notes:
    "It is not stopped. Its sockets are disabled too, unless the script has a `ServiceEnabled` for the " +
    "socket. An enabled timer, path unit or other service that still starts it gives a warning.\n\n" +
    "A service that does not exist or is masked counts as disabled. A static unit that another one pulls " +
    "in cannot be disabled, which is an error. " +
    "If it no longer holds when the run ends, that is a warning.",
  assertsAbsence: true,
  args: { service: serviceName() },
  example: { service: "cups" },
}) {
  async assert(): Promise<boolean> {
    return this.system.services.holds(this.args.service, "disabled");
  }

  async rectify(): Promise<void> {
    await this.system.services.setEnabled(this.args.service, false);
  }
}
