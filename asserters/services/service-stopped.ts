import { Asserter } from "../../src/sdk/index.ts";
import { enabledArg, headingsFor, serviceArgs } from "./service-arguments.ts";
import { WantedService } from "./wanted-service.ts";

export class ServiceStopped extends Asserter({
  summary: "A service is not running.",
  notes:
    "Its sockets are stopped too, because a connection would start the service again. To keep a socket " +
    "open, assert `ServiceRunning` for it. Stopping an umbrella unit such as `postgresql` also stops its " +
    "members. A timer is left as it is. Undo also starts the units that systemd stopped along with it.\n\n" +
    "A service that does not exist counts as stopped. One that systemd keeps restarting does not. A " +
    "running unit of `systemctl --user` is an error without `user`. Trowel checks again when the run " +
    "ends, and warns if the assertion is no longer true.",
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
