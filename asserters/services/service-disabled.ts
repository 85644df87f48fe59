import { Asserter } from "../../src/sdk/index.ts";
import { headingsFor, serviceArgs } from "./service-arguments.ts";
import { WantedService } from "./wanted-service.ts";

export class ServiceDisabled extends Asserter({
  summary: "A service does not start at boot.",
  notes:
    "It is not stopped. Its sockets are disabled too, unless the script has a `ServiceEnabled` for the " +
    "socket. Trowel warns if an enabled timer, path unit or other service still starts it.\n\n" +
    "A service that does not exist or is masked counts as disabled. A static unit that another one pulls " +
    "in cannot be disabled, which is an error. Trowel checks again when the run ends, and warns if the " +
    "assertion is no longer true.",
  assertsAbsence: true,
  args: serviceArgs,
  headings: headingsFor("disabled"),
  example: { service: "cups" },
}) {
  readonly #service = new WantedService(this.system, this.args, "disabled");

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
