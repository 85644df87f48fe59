import * as assert from "uvu/assert";
import { passwordOf, sharedHost } from "../lab/host.js";
import { onScreen } from "../lab/screen.js";
import { homeFor, warm } from "../lab/ssh.js";
import { ADMIN, countFailures, WRONG_PASSWORD, workerOutlivesRun } from "../lab/sudo.js";
import { systemSuite } from "../lab/suite.js";
import { sh, write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { scriptText } from "../support/trowel.js";

const test = systemSuite("become under a hardened sudo");
const lab = sharedHost();
const AS_ROOT = sh("id -un", { become: true });

async function withDefaults(...settings) {
  const host = await lab();
  await host.write("/etc/sudoers.d/hard", settings.map((setting) => `Defaults ${setting}\n`).join(""));
  return host;
}

const GUIDES = [
  "use_pty",
  "timestamp_timeout=0",
  "lecture=always",
  "passwd_tries=1",
  "umask=0077",
  'secure_path="/usr/sbin:/usr/bin"',
  "logfile=/var/log/sudo.log",
  'passprompt="Say it: "',
  "passprompt_override",
  "pwfeedback",
];

for (const more of ["!requiretty", "requiretty"]) {
  test(`the settings of the hardening guides give what sudo gives, with ${more}`, async () => {
    const host = await warm(await withDefaults(...GUIDES, more), "admin");
    const failures = await countFailures(host);
    const bytes = "\x03\x04\r\n\x1a".repeat(20_000);
    const script = [
      write("/etc/hard", bytes, { become: true }),
      sh("id -un; umask; tty || true", { become: "www-data" }),
    ];
    await host.sh("rm -f /etc/hard");
    const { steps } = succeeded(await host.applyOverSsh(script, ADMIN), "rectified", "rectified");
    assert.is(steps[1].result.stdout, "www-data\n0077\nnot a tty\n");
    assert.is((await host.try("stat -c %a /etc/hard; cat /etc/hard")).stdout, `600\n${bytes}`);
    assert.not.match(await host.sh("cat /var/log/sudo.log"), passwordOf("admin"));
    const { error } = refused(await host.apply(AS_ROOT, WRONG_PASSWORD), 1, "sudo rejected the password");
    assert.not.match(error.message, "lecture");
    assert.ok(await workerOutlivesRun(host));
    assert.is(await failures(), 1);
  });

  test(`pam_faillock counts only a password that was given, with ${more}`, async () => {
    const host = await withDefaults(more);
    const failures = await countFailures(host);
    const script = [{ ...AS_ROOT, ignoreErrors: true }, sh("true", { become: "www-data" })];
    refused(await host.applyOverSsh(script, WRONG_PASSWORD), 1, "www-data: sudo rejected the password");
    assert.is(await failures(), 1);
    refused(await host.applyOverSsh(script, { user: "admin" }), 1, "Set TROWEL_BECOME_PASSWORD");
    refused(await host.apply(script, { user: "admin" }), 1, "Set TROWEL_BECOME_PASSWORD");
    assert.is(await failures(), 0);
  });
}

test("Ctrl-C at the prompt is no failure, and a line break after the password is no part of it", async () => {
  const host = await withDefaults();
  const failures = await countFailures(host);
  const home = await homeFor(host, { "site.json5": scriptText(AS_ROOT) });
  const { status } = await onScreen(home, [...host.login("admin"), "site.json5"], async (screen) => {
    await screen.shows(/sudo password for admin:/);
    screen.interrupt();
  });
  assert.is(status, 130);
  const env = { TROWEL_BECOME_PASSWORD: `${passwordOf("admin")}\n` };
  succeeded(await host.apply(AS_ROOT, { user: "admin", env }), "rectified");
  assert.is(await failures(), 0);
});

test("under targetpw the other user's password is asked for, and the login's is not tried", async () => {
  const host = await withDefaults("targetpw");
  const script = sh("true", { become: "plain" });
  const env = { TROWEL_PASSWORD: passwordOf("admin") };
  refused(await host.apply(script, { user: "admin", env }), 1, "TROWEL_BECOME_PASSWORD to that of plain");
  const given = { TROWEL_BECOME_PASSWORD: passwordOf("plain") };
  succeeded(await host.apply(script, { user: "admin", env: given }), "rectified");
});

test("a host's second question is shown as one clean line, and gets no stored password", async () => {
  const host = await withDefaults();
  const sudo = String.raw`#!/bin/sh
    printf 'sudo: unable to resolve' >&2; sleep 0.6; printf ' host\nLDAP Password: ' >&2; head -n1 >/tmp/answers
    printf '\033[2J\033]0;title\007Again\rPassword: ' >&2; head -n1 >>/tmp/answers`;
  await host.write("/usr/local/bin/sudo", sudo);
  await host.sh("chmod +x /usr/local/bin/sudo");
  const run = await host.applyOverSsh(AS_ROOT, ADMIN);
  await host.sh("rm /usr/local/bin/sudo");
  refused(run, 1, 'sudo asks "Again Password:"');
  assert.is(await host.sh("cat /tmp/answers"), passwordOf("admin"));
});

test("noexec, and requiretty on a host without script, are named", async () => {
  const host = await withDefaults("noexec");
  refused(await host.apply(AS_ROOT, { user: "deploy" }), 1, "!noexec");
  await withDefaults("requiretty");
  await host.sh("chmod -x /usr/bin/script");
  const run = await host.apply(AS_ROOT, { user: "deploy" });
  await host.sh("chmod +x /usr/bin/script");
  refused(run, 1, "!requiretty");
});

test("log_input records a run but not the password, and nothing once it is off for the user", async () => {
  const script = write("/etc/token", "s3cr3t", { become: true, secret: true });
  const logged = "find /var/log/sudo-io -name stdin -exec cat {} +; rm -rf /var/log/sudo-io/*";
  const host = await withDefaults("log_input,log_output,!compress_io");
  succeeded(await host.apply(script, ADMIN), "rectified");
  const log = await host.sh(logged);
  assert.not.equal(log, "");
  assert.not.match(log, passwordOf("admin"));
  assert.ok(await workerOutlivesRun(host));
  await host.sh(logged);
  await host.sh("echo 'Defaults:admin !log_input, !log_output' >>/etc/sudoers.d/hard");
  succeeded(await host.apply(script, ADMIN), "asserted");
  assert.is(await host.sh(logged), "");
});

test("where temporary folders are noexec or full, a user who cannot reach the executable is become by way of root", async () => {
  const host = await withDefaults();
  await host.sh(`for place in /tmp /var/tmp /dev/shm; do mount -t tmpfs -o noexec tmpfs $place; done
    cp /opt/trowel/trowel ~admin; install -d -o www-data /srv/www`);
  const run = (command) => host.try(`./trowel ${command}`, ADMIN);
  const status = "{fs.readFile('/proc/self/status')}";
  await host.write("site.json5", scriptText(write("/srv/www/a", status, { become: "www-data" })), ADMIN);
  succeeded(await run("site.json5"), "rectified");
  assert.match(
    await host.sh("cat /srv/www/a"),
    /^Uid:\t33\t33\t33\t33\nGid:\t33\t33\t33\t33$.*^Groups:\t33 $/ms,
  );
  await host.sh("mount -t tmpfs -o size=1m tmpfs /tmp");
  assert.is((await run("undo")).status, 0);
  await host.sh("umount /tmp");
  await host.sh("test ! -e /srv/www/a; sed -i 's/^admin.*/admin ALL=(www-data) ALL/' /etc/sudoers.d/lab");
  refused(await run("site.json5"), 1, "no temporary folder", "by way of root");
});

test.run();
