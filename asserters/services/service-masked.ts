import { Asserter } from "../../src/sdk/index.ts";
import { headingsFor, serviceArgs } from "./service-arguments.ts";
import { WantedService } from "./wanted-service.ts";

export class ServiceMasked extends Asserter({
  summary: "Nothing can start a service, not even by hand.",
  notes:
    "systemd only. The service is not stopped: one that is still running when the run ends gives a " +
    "warning, so assert `ServiceStopped` too. Its sockets and timers are left as they are.\n\n" +
    "A unit that does not exist yet can be masked, which keeps its package from starting it. It is an " +
    "error if the unit's file is in `/etc/systemd/system`, or for a user in `~/.config/systemd/user`, " +
    "because systemd cannot mask such a unit. A mask made with `--runtime` does not count. Trowel checks " +
    "again when the run ends, and warns if the assertion is no longer true.",
  args: serviceArgs,
  headings: headingsFor("masked"),
  example: { service: "cups" },
}) {
  readonly #service = new WantedService(this.system, this.args, "masked");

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
