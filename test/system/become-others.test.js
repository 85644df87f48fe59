import * as assert from "uvu/assert";
import { passwordOf, sharedHost } from "../lab/host.js";
import { onScreen } from "../lab/screen.js";
import { homeFor, warm } from "../lab/ssh.js";
import { ADMIN, countFailures, WRONG_PASSWORD, workerOutlivesRun } from "../lab/sudo.js";
import { systemSuite } from "../lab/suite.js";
import { file, sh } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { scriptText } from "../support/trowel.js";

const test = systemSuite("become with sudo-rs, doas and one-time codes");
const lab = sharedHost({ debian: 13, installed: ["sudo-rs", "opendoas", "libpam-oath"] });
const AS_ROOT = sh("true", { become: true });

/** Makes this program the only one of its kind on the path. */
async function hostWith(program) {
  const host = await warm(await lab(), "admin");
  const sudo = { sudo: "/opt/sudo", "sudo-rs": "/usr/lib/cargo/bin/sudo" }[program];
  await host.sh(`[ -e /opt/sudo ] || mv /usr/bin/sudo /opt; rm -f /usr/bin/sudo /usr/bin/sudo-rs /etc/sudoers.d/more
    ${sudo ? `ln -s ${sudo} /usr/bin/sudo` : ""}
    printf 'permit admin\\npermit nopass deploy\\n' >/etc/doas.conf`);
  return { host, failures: await countFailures(host) };
}

for (const [program, refusal] of [
  ["sudo-rs", "no rule in sudoers lets plain run /bin/sh as root"],
  ["doas", "doas.conf lets run any command"],
]) {
  test(`${program} works with a password and without, and its refusals name the cause`, async () => {
    const { host, failures } = await hostWith(program);
    const script = (name) => [
      file(`/etc/${program}-${name}`, { become: true }),
      file(`/tmp/${program}-${name}`, { become: "nobody" }),
    ];
    succeeded(await host.applyOverSsh(script("a"), ADMIN), "rectified", "rectified");
    succeeded(await host.apply(script("d"), { user: "deploy" }), "rectified", "rectified");
    assert.is(
      await host.sh(`stat -c %U /etc/${program}-? /tmp/${program}-? | xargs`),
      "root root nobody nobody",
    );
    refused(await host.apply(AS_ROOT, { user: "admin" }), 1, "Set TROWEL_BECOME_PASSWORD");
    assert.is(await failures(), 0);
    refused(await host.apply(AS_ROOT, WRONG_PASSWORD), 1, "rejected the password");
    assert.is(await failures(), 1);
    refused(await host.apply(AS_ROOT, { user: "plain" }), 1, refusal);
    assert.ok(await workerOutlivesRun(host));
  });
}

test("doas takes a password with control characters, and says what it needs without script", async () => {
  const { host } = await hostWith("doas");
  const setPassword = (password) => host.sh("chpasswd -c SHA512", { input: `admin:${password}\n` });
  const odd = "é\x15\x7f $x";
  await setPassword(odd);
  const run = await host.apply(AS_ROOT, { user: "admin", env: { TROWEL_BECOME_PASSWORD: odd } });
  await setPassword(passwordOf("admin"));
  await host.sh("chmod -x /usr/bin/script");
  const without = await host.apply(AS_ROOT, ADMIN);
  await host.sh("chmod +x /usr/bin/script");
  succeeded(run, "rectified");
  refused(without, 1, "only from a terminal", "nopass");
});

// The first code of the key in RFC 4226.
const KEY = Buffer.from("12345678901234567890").toString("hex");
const CODE = "755224";
const OATH = "auth requisite pam_oath.so usersfile=/etc/users.oath";
const ASKED = "One-time password \\(OATH\\) for `admin':";

for (const [title, program, place, asked, setting] of [
  ["sudo", "sudo", "$a", ASKED],
  ["sudo, before the password", "sudo", "1i", ASKED],
  [
    "sudo with passprompt_override",
    "sudo",
    "$a",
    "Its next answer, such as a one-time code:",
    "passprompt_override",
  ],
  ["sudo-rs", "sudo-rs", "$a", ASKED],
  ["doas", "doas", "$a", ASKED],
]) {
  test(`a one-time code is asked for, and never answered with the password: ${title}`, async () => {
    const { host, failures } = await hostWith(program);
    await host.sh(`echo 'HOTP admin - ${KEY}' >/etc/users.oath; sed -i '${place} ${OATH}' /etc/pam.d/common-auth
      echo '${setting ? `Defaults ${setting}` : ""}' >/etc/sudoers.d/more`);
    refused(
      await host.apply(AS_ROOT, ADMIN),
      1,
      new RegExp(`sudo asks "${asked}", and there is no terminal`),
    );
    const home = await homeFor(host, { "site.json5": scriptText(file("/etc/coded", { become: true })) });
    const { status, text } = await onScreen(
      home,
      [...host.login("admin"), "site.json5"],
      (screen) => screen.answer(new RegExp(`sudo on \\S*${host.address} asks: ${asked}`), CODE),
      ADMIN,
    );
    assert.is(status, 0, text);
    await host.sh("rm /etc/coded");
    assert.is(await failures(), 0);
  });
}

test.run();
