import { bootLockable, LOCKOUTS, provisional, recovers, recoversFromKill, SUDO } from "../lab/lockouts.js";
import { systemSuite } from "../lab/suite.js";
import { write } from "../support/assertions.js";
import { refused } from "../support/expect.js";

const test = systemSuite("keeping access, as root and through OpenSSH");
let booting;
const lab = () => (booting ??= bootLockable());
const OPENSSH = ["--transport", "openssh", "--sshConfig", "none"];

for (const [index, name] of Object.keys(LOCKOUTS).entries()) {
  test(`after ${name}, root's host undoes the run`, async () => recovers(await lab(), name, "root"));
  for (const user of index < 3 ? ["root", "admin"] : [])
    test(`after ${name} through OpenSSH, ${user}'s host undoes the run`, async () =>
      recovers(await lab(), name, user, OPENSSH));
}

test("root's host undoes the run when its controller is killed", async () =>
  recoversFromKill(await lab(), "root"));

test("a part of the run whose worker has ended is undone too, once sudo works again", async () => {
  const host = await lab();
  const assertions = [
    write("/home/plain/note", "", { become: "plain" }),
    { assert: "UserExists", with: { user: "extra" } },
    write("/etc/sudoers.d/lab", ""),
  ];
  refused(
    await host.applyOverSsh(provisional({ assertions }), { user: "admin", env: SUDO }),
    1,
    "A new login works again",
  );
  await host.sh("test ! -e /home/plain/note; test -s /etc/sudoers.d/lab; ! id extra");
});

test.run();
