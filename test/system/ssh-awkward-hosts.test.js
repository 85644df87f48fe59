import * as assert from "uvu/assert";
import { passwordOf, sharedHost } from "../lab/host.js";
import { onScreen } from "../lab/screen.js";
import { homeFor, startSshd, TRIVIAL, warm } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { refused, succeeded } from "../support/expect.js";
import { scriptText, until } from "../support/trowel.js";

const test = systemSuite("awkward hosts");
const lab = sharedHost({ installed: ["dropbear-bin", "fish", "tcsh"] });

/** Adds a user, runs `setUp` as root with `$home` set, and gives a way to make a file as that user over SSH. */
async function newUser(name, setUp = "", homeDir = `/home/${name}`) {
  const host = await lab();
  await host.sh(
    `useradd -m -p '*' -d "$home" ${name}; cp -r /root/.ssh "$home"; chown -R ${name}: "$home"; ${setUp}`,
    { env: { home: homeDir } },
  );
  const home = await homeFor(host, {
    "site.json5": scriptText({ assert: "FileExists", with: { file: `/tmp/by-${name}` } }),
  });
  const args = (address = host.address) => ["-h", `${name}@${address}`, "-i", "lab-key"];
  return {
    host,
    home,
    args,
    run: (flags = [], address = undefined) => home.run([...args(address), ...flags]),
  };
}

/** The first run uploads and makes the file. The second finds both. */
async function coldThenWarm(run, address) {
  assert.match(succeeded(await run(["--debug"], address), "rectified").stderr, "Uploading");
  assert.not.match(succeeded(await run(["--debug"], address), "asserted").stderr, "Uploading");
}

test("csh, a start-up file that prints, a home with a space, and no SFTP", async () => {
  const talk = `printf '%s\\n' 'echo Welcome' 'echo -n "no newline"' >"$home/.cshrc"`;
  const { host, run } = await newUser("csh", `usermod -s /bin/tcsh csh; ${talk}`, "/home/c s h");
  // This sshd has no Subsystem line.
  await coldThenWarm(run, (await startSshd(host)).address);
  await host.sh("test -x '/home/c s h'/.cache/trowel/*/trowel");
});

test("fish behind Dropbear", async () => {
  const talk = `mkdir -p $home/.config/fish; echo 'echo Ahoy; echo Ahoy >&2' >$home/.config/fish/config.fish; chown -R fish: $home`;
  const { host, run } = await newUser("fish", `usermod -s /usr/bin/fish fish; ${talk}`);
  await host.sh(`dropbearconvert openssh dropbear /etc/ssh/ssh_host_ed25519_key /run/dropbear.key 2>&1
    systemd-run --quiet dropbear -F -r /run/dropbear.key -p 2022 -P /run/dropbear.pid`);
  await until("Dropbear listens", async () => (await host.try("test -s /run/dropbear.pid")).status === 0);
  await coldThenWarm(run, `${host.address}:2022`);
});

test("a noexec home, with the upload's progress on a terminal", async () => {
  const { host, home, args, run } = await newUser(
    "noexec",
    "mount --bind $home $home; mount -o remount,bind,noexec $home",
  );
  // The upload waits half way until the bar has been seen.
  await host.write(
    "/usr/local/bin/gzip",
    '#!/bin/sh\n{ head -c 20000000; until [ -e /tmp/seen ]; do sleep 0.1; done; cat; } | /bin/gzip "$@"',
  );
  await host.sh("chmod 755 /usr/local/bin/gzip");
  const { status, text } = await onScreen(home, [...args(), "site.json5"], async (screen) => {
    await screen.shows(/Uploading Trowel █{9,}░+ 2\d\.\d of \d+\.\d MB/);
    await host.sh("touch /tmp/seen; rm /usr/local/bin/gzip");
  });
  assert.is(status, 0, text);
  assert.not.match(text, "Uploading");
  assert.is(await host.sh("stat -c '%U %a' /var/tmp/trowel-$(id -u noexec)-*-linux-*"), "noexec 700");
  refused(await run(["--remoteDir", "~/bin"]), 1, "noexec", "--remoteDir");
});

test("a read-only home", async () => {
  const { run } = await newUser("frozen", "mount --bind $home $home; mount -o remount,bind,ro $home");
  await coldThenWarm(run);
});

test("a --remoteDir that cannot be listed", async () => {
  const { run } = await newUser("blind", "mkdir -m 1733 /drop");
  await coldThenWarm((flags) => run([...flags, "--remoteDir", "/drop"]));
});

test("a missing home", async () => {
  const { host, run } = await newUser(
    "nomad",
    "rm -r $home; install -m 644 /root/.ssh/authorized_keys /etc/ssh/keys",
  );
  await coldThenWarm(run, (await startSshd(host, "AuthorizedKeysFile /etc/ssh/keys")).address);
});

test("a full disk is named, before the upload or during it, and nothing is left", async () => {
  const { host, run } = await newUser(
    "full",
    "mkdir /small; mount -t tmpfs -o size=5m,mode=1777 small /small",
  );
  refused(await run(["--remoteDir", "/small"]), 1, "the disk is full", "--remoteDir");
  await host.sh("ln -s /bin/false /usr/local/bin/df");
  refused(await run(["--remoteDir", "/small"]), 1, "disk filled up", "--remoteDir");
  await until("the part is removed", async () => (await host.sh("find /small -type f")) === "");
  await host.sh("rm /usr/local/bin/df");
});

test("an account that may not log in is named", async () => {
  const { host, run } = await newUser("desk");
  await host.sh("usermod -s /usr/sbin/nologin desk");
  refused(await run(), 1, "This account is currently not available");
});

test("a user whom sudo refuses, or allows only some commands, is told what is needed", async () => {
  const host = await warm(await lab(), "plain");
  const run = () =>
    host.applyOverSsh(
      { ...TRIVIAL, become: true },
      { user: "plain", env: { TROWEL_BECOME_PASSWORD: passwordOf("plain") } },
    );
  refused(await run(), 1, "not in the sudoers", "lets run any command");
  await host.write("/etc/sudoers.d/few", "plain ALL=(ALL) /usr/bin/id\n");
  refused(await run(), 1, "not allowed to execute /bin/sh as root", "lets run any command");
});

test.run();
