import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { DEBIAN } from "../lab/image.js";
import { whoLogsIn } from "../lab/openssh.js";
import { systemSuite } from "../lab/suite.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";

const test = systemSuite("accounts");
const lab = sharedHost();

const user = (name, more) => ({ assert: "UserExists", with: { user: name, ...more } });
const group = (name, more) => ({ assert: "GroupExists", with: { group: name, ...more } });
const noUser = (name, more) => ({ assert: "UserDeleted", with: { user: name, ...more } });
const noGroup = (name) => ({ assert: "GroupDeleted", with: { group: name } });
const disabled = (name) => ({ assert: "UserDisabled", with: { user: name } });
const HASH = "$6$pepper$c2VjcmV0IGhhc2g/that.nothing/matches";

/** Previews a script and then applies it. Both must give the same statuses, results, diffs and errors. */
async function previewIsTrue(host, script) {
  const lenient = script.map((assertion) => ({ ...assertion, ignoreErrors: true }));
  const accounts = "cat /etc/passwd /etc/group /etc/shadow; ls /home";
  const before = await host.sh(accounts);
  const preview = await host.apply(lenient, { flags: ["--assertOnly", "--diff"] });
  assert.is(await host.sh(accounts), before);
  const real = await host.apply(lenient, { flags: ["--diff"] });
  const told = ({ steps }) =>
    steps.map(({ wouldRectify, rectified = wouldRectify, error, ...rest }) => ({
      rectified,
      error: error?.message,
      ...rest,
    }));
  assert.equal(told(preview), told(real));
  return real;
}

test("UserExists converges, stores a comment as typed, and keeps other groups", async () => {
  const host = await lab();
  const comment = `-Zoë "Z" O'Neil $(touch /tmp/ran) \`id\` \\n`;
  const wanted = { uid: 2100, shell: "/bin/bash", homeDir: "/srv/homes/zoe", comment, groups: ["audio"] };
  const { steps } = await convergesOn(host, user("zoe", { ...wanted, createHome: true }), {
    observe: "getent passwd zoe; id -Gn zoe; stat -c %U ~zoe ~zoe/.profile",
    expected: `zoe:x:2100:2100:${comment}:/srv/homes/zoe:/bin/bash\nzoe audio\nzoe\nzoe`,
    drift: "rm -r ~zoe; usermod -u 2101 -g users -s /bin/sh -c other -d /tmp/z -G '' zoe; usermod -g zoe zoe",
  });
  const { groups: _, ...fields } = wanted;
  assert.equal(steps[0].result, { user: "zoe", name: "zoe", gid: 2100, ...fields });
  succeeded(await host.apply(user("zoe", { groups: ["video", "zoe"], comment: "" })), "rectified");
  assert.is(
    await host.sh("id -Gn zoe; getent passwd zoe | cut -d: -f5; ls /tmp/ran 2>&- || :"),
    "zoe audio video",
  );
});

test("UserDeleted converges, with the home only when asked", async () => {
  const host = await lab();
  await host.sh("useradd -m gone; useradd -m kept");
  await convergesOn(host, noUser("gone", { removeHome: true }), {
    observe: "getent passwd gone || ls -d /home/gone || echo none",
    expected: "none",
    drift: "useradd gone",
  });
  succeeded(await host.apply(noUser("kept")), "rectified");
  assert.is(await host.sh("getent passwd kept || ls -d /home/kept"), "/home/kept");
});

test("GroupExists and GroupDeleted converge", async () => {
  const host = await lab();
  const observe = "getent group crew || echo none";
  const drift = "groupmod -g 2201 crew";
  await convergesOn(host, group("crew", { gid: 2200 }), { observe, expected: "crew:x:2200:", drift });
  await convergesOn(host, noGroup("crew"), { observe, expected: "none", drift: "groupadd crew" });
});

test("UserDisabled converges, and blocks a real key login", async () => {
  const host = await lab();
  await host.sh("useradd -m leaver; cp -r /root/.ssh /home/leaver; chown -R leaver /home/leaver");
  const login = () => whoLogsIn(host, "leaver");
  assert.is((await login()).stdout, "leaver\n");
  await convergesOn(host, disabled("leaver"), {
    observe: "passwd -S leaver | cut -d' ' -f2; chage -l leaver | sed -n 's/^Account expires.*: //p'",
    expected: "L\nJan 02, 1970",
    drift: "usermod -e '' leaver",
  });
  const denied = await login();
  assert.is(denied.stdout, "");
  assert.match(denied.stderr, "account has expired");
});

test("a password hash is set, is in no argument list or output, and does not enable a disabled user", async () => {
  const host = await lab();
  const spy = '#!/bin/sh\necho "$0 $*" >>/tmp/arguments\nexec "/usr/sbin/${0##*/}" "$@"\n';
  await host.write("/opt/spies/useradd", spy);
  await host.sh("cd /opt/spies; chmod +x useradd; ln useradd usermod; ln useradd chpasswd");
  const options = { flags: ["--diff", "--debug"], env: { PATH: "/opt/spies:/usr/bin" } };
  const stored = () => host.sh("getent shadow pat | cut -d: -f2");

  const first = succeeded(await host.apply(user("pat", { passwordHash: HASH }), options), "rectified");
  assert.is(await stored(), HASH);
  succeeded(await host.apply(disabled("pat")), "rectified");
  await host.sh("/opt/trowel/trowel undo");
  assert.is(await stored(), HASH);
  const copies = (text) => host.sh(`grep -rlF '${text}' /var/lib /var/log /root || :`);
  assert.is(await copies("pepper"), "");
  const script = [disabled("pat"), user("pat", { passwordHash: `${HASH}2` })];
  const second = succeeded(await host.apply(script, options), "rectified", "rectified");
  assert.is(await stored(), `!${HASH}2`);
  succeeded(await host.apply(script), "asserted", "asserted");

  const argumentLists = await host.sh("cat /tmp/arguments");
  assert.match(argumentLists, /useradd.*chpasswd.*usermod.*chpasswd/s);
  assert.not.match(argumentLists + first.output + second.output, "pepper");
  // Undo needs the hash that was replaced, and never the new one.
  assert.is(await copies(`${HASH}2`), "");
  assert.match(await copies("pepper"), /^\/var\/lib\/trowel\/runs\/[^/]+\/journal.jsonl$/);
});

test("a preview of new accounts tells what a real run does, ids and homes included", async () => {
  const host = await lab();
  const app = user("app", { groups: ["ops", "app"], passwordHash: HASH });
  const run = await previewIsTrue(host, [
    group("ops"),
    group("daemons", { system: true }),
    app,
    user("svc", { system: true }),
    user("low", { uid: 700, homeDir: "/dev/null", createHome: true }),
    user("ops"),
    user("member", { group: "daemons", groups: "app", createHome: false }),
    { assert: "DirectoryExists", with: { directory: "/home/app/data", owner: "app:ops" } },
    { assert: "FileLineExists", with: { file: "/home/app/.profile", line: "umask 027" } },
    disabled("low"),
    app,
    disabled("low"),
    {
      assert: "DirectoryExists",
      with: { directory: "/home/app", owner: "app:app", mode: DEBIAN >= 13 ? "0700" : "0755" },
    },
    { assert: "FileDeleted", with: { file: "/home/svc" } },
  ]);
  succeeded(run, ...Array(10).fill("rectified"), ...Array(4).fill("asserted"));
});

test("a preview of changes and deletions tells what a real run does", async () => {
  const host = await lab();
  await host.sh("groupadd team; useradd -m -G team ann; useradd -m -g team bob; useradd -m cyd");
  const run = await previewIsTrue(host, [
    group("team", { gid: 2300 }),
    user("cyd", { uid: 2301 }),
    noUser("ann", { removeHome: true }),
    user("ann", { createHome: false }),
    user("ann", { groups: ["team"] }),
    user("bob", { homeDir: "/srv/bob" }),
    noUser("ann"),
    user("bob", { gid: 2300 }),
    { assert: "FileExists", with: { file: "/home/cyd/.profile", owner: "2301" } },
    noGroup("ann"),
    { assert: "DirectoryDeleted", with: { directory: "/home/ann" } },
  ]);
  succeeded(run, ...Array(7).fill("rectified"), ...Array(4).fill("asserted"));
});

test("what cannot or must not be done is refused, in a preview too, and nothing is lost", async () => {
  const host = await lab();
  await host.sh(`useradd -d /usr/share nested; useradd -m outer; useradd -d /home/outer/in inner
    useradd -m mounted; mkdir /home/mounted/data; mount -t tmpfs tmpfs /home/mounted/data`);
  const cases = [
    [user("twin", { uid: 0 }), "the uid 0 belongs to root"],
    [group("twin", { gid: 0 }), "the gid 0 belongs to root"],
    [user("twin", { groups: ["nope"] }), 'There is no group "nope". Assert GroupExists first'],
    [user("x".repeat(33)), "the limit is 32 bytes"],
    [noGroup("plain"), "it is the primary group of plain"],
    [disabled("nope"), 'There is no user "nope"'],
    [noUser("nested", { removeHome: true }), "it does not belong to nested"],
    [noUser("outer", { removeHome: true }), "the home of inner would go with it"],
    [noUser("mounted", { removeHome: true }), "/home/mounted/data is a mount point"],
  ];
  const before = await host.sh("cat /etc/passwd /etc/group");
  const { steps } = await previewIsTrue(
    host,
    cases.map(([assertion]) => assertion),
  );
  for (const [index, [, message]] of cases.entries()) assert.match(steps[index].error.message, message);
  assert.is(await host.sh("cat /etc/passwd /etc/group"), before);
});

test("a user with a running process is not deleted, and a preview warns of it", async () => {
  const host = await lab();
  await host.sh("useradd busy; systemd-run --quiet --service-type=exec --uid=busy sleep infinity");
  const preview = succeeded(await host.apply(noUser("busy"), { flags: ["--assertOnly"] }), "wouldRectify");
  assert.match(preview.steps[0].reason, "unless the processes of busy");
  refused(await host.apply(noUser("busy")), 1, /currently used by process/);
});

test("local accounts are read without getent, which is asked once there is another source", async () => {
  const host = await lab();
  await host.write("/opt/failing/getent", "#!/bin/sh\nexit 99\n");
  await host.sh("chmod +x /opt/failing/getent; ln -s /usr/bin/setpriv /bin/sh /opt/failing");
  const script = [user("admin", { groups: ["admin"] }), group("sudo"), noGroup("nope"), noUser("nope")];
  const asPlain = { user: "plain", env: { PATH: "/opt/failing" } };
  succeeded(await host.apply(script, asPlain), ...script.map(() => "asserted"));

  await host.sh("sed -i.old 's/^passwd:.*/& ldap/' /etc/nsswitch.conf");
  const run = await host.apply(script, asPlain);
  await host.sh("mv /etc/nsswitch.conf.old /etc/nsswitch.conf");
  assert.equal(run.statuses, ["asserted", "asserted", "asserted", "failed"]);
  assert.match(run.error.message, "getent -- passwd nope exited with status 99");
});

test("without root, a change or a look at a password names become", async () => {
  const host = await lab();
  const needy = [user("new"), disabled("admin"), noUser("plain")].map((each) => ({
    ...each,
    ignoreErrors: true,
  }));
  const { steps } = await host.apply(needy, { user: "plain" });
  assert.match(steps[0].error.message, /Root is needed to add the user new.*become/);
  assert.match(steps[1].error.message, /Root is needed to see whether.*become/);
  assert.match(steps[2].error.message, "who is running Trowel");
});

test("a user named -r, and other values that would mean something else, are refused", async () => {
  const run = await (await lab()).apply([
    user("-r"),
    user("1234", { comment: "a:b", shell: "bash", passwordHash: "hunter2" }),
    user("x", { passwordHash: `${HASH}\nroot:${HASH}` }),
    group("a,b"),
    noUser("root"),
  ]);
  const reasons = [
    /must not start with "-"/,
    /not a number/,
    /"comment" must not contain ":"/,
    /absolute path/,
  ];
  refused(
    run,
    2,
    ...reasons,
    /must be a hash.*must be a hash/s,
    /"group" must not contain/,
    /must not be root/,
  );
});

test.run();
