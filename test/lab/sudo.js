import { sh } from "../support/assertions.js";
import { scriptText, until } from "../support/trowel.js";
import { passwordOf } from "./host.js";

export const ADMIN = { user: "admin", env: { TROWEL_BECOME_PASSWORD: passwordOf("admin") } };
export const WRONG_PASSWORD = { user: "admin", env: { TROWEL_BECOME_PASSWORD: "wrong" } };

/** Counts failed attempts as the usual hardening guides do, for sudo and doas alike. */
export async function countFailures(host) {
  const stack = [
    "auth requisite pam_faillock.so preauth",
    "auth [success=1 default=ignore] pam_unix.so nodelay",
    "auth [default=die] pam_faillock.so authfail nodelay",
    "auth required pam_permit.so",
  ];
  await host.write("/etc/pam.d/common-auth", `${stack.join("\n")}\n`);
  await host.sh("faillock --user admin --reset");
  // A sudo that was left behind would count its failure late.
  return async () =>
    Number(
      await host.sh(`while grep -qsxE 'sudo|doas' /proc/[0-9]*/comm; do sleep 0.05; done
        faillock --user admin | grep -c ' V$' || true; faillock --user admin --reset`),
    );
}

/** Kills admin's run while its worker is busy. Tells whether the worker was still there a second later. */
export async function workerOutlivesRun(host) {
  const command =
    "kill -KILL $(cat /tmp/run.pid); sleep 1; cat /proc/$PPID/cmdline >/run/parent.part; mv /run/parent.part /run/parent";
  await host.write("/tmp/killed.json5", scriptText(sh(command, { become: true })));
  await host.try("echo $$ >/tmp/run.pid; exec /opt/trowel/trowel /tmp/killed.json5", ADMIN);
  await until("the command ends", async () => (await host.try("test -e /run/parent")).status === 0);
  return (await host.sh("cat /run/parent; rm /run/parent")).includes("__worker");
}
