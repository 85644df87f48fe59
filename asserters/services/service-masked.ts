import { Asserter } from "../../src/sdk/index.ts";
import { headingsFor, serviceArgs } from "./service-arguments.ts";
import { WantedService } from "./wanted-service.ts";

export class ServiceMasked extends Asserter({
  summary: "Nothing can start a service, not even by hand.",
  notes:
    "systemd only. The service is not stopped: one that is still running when the run ends gives a warning, so " +
    "assert `ServiceStopped` too. Its sockets and timers are left as they are.\n\n" +
    "A unit that does not exist yet can be masked, which keeps its package from starting it. A unit whose file is " +
    "in `/etc/systemd/system`, or a user's in `~/.config/systemd/user`, cannot be, which is an error. A mask made " +
    "with `--runtime` does not count. If it no longer holds when the run ends, that is a warning.",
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
