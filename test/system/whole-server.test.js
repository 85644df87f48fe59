import { once } from "node:events";
import https from "node:https";
import { text } from "node:stream/consumers";
import * as assert from "uvu/assert";
import { enabled, rule } from "../lab/firewall.js";
import { bootHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { write } from "../support/assertions.js";
import { execute, until } from "../support/trowel.js";
import { undo, undone } from "../support/undone.js";

const test = systemSuite("a whole server");
const PACKAGES = ["nginx", "cron", "nftables", "openssl"];
const SITE = `server {
  listen 443 ssl;
  ssl_certificate /etc/nginx/site.crt;
  ssl_certificate_key /etc/nginx/site.key;
  root /srv/site;
}
`;
const step = (name, args, more) => ({ assert: name, with: args, ...more });
const script = {
  assertions: [
    step("SystemPackageInstalled", { package: PACKAGES }),
    step("UserExists", { user: "site" }),
    step("DirectoryExists", { directory: "/srv/site" }),
    step("FilesystemMounted", {
      directory: "/srv/site",
      device: "tmpfs",
      type: "tmpfs",
      options: "size=1m,mode=755",
    }),
    step("FileContains", { file: "/srv/site/index.html", contents: "hello", owner: "site" }),
    step("CertificateExists", {
      file: "/etc/nginx/site.crt",
      keyFile: "/etc/nginx/site.key",
      names: ["site.test"],
    }),
    write("/etc/nginx/conf.d/site.conf", SITE, { notify: "reload" }),
    step("ServiceRunning", { service: "nginx" }),
    step("CronJobExists", { name: "tidy", user: "site", schedule: "0 3 1 1 *", command: "true" }),
    enabled(),
    rule(22),
    rule(443),
  ],
  handlers: { reload: step("ServiceReloaded", { service: "nginx" }) },
};

const STATE = `dpkg-query -W -f '\${db:Status-Abbrev}\${Package} \${Version}\\n' | grep -v '^.[cn]'
  cat /etc/passwd /etc/shadow /etc/subuid /etc/fstab; findmnt -rn -o TARGET
  awk '$4 == "0A" { print $2 }' /proc/net/tcp /proc/net/tcp6 | sort; ls /var/spool/cron/crontabs 2>/dev/null || true`;
/** What any use of apt, systemd, useradd or Trowel leaves. */
const BOOKKEEPING =
  /^\/(var\/(cache|lib\/(apt|dpkg|systemd|trowel)|log\/(apt|dpkg|alternatives|journal|faillog|lastlog))|etc\/(\w+-|\.pwd\.lock)$)/;

async function page(host, ca) {
  const request = https.get({ host: host.address, servername: "site.test", ca, agent: false });
  return text((await once(request, "response"))[0]);
}

test("one undo takes back nginx, its certificate, a user, a cron job, a mount and a firewall", async () => {
  const host = await bootHost({ available: PACKAGES });
  const linesOf = async (command) => (await host.sh(command)).split("\n");
  const paths = () => linesOf("find / -xdev");
  const groups = () => linesOf("cut -d: -f1 /etc/group");
  await host.sh("echo force-unsafe-io >/etc/dpkg/dpkg.cfg.d/lab");
  const [before, oldPaths, oldGroups] = [await host.sh(STATE), new Set(await paths()), await groups()];

  const preview = await host.apply(script, { flags: ["--assertOnly"] });
  assert.is(preview.status, 0, preview.output);
  assert.is(await host.sh(STATE), before);

  const applied = await host.apply(script);
  assert.is(applied.status, 0, applied.output);
  const ca = await host.sh("cat /etc/nginx/site.crt");
  await until("nginx serves the site", async () => (await page(host, ca).catch(() => "")) === "hello");
  await host.sh("crontab -u site -l | grep tidy; findmnt /srv/site; nft list table inet trowel");
  const again = await host.apply(script);
  assert.equal(new Set(again.statuses), new Set(["asserted"]), again.output);

  const { steps, output } = undone(await undo(host));
  assert.is(await host.sh(STATE), before);
  // nft has gone, so the firewall is asked from outside: a closed port now refuses, where it was silent.
  assert.match(
    (await execute("bash", ["-c", `: <>/dev/tcp/${host.address}/80`], { timeout: 20_000 })).stderr,
    /refused/,
  );

  const listed = (key) => steps.flatMap(({ result }) => result?.[key] ?? []);
  assert.equal(await groups(), [...oldGroups, ...listed("remainingGroups")]);
  const isListed = (path) => listed("remainingFiles").some((other) => `${path}/`.startsWith(`${other}/`));
  const unlisted = (await paths()).filter(
    (path) => !oldPaths.has(path) && !isListed(path) && !BOOKKEEPING.test(path),
  );
  assert.equal(unlisted, [], output);
  await host.sh("test ! -e /etc/nginx/site.key");
});

test.run();
