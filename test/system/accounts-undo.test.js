import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { whoLogsIn } from "../lab/openssh.js";
import { systemSuite } from "../lab/suite.js";
import { sh, write } from "../support/assertions.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";

const test = systemSuite("undo of accounts");
const lab = sharedHost({ installed: ["cron"] });

const user = (name, more) => ({ assert: "UserExists", with: { user: name, ...more } });
const group = (name, more) => ({ assert: "GroupExists", with: { group: name, ...more } });
const noUser = (name, more) => ({ assert: "UserDeleted", with: { user: name, ...more } });
const noGroup = (name) => ({ assert: "GroupDeleted", with: { group: name } });
const job = (name) => ({ assert: "CronJobExists", with: { name, schedule: "0 0 31 2 *", command: "true" } });
const as = (become, assertion) => ({ ...assertion, become });
const HASH = "$6$pepper$c2VjcmV0IGhhc2g/that.nothing/matches";

const undo = (host, flags = "", options = {}) => host.try(`/opt/trowel/trowel undo ${flags}`, options);
// A member who returns comes last in the list, whose order means nothing.
const sortMembers = (state) => state.replace(/[\w-]+(,[\w-]+)+$/gm, (list) => list.split(",").sort().join());
const stateOf = (host) =>
  host
    .sh(`cd /etc; for table in passwd shadow group gshadow subuid subgid; do sort $table; done
    find /home /srv /var/spool/cron /var/tmp/trowel-* -name .local -prune -o -printf '%p %U %G %m\\n' 2>&- | sort`)
    .then(sortMembers);

function passed(run) {
  assert.is(run.status, 0, run.output);
  assert.not.match(run.output, /Not reversible|pepper|c2VjcmV0/);
  return run;
}

test("one undo takes back new, changed, disabled and deleted users and groups", async () => {
  const host = await lab();
  await host.sh(`groupadd crew; groupadd band; groupadd -g 2500 moved; groupadd early
    for name in ann bob cat; do useradd -m -G audio,crew $name; echo $name:old | chpasswd; chage -d 100 $name; done
    usermod -c "-it's \\"a\\" \\\\ \\$(id)" cat; useradd -m eve; echo eve:old | chpasswd; chage -d 100 eve
    chage -E 2040-01-01 -M 90 -W 3 cat; gpasswd -A cat audio; gpasswd -A ann -M ann,bob band
    install -o cat -m 600 /dev/null ~cat/key; echo c2VjcmV0 >~cat/key; install -o ann -g users -d ~ann/shared
    echo '0 0 31 2 * true' | crontab -u cat -`);
  const before = await stateOf(host);
  const script = [
    group("fresh"),
    group("moved", { gid: 2550 }),
    user("dan", { groups: ["fresh", "video"], passwordHash: HASH, homeDir: "/srv/homes/dan" }),
    user("early", { expires: "2040-02-03" }),
    user("ann", { uid: 2600, group: "users", shell: "/bin/bash", groups: "video", notInGroups: "crew" }),
    user("bob", { passwordHash: HASH }),
    { assert: "UserDisabled", with: { user: "bob" } },
    { assert: "UserDisabled", with: { user: "eve" } },
    noUser("cat", { removeHome: true }),
    noGroup("band"),
  ];
  passed(await host.apply(script, { flags: ["--diff"] }));
  const after = await stateOf(host);
  assert.is(await host.sh("id -Gn ann; getent shadow early | cut -d: -f8"), "users audio video\n25600");
  passed(await undo(host, "--assertOnly --diff"));
  assert.is(await stateOf(host), after);
  passed(await undo(host, "--diff"));
  assert.is(await stateOf(host), before);
  assert.is(await host.sh("cat ~cat/key; crontab -u cat -l"), "c2VjcmV0\n0 0 31 2 * true");
});

test("a user whom the run became, or ran a service as, is taken back, by undo and by --rollback", async () => {
  const host = await lab();
  await host.sh("useradd -m leaver; install -d -m 777 /srv/open");
  const before = await stateOf(host);
  const unit = "[Service]\nType=exec\nUser=app\nExecStart=/bin/sleep 1000\n";
  const script = [
    as("leaver", write("/srv/open/left")),
    as(true, noUser("leaver")),
    as(true, user("app")),
    as("app", write("~/notes")),
    as(true, user("app", { groups: "audio" })),
    as("app", job("own")),
    as(true, write("/etc/systemd/system/app.service", unit)),
    as(true, { assert: "ServiceRunning", with: { service: "app" } }),
  ];
  // The user who stays keeps the folder of a journal.
  const withoutJournal = (state) => state.replace(new RegExp(`\\n/var/tmp/trowel-${uid}.*`, "g"), "");
  const uid = await host.sh("id -u leaver");
  script[2].with.uid = 2700;
  const deploy = { user: "deploy" };
  passed(await host.apply(script, deploy));
  passed(await undo(host, "", deploy));
  assert.is(withoutJournal(await stateOf(host)), before);

  const failing = await host.apply([...script.slice(0, 6), sh("false")], {
    ...deploy,
    flags: ["--rollback"],
  });
  assert.is(failing.statuses.filter((status) => status === "failed").length, 1, failing.output);
  assert.is(withoutJournal(await stateOf(host)), before);
});

test("what has come to depend on an account is a conflict, and a used home stays", async () => {
  const host = await lab();
  const names = ["busy", "keyed", "shelled", "shared", "timed"];
  passed(await host.apply([...names.map((name) => user(name)), group("joined"), group("primary")]));
  await host.sh(`systemd-run -q -u busy -p Type=exec -p User=busy sleep 1000; echo keyed:new | chpasswd
    usermod -s /bin/false shelled; useradd -G joined,shared -g primary later; echo data >~keyed/file
    echo '0 0 31 2 * true' | crontab -u timed -`);
  const before = await stateOf(host);
  refused(
    await undo(host),
    1,
    "Nothing was undone",
    "busy has running processes, such as sleep",
    "keyed was given a password",
    "the shell of the user shelled was changed",
    "the group shared has gained later",
    "timed has gained /var/spool/cron/crontabs/timed",
    "the group joined has gained later",
    "the group primary has become the primary group of later",
  );
  assert.is(await stateOf(host), before);
  await host.sh("systemctl stop busy; userdel later; crontab -u timed -r");
  assert.match(passed(await undo(host, "--force")).stdout, /is kept.*\/home\/keyed/);
  assert.is(await host.sh(`getent passwd ${names.join(" ")} || cat /home/keyed/file`), "data");
  assert.is((await host.try("test -e /home/busy")).status, 1);
});

test("a rollback gives the login user sudo again, and then reaches the other users", async () => {
  const host = await lab();
  await host.sh(`groupadd wheel; useradd -m -G wheel ops; cp -r ~plain/.ssh ~ops; chown -R ops ~ops
    echo '%wheel ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/wheel`);
  for (const loss of [user("ops", { notInGroups: "wheel" }), noGroup("wheel")]) {
    const script = [as("plain", write("~/made")), as(true, user("extra")), as(true, loss), sh("false")];
    const run = await host.apply(script, { user: "ops", flags: ["--rollback"] });
    refused(run, 1, "may not be able to use sudo");
    assert.is(
      await host.sh("sudo -n sh -c 'ls ~plain; id extra || :' 2>&-; id -Gn", { user: "ops" }),
      "ops wheel",
    );
  }
});

test("a crontab that its user changed returns, and a forced undo keeps what was there", async () => {
  const host = await lab();
  const plain = { user: "plain" };
  succeeded(await host.apply([job("one"), job("two")], plain), "rectified", "rectified");
  assert.is((await host.try("grep -rl 'TROWEL two' ~plain")).stdout, "");
  await host.sh("(crontab -l; echo '# mine') | crontab -", plain);
  refused(await undo(host, "", plain), 1, "the crontab of plain was changed");
  const { steps } = passed(await undo(host, "--force", plain));
  assert.match(await host.sh(`cat ${steps[0].result.kept}`, plain), "# mine");
  assert.match((await host.try("crontab -l", plain)).stderr, "no crontab for plain");
});

test("the running hostname, time zone and kernel settings return, with those that the kernel tied to them", async () => {
  const host = await lab();
  await host.sh(
    "cd /proc/sys/net/ipv4; echo 0 >ip_forward; echo 0 >conf/all/accept_redirects; echo 1 >conf/lo/forwarding",
  );
  const running = () =>
    host.sh(`hostname; timedatectl show --value -p Timezone; cd /proc/sys/net/ipv4
      grep . ip_forward conf/*/forwarding conf/all/accept_redirects`);
  const before = await running();
  const script = [
    { assert: "HostnameSet", with: { hostname: "renamed" } },
    { assert: "TimezoneSet", with: { timezone: "Asia/Tokyo" } },
    { assert: "SysctlValueSet", with: { name: "net.ipv4.ip_forward", value: 1 } },
  ];
  passed(await host.apply(script));
  assert.match(await running(), /^renamed\nAsia\/Tokyo\nip_forward:1/);
  await host.sh("hostname other");
  refused(await undo(host), 1, "the running hostname was changed");
  await host.sh("hostname renamed");
  passed(await undo(host));
  assert.is(await running(), before);
});

test("an expiry date closes the login, and its undo opens it", async () => {
  const host = await lab();
  await host.sh("usermod -aG audio plain");
  await convergesOn(host, user("plain", { expires: "2001-01-01", notInGroups: ["audio", "no-such-group"] }), {
    observe: "id -Gn plain; chage -il plain | sed -n 's/^Account expires.*: //p'",
    expected: "plain\n2001-01-01",
    drift: "usermod -aG audio -e '' plain",
  });
  assert.not.equal((await whoLogsIn(host, "plain")).status, 0);
  passed(await undo(host));
  assert.is((await whoLogsIn(host, "plain")).stdout, "plain\n");
  assert.is(await host.sh("id -Gn plain"), "plain audio");
  await host.sh("chage -E 2001-01-01 plain");
  succeeded(await host.apply(user("plain", { expires: "never" })), "rectified");
  assert.is((await whoLogsIn(host, "plain")).stdout, "plain\n");
  refused(await host.apply(user("plain", { notInGroups: "plain" })), 1, "which is the primary group");
  refused(await host.apply(user("plain", { expires: "2030-02-30" })), 2, "must be a date");
});

test("an account is taken back also when it got other ids than Trowel expected", async () => {
  const host = await lab();
  for (const [program, range] of [
    ["useradd", "UID"],
    ["groupadd", "GID"],
  ])
    await host.write(
      `/opt/other/${program}`,
      `#!/bin/sh\nexec /usr/sbin/${program} -K ${range}_MIN=9000 "$@"\n`,
    );
  await host.sh("chmod +x /opt/other/*");
  const before = await stateOf(host);
  passed(await host.apply([user("far"), group("away")], { env: { PATH: "/opt/other:/usr/bin" } }));
  assert.is(await host.sh("id -u far"), "9000");
  passed(await undo(host));
  assert.is(await stateOf(host), before);
});

test("new ids never reach into a volume, and a home with the journal in it stays", async () => {
  const host = await lab();
  await host.sh(`useradd -m host; useradd -m keeper; mkdir ~host/data; mount -t tmpfs none ~host/data
    install -o host /dev/null ~host/data/file`);
  refused(await host.apply(user("host", { uid: 2800 })), 1, "mounted at /home/host/data");
  assert.is(await host.sh("stat -c %U ~host ~host/data/file"), "host\nhost");
  await host.sh("chown root ~keeper; mkdir -m 700 ~keeper/state; chown keeper ~keeper");
  const env = { TROWEL_STATE_DIR: "/home/keeper/state" };
  refused(await host.apply(noUser("keeper", { removeHome: true }), { env }), 1, "keeps its journal");
});

test.run();
