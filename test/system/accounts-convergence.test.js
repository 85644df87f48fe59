import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { whoLogsIn } from "../lab/openssh.js";
import { systemSuite } from "../lab/suite.js";
import { refused, succeeded } from "../support/expect.js";

const test = systemSuite("accounts that converge");
const lab = sharedHost({ installed: ["cron", "at"] });
const PREVIEW = { flags: ["--assertOnly"] };
const KEY = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIGFuIGV4YW1wbGUgdGhhdCBvcGVucyBubyBkb29ycy4u";

const step = (assert, args) => ({ assert, with: args });
const user = (name, more) => step("UserExists", { user: name, ...more });
const noUser = (name) => step("UserDeleted", { user: name });
const job = (schedule) => step("CronJobExists", { name: "a", user: "plain", schedule, command: "true" });
const key = (options) => step("AuthorizedKeyExists", { user: "plain", key: KEY, options });

test("a deleted user's jobs do not pass to the next, and what else does is pointed out", async () => {
  const host = await lab();
  await host.sh(`useradd -m old; cp -r /root/.ssh ~old; mkdir -p /var/lib/systemd/linger
    touch /var/lib/systemd/linger/old; echo 'root, old ALL=(ALL) ALL' >/etc/sudoers.d/old
    for user in old root; do echo '@daily true' | crontab -u $user -; done; echo true | at now + 9 days`);
  await host.sh("echo true | at now + 9 days", { user: "old" });
  const jobs = () =>
    host.sh("crontab -u old -l 2>&1 || :; atq | sed 's/.* //' | sort; ls /var/lib/systemd/linger");
  const script = [noUser("old"), user("old")];
  const preview = succeeded(await host.apply(script, PREVIEW), "wouldRectify", "wouldRectify");
  assert.is(await jobs(), "@daily true\nold\nroot\nold");
  const run = succeeded(await host.apply(script), "rectified", "rectified");
  assert.is(await jobs(), "no crontab for old\nroot");
  assert.is(await host.sh("crontab -l"), "@daily true");
  for (const { stderr } of [preview, run]) {
    assert.match(stderr, "rights that are still in /etc/sudoers.d/old");
    assert.match(stderr, /earlier user left: \/home\/old\/.ssh\/authorized_keys$/m);
  }
  const successor = await host.apply([noUser("old"), user("young")]);
  assert.is(await host.sh("stat -c %U /home/old"), "young");
  assert.match(successor.stderr, /young inherits what an earlier user left: \/home\/old$/m);
});

test("a home that its user cannot write in is pointed out once in each run, and left alone", async () => {
  const host = await lab();
  await host.sh("mkdir /home/guest");
  const guest = user("guest", { createHome: true });
  for (const [options, status] of [
    [PREVIEW, "wouldRectify"],
    [{}, "rectified"],
    [{}, "asserted"],
  ]) {
    const { stderr } = succeeded(await host.apply(guest, options), status);
    assert.is(
      stderr.match(/guest cannot write in the home \/home\/guest, which belongs to root/g)?.length,
      1,
    );
  }
  assert.is.not((await host.try("touch a", { user: "guest" })).status, 0);
  await host.sh("chgrp guest /home/guest; chmod 770 /home/guest");
  await host.sh("touch a", { user: "guest" });
  assert.is(succeeded(await host.apply(guest), "asserted").stderr, "");
});

test("shells, homes, schedules and options hold in another spelling, and not with another meaning", async () => {
  const host = await lab();
  await host.apply([user("plain", { shell: "/bin/bash" }), job("0 0 * * 0"), key(["no-pty", 'from="10.*"'])]);
  const same = [
    user("plain", { shell: "/usr/bin/bash", homeDir: "/home//plain/" }),
    ...["@weekly", "00  0 * jan-dec SUN", "0 0 * * 7"].map(job),
    key(['from="10.*"', "No-Pty"]),
  ];
  assert.is(succeeded(await host.apply(same), ...same.map(() => "asserted")).stderr, "");
  const other = [
    user("plain", { shell: "/bin/rbash" }),
    job("0 0 1-31 * 0"),
    key(["restrict", "pty"]),
    key(["pty", "restrict"]),
  ];
  succeeded(await host.apply(other, PREVIEW), ...other.map(() => "wouldRectify"));
});

test("assertions that undo each other are pointed out, in a preview too", async () => {
  const host = await lab();
  const script = [
    user("ann", { shell: "/bin/sh" }),
    user("ann", { comment: "no rival" }),
    user("ann", { shell: "/bin/bash" }),
    noUser("ann"),
    ...[2400, 2401].map((gid) => step("GroupExists", { group: "crew", gid })),
    step("GroupDeleted", { group: "crew" }),
    ...["@daily", "@hourly"].map(job),
    key(),
    step("AuthorizedKeyDeleted", { user: "plain", key: KEY }),
  ];
  for (const options of [PREVIEW, {}]) {
    const { stderr, status } = await host.apply(script, options);
    assert.is(status, 0);
    assert.equal(stderr.match(/(?<=disagree about )[^,]*/g), [
      "the shell of the user ann",
      "the user ann",
      "the gid of crew",
      "the group crew",
      "the cron job a of plain",
      `the key of plain that ends in ${KEY.slice(-16)}`,
    ]);
  }
});

test("a group that the script asserts outlives its user", async () => {
  const host = await lab();
  await host.sh("useradd -u 2500 solo");
  const script = [step("GroupExists", { group: "solo" }), noUser("solo")];
  succeeded(await host.apply(script), "asserted", "rectified");
  assert.is(await host.sh("getent group solo"), "solo:x:2500:");
});

test("the login is not given a missing shell, and is warned before it is shut out", async () => {
  const host = await lab();
  refused(await host.apply(user("root", { shell: "/bin/zsh" })), 1, /does not exist, so the next login/);
  assert.is((await whoLogsIn(host, "root")).stdout, "root\n");
  await host.sh("usermod -aG sudo deploy");
  const script = [step("GroupDeleted", { group: "sudo" }), step("UserDisabled", { user: "deploy" })];
  const asRoot = script.map((assertion) => ({ ...assertion, become: true }));
  const { stderr } = await host.apply(asRoot, { user: "deploy", ...PREVIEW });
  assert.match(stderr, /without the group sudo.*once disabled cannot log in/s);
});

test.run();
