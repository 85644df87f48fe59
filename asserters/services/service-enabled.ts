import { Asserter } from "../../src/sdk/index.ts";
import { headingsFor, serviceArgs } from "./service-arguments.ts";
import { WantedService } from "./wanted-service.ts";

export class ServiceEnabled extends Asserter({
  summary: "A service starts at boot.",
  notes:
    "It is not started now. A unit whose `[Install]` section has only `Also=` is enabled when those units " +
    "are. A unit that a generator ties to a service, such as `postgresql@15-main`, is enabled when that " +
    "service is. A unit with no `[Install]` section counts as enabled if another one pulls it in, and is an error " +
    "otherwise. A masked unit is an error too. Trowel checks again when the run ends, and warns if the " +
    "assertion is no longer true.",
  args: serviceArgs,
  headings: headingsFor("enabled"),
  example: { service: "nginx" },
}) {
  readonly #service = new WantedService(this.system, this.args, "enabled");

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
