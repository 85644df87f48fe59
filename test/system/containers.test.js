import * as assert from "uvu/assert";
import { labPodman } from "../lab/podman.js";
import { systemSuite } from "../lab/suite.js";
import { write } from "../support/assertions.js";
import { converges, refused, succeeded } from "../support/expect.js";
import { apply, scratch, trowel } from "../support/trowel.js";

const test = systemSuite("containers");
let started;

function lab() {
  if (started) return started;
  const podman = labPodman();
  const id = podman.start("box");
  const sh = (command) => podman.run("exec", "box", "sh", "-c", command);
  sh("rm /usr/sbin/sshd");
  const on = (host, script, flags = []) => apply(script, { flags: ["-h", host, ...flags], env: podman.env });
  started = { podman, id, sh, on, env: podman.env };
  return started;
}

test("a script converges in a container without sshd, with become, and is undone", async () => {
  const { sh, on, env } = lab();
  const observe = () => sh("stat -c %U /srv/motd 2>/dev/null && cat /srv/motd || true");
  await converges({
    run: (flags) => on("podman://deploy@box", write("/srv/motd", "hello", { become: true }), flags),
    observe,
    expected: "root\nhello",
    drift: () => sh("echo drift >/srv/motd"),
  });
  const undone = await trowel(["undo", "-h", "podman://deploy@box"], { env });
  assert.is(undone.status, 0, undone.output);
  assert.is(observe(), "root\ndrift");
});

test("host files name containers, for docker too, and exec runs in them", async () => {
  const { id, env } = lab();
  const hosts = [
    "podman://box",
    { host: "docker://box", user: "plain" },
    { host: `podman://${id.slice(0, 12)}`, name: "by-id", user: "admin" },
  ];
  const cwd = scratch({ hosts: JSON.stringify({ defaults: { port: 22 }, hosts }) });
  const run = await trowel(["exec", "-f", "hosts", "--", "id", "-un"], { cwd, env });
  assert.equal(
    Object.fromEntries(run.records.map(({ host, stdout }) => [host, stdout])),
    { "podman://box": "root\n", "docker://box": "plain\n", "by-id": "admin\n" },
    run.output,
  );
  const become = await trowel(["exec", "-h", "podman://deploy@box", "--become", "root", "--", "id", "-un"], {
    env,
  });
  assert.is(become.records[0].stdout, "root\n", become.output);
});

test("there is no login to check, and no restart", async () => {
  const { sh, on } = lab();
  // A fresh login would find that it cannot become root.
  const script = {
    settings: { become: true, keepAccess: { user: "no-such-user" } },
    assertions: [write("/etc/sudoers.d/lab", "admin ALL=(ALL:ALL) ALL\n")],
  };
  const sudoers = sh("cat /etc/sudoers.d/lab");
  refused(
    await on("podman://deploy@box", { assert: "HostRebooted", become: true }),
    1,
    "A container cannot be restarted from inside",
  );
  assert.is(succeeded(await on("podman://deploy@box", script, ["--keepAccess"]), "rectified").stderr, "");
  assert.is(sh("cat /etc/sudoers.d/lab"), "admin ALL=(ALL:ALL) ALL");
  sh(`echo '${sudoers}' >/etc/sudoers.d/lab`);
});

test("a container that is missing or stopped, an unknown user and a missing engine get clear errors", async () => {
  const { podman, id, on } = lab();
  const script = write("/srv/never");
  const unreached = (run, message) => assert.is(refused(run, 1, message).records[0].failed, "connect");
  unreached(await on("podman://nothing", script), "There is no container named nothing");
  unreached(await on(`podman://${id.slice(0, 2)}`, script), "There is no container named");
  refused(await on("podman://nobody-here@box", script), 1, "unable to find user nobody-here");
  podman.run("stop", "--time", "0", "box");
  unreached(
    await on("podman://box", script),
    /box is not running: its status is "exited". Run "podman start box"/,
  );
  unreached(
    await apply(script, { flags: ["-h", "docker://box"], env: { PATH: scratch() } }),
    "docker is not installed, or not on PATH",
  );
  for (const host of ["podman://", "podman://box:22", "root@podman://box", "docker://-l"])
    refused(await on(host, script), 2, "is not a container: use");
});

test.run();
