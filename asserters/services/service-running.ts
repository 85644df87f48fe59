import { Asserter } from "../../src/sdk/index.ts";
import { enabledArg, headingsFor, serviceArgs } from "./service-arguments.ts";
import { WantedService } from "./wanted-service.ts";

export class ServiceRunning extends Asserter({
  summary: "A service is running.",
  notes:
    "If its unit file or a drop-in has changed, Trowel has systemd reload them, which counts as a change. " +
    "That does not restart a running service: notify a `ServiceRestarted` handler for that. For a timer, " +
    "socket or path unit, the files of its service are reloaded too. A socket whose address has changed " +
    "is reopened, which restarts its service. An umbrella unit such as `postgresql` counts as running " +
    "when its members, such as `postgresql@15-main`, are running.\n\n" +
    "If the service dies, the run fails and shows its log lines. Trowel checks just after the start, and " +
    "again when the run ends. Unless the service tells systemd when it is ready, the run does not end " +
    "until the service has been up for 2.5 seconds. That wait is shared by all services. A later step may " +
    "stop the service with `ServiceStopped` or `systemctl stop`. Follow it with `PortListening` or " +
    "`UrlResponding` if the next step needs it to answer.\n\n" +
    "An unknown or masked unit is an error. So is a one-shot unit without `RemainAfterExit=yes`, and a " +
    "unit of `systemctl --user` without `user`.\n\n" +
    "With `user`, Trowel must run as root or as that user. A user's units stop at logout unless lingering " +
    "is on. So when Trowel runs as root and asserts that such a unit is running or enabled, it also turns " +
    "lingering on, as `loginctl enable-linger` does. That starts the user's other enabled units too. Undo " +
    "turns lingering off again. When Trowel runs as the user, it only warns. Stopping, disabling and " +
    "masking need no login and no lingering, and a user who does not exist has nothing running or " +
    "enabled. On Debian, the host needs `libpam-systemd`.\n\n" +
    "On macOS, the label is looked for in the property lists of `LaunchDaemons` and, for a user other " +
    "than root, of `LaunchAgents`. A loaded job that is started on demand counts as running. With nobody " +
    "logged in at the screen, an agent needs `LimitLoadToSessionType` set to `Background`. For an agent, " +
    "use `become` and not `user`. The launchd back end has not run on a Mac.",
  args: { ...serviceArgs, enabled: enabledArg },
  headings: headingsFor("running"),
  example: { service: "nginx", enabled: true },
}) {
  readonly #service = new WantedService(this.system, this.args, "running");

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
