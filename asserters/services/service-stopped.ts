import { Asserter } from "../../src/sdk/index.ts";
import { enabledArg, headingsFor, serviceArgs } from "./service-arguments.ts";
import { WantedService } from "./wanted-service.ts";

export class ServiceStopped extends Asserter({
  summary: "A service is not running.",
  notes:
    "Its sockets are stopped too, as a client would start it again, unless the script has a " +
    "`ServiceRunning` for the socket. So are the units that it stands for, such as the clusters of " +
    "`postgresql`. A timer is left as it is. Undo also starts the units that systemd stopped along with " +
    "it.\n\n" +
    "A service that does not exist counts as stopped, and one that systemd keeps restarting does not. A " +
    "running unit of `systemctl --user` is an error without `user`. " +
    "If it no longer holds when the run ends, that is a warning.",
  assertsAbsence: true,
  args: { ...serviceArgs, enabled: enabledArg },
  headings: headingsFor("stopped"),
  example: { service: "cups" },
}) {
  readonly #service = new WantedService(this.system, this.args, "stopped");

  async assert(): Promise<boolean> {
    return this.#service.holds();
  }

  rectify(): Promise<void> {
    return this.#service.reach();
  }

  result(): unknown {
    return this.#service.result;
  }
}
