import { Asserter } from "../../src/sdk/index.ts";
import { headingsFor, serviceArgs } from "./service-arguments.ts";
import { WantedService } from "./wanted-service.ts";

export class ServiceRestarted extends Asserter({
  summary: "A service is restarted.",
  notes:
    "It acts on every run, so it belongs in a handler. Changed unit files are read first. A stopped " +
    "service is started, and a one-shot unit is run to its end. The service must stay up, as for " +
    "`ServiceRunning`, and so must the units that systemd restarts along with it.\n\n" +
    "If the service's socket has a new address, as `ssh.socket` has on Ubuntu after a change of `Port`, " +
    "the socket is opened again. Restarting a socket also restarts its service, if that is running.",
  kind: "action",
  args: serviceArgs,
  headings: headingsFor(),
  example: { service: "nginx" },
}) {
  readonly #service = new WantedService(this.system, this.args, "running");

  async assert(): Promise<boolean> {
    return false;
  }

  rectify(): Promise<void> {
    return this.#service.renew("restart");
  }

  result(): unknown {
    return this.#service.result;
  }
}
