import { Asserter } from "../../src/sdk/index.ts";
import { serviceName } from "./service-name.ts";

export class ServiceStopped extends Asserter({
  summary: "A service is not running.",
  notes:
    "A service that does not exist counts as stopped, and one that systemd keeps restarting does not. " +
    "A socket or timer may start the service again, so stop that first.",
  args: { service: serviceName() },
  example: { service: "cups" },
}) {
  async assert(): Promise<boolean> {
    return (await this.system.services.find(this.args.service)).activity === "stopped";
  }

  async rectify(): Promise<void> {
    await this.system.services.setRunning(this.args.service, false);
  }
}
