import { Asserter, arg } from "../../src/sdk/index.ts";
import { isRebootRequired } from "../../src/system/machine/reboot.ts";

export class HostRebooted extends Asserter({
  summary: "The host is restarted, and the run goes on when it is back.",
  notes:
    "Trowel waits for the host to boot, logs in again, and continues with the next step. Variables and " +
    "queued handlers are kept. It is still one run, so one `undo` reverses the steps before and after the " +
    "reboot. The step's `timeout` is how long it waits, 600 s by default.\n\n" +
    "Without `ifRequired` it acts on every run, so it belongs in a handler or under a `when`. It needs a " +
    "controller on another machine: in a local run or a container, the assertion fails and restarts " +
    "nothing.",
  kind: "action",
  restartsHost: true,
  assertsAbsence: true,
  args: {
    ifRequired: arg
      .boolean(
        "Only when the system asks for it, by `/run/reboot-required`, `/run/reboot-needed` or `needs-restarting`.",
      )
      .default(false),
  },
  example: { ifRequired: true },
}) {
  async assert(): Promise<boolean> {
    return this.args.ifRequired && !(await isRebootRequired(this.system));
  }

  async rectify(): Promise<void> {
    const { system } = this;
    const action = "restart the host";
    if (system.isContainer)
      throw new Error(
        "A container cannot be restarted from inside. Restart it with podman or docker, or skip this step there",
      );
    if (!system.hasController)
      throw new Error(
        "A run cannot go on after restarting the machine that it was started on. Run it from another, with --host",
      );
    system.needRoot(action);
    // The engine restarts it, once the controller has the run's state.
    await system.changes.make({ action, isNeverRepeated: true }, async () => {});
  }
}
