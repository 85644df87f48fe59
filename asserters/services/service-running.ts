import { Asserter } from "../../src/sdk/index.ts";
import { serviceName } from "./service-name.ts";

export class ServiceRunning extends Asserter({
  summary: "A service is running.",
  notes:
    "If its unit file or a drop-in has changed, systemd reads them again, which counts as a change. That does " +
    "not restart a running service: notify a `ServiceRestarted` handler for that.\n\n" +
    "A service that dies at start is a failure, with its log lines. Unless it tells systemd when it is ready, " +
    "it must stay up for a second. Follow it with `PortListening` or `UrlResponding` to wait for more. " +
    "An unknown or masked unit is an error, and so is a one-shot unit without `RemainAfterExit=yes`.\n\n" +
    "On macOS, the label's property list is looked for in `LaunchDaemons` and, for a user other than root, " +
    "in `LaunchAgents`. The launchd back end has not run on a Mac.",
  args: { service: serviceName() },
  example: { service: "nginx" },
}) {
  async assert(): Promise<boolean> {
    const { activity, stale } = await this.system.services.find(this.args.service);
    return activity === "running" && !stale;
  }

  async rectify(): Promise<void> {
    await this.system.services.setRunning(this.args.service, true);
  }
}
