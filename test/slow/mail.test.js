import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { setting } from "../support/config.js";
import { refused, succeeded } from "../support/expect.js";
import { configuring, ROLLBACK, service, states, undo } from "../support/services.js";

const test = systemSuite("Postfix and Dovecot");
const lab = sharedHost({ installed: ["curl"], available: ["postfix", "dovecot-imapd", "nftables"] });
const MAIN = "/etc/postfix/main.cf";

test("a value in main.cf is replaced with the lines that continue it", async () => {
  const host = await lab();
  succeeded(
    await host.apply([{ assert: "SystemPackageInstalled", with: { package: ["postfix", "dovecot-imapd"] } }]),
    "rectified",
  );
  for (const more of [{}, { format: "plain" }]) {
    await host.sh(`postconf -X mydestination; printf 'mydestination = a.test,\\n    b.test\\n' >>${MAIN}`);
    succeeded(await host.apply([setting(MAIN, "mydestination", "c.test", more)]), "rectified");
    assert.is(await host.sh("postconf -h mydestination"), "c.test");
  }
});

test("undo does not reload, and so start, an umbrella whose members it has stopped", async () => {
  const host = await lab();
  await host.sh("systemctl stop postfix@-");
  const script = {
    assertions: [{ ...setting(MAIN, "biff", "yes"), notify: "reload" }, service("Running", "postfix")],
    handlers: { reload: service("Reloaded", "postfix") },
  };
  succeeded(await host.apply(script), "rectified", "rectified", "rectified");
  assert.is(await states(host, "active", "postfix@-"), "active");
  succeeded(await undo(host), "rectified", "rectified");
  assert.is(await states(host, "active", "postfix@-"), "inactive");
});

test("a reload that Dovecot refuses and survives fails the run", async () => {
  const host = await lab();
  const script = configuring("/etc/dovecot/local.conf", "mail_locaton = x\n", "Reloaded", "dovecot");
  refused(await host.apply(script, ROLLBACK), 1, "refused its new configuration", "mail_locaton");
  await host.sh("systemctl restart dovecot");
});

test("a password is hashed with the salt that is given, and a salt in the wrong place is an error", async () => {
  const host = await lab();
  const user = (options) => [
    { assert: "UserExists", with: { user: "ann", passwordHash: `{jinja.passwordHash('pw', ${options})}` } },
  ];
  refused(await host.apply(user("'sha512', 'pepper'")), 1, "and then an object");
  succeeded(await host.apply(user("{salt: 'pepper'}")), "rectified");
  succeeded(await host.apply(user("{salt: 'pepper'}")), "asserted");
  assert.match(await host.sh("getent shadow ann"), await host.sh("openssl passwd -6 -salt pepper pw"));
});

test.run();
