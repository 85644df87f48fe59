import { Asserter } from "../../src/sdk/index.ts";
import { serviceName } from "./service-name.ts";

export class ServiceStopped extends Asserter({
  summary: "A service is not running.",
  notes:
    "Its sockets are stopped too, as a client would start it again, unless the script has a " +
    "`ServiceRunning` for the socket. So are the units that it stands for, such as the clusters of " +
    "`postgresql`. A timer is left as it is. Undo also starts the units that systemd stopped along with " +
    "it.\n\n" +
    "A service that does not exist counts as stopped, and one that systemd keeps restarting does not. A " +
    "running unit of `systemctl --user` is an error. " +
    "If it no longer holds when the run ends, that is a warning.",
  assertsAbsence: true,
  args: { service: serviceName() },
  example: { service: "cups" },
}) {
  async assert(): Promise<boolean> {
    return this.system.services.holds(this.args.service, "stopped");
  }

  async rectify(): Promise<void> {
    await this.system.services.setRunning(this.args.service, false);
  }
}
