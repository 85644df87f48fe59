import { Asserter } from "../../src/sdk/index.ts";
import { headingsFor, serviceArgs } from "./service-arguments.ts";
import { WantedService } from "./wanted-service.ts";

export class ServiceReloaded extends Asserter({
  summary: "A service reads its configuration again.",
  notes:
    "It acts on every run, so it belongs in a handler. A stopped service is started. A unit with no way " +
    "to reload is an error. A service whose socket has a new address is restarted instead, with a " +
    "warning. Under launchd, the service is sent SIGHUP.\n\n" +
    "A reload is often only a signal, so Trowel checks that the service is still up 2.5 seconds later, " +
    "before the run ends. The run also fails if nginx, PostgreSQL or Dovecot logs that it has kept its old " +
    "configuration, and warns if a PostgreSQL setting needs a restart. Trowel reads those messages from " +
    "the daemon's standard error or the journal, so it misses what goes to PostgreSQL's " +
    "`logging_collector`. For other daemons, check the result with `UrlResponding` or a command.",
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
    return this.#service.renew("reload");
  }

  result(): unknown {
    return this.#service.result;
  }
}
