import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { converges, convergesOn, refused, succeeded } from "../support/expect.js";
import { until } from "../support/trowel.js";

const test = systemSuite("cron");
const lab = sharedHost({ installed: ["cron"] });

const job = (name, more) => ({
  assert: "CronJobExists",
  with: { name, schedule: "30 2 * * 1-5", command: "date +%F", ...more },
});
const noJob = (name, more) => ({ assert: "CronJobDeleted", with: { name, ...more } });
const block = (name) => `# BEGIN TROWEL ${name}\n30 2 * * 1-5 date +\\%F\n# END TROWEL ${name}`;
const OTHERS = "MAILTO=me\n# café\n0 0 1 1 * true";
const installOthers = (user) => `printf '${OTHERS.replace("é", "\\351")}\\n' | crontab -u ${user} -`;
const list = (user) => `crontab -u ${user} -l | iconv -f latin1 -t utf8`;

test("as root a job converges and is deleted, and the crontab's other lines stay", async () => {
  const host = await lab();
  await host.sh(installOthers("admin"));
  const edit = (script) => `crontab -u admin -l | sed '${script}' | crontab -u admin -`;
  await convergesOn(host, job("a", { user: "admin" }), {
    observe: list("admin"),
    expected: `${OTHERS}\n${block("a")}`,
    drift: edit("s/^30/#30/"),
  });
  await convergesOn(host, noJob("a", { user: "admin" }), {
    observe: list("admin"),
    expected: OTHERS,
    drift: edit("$a # BEGIN TROWEL a\\n# END TROWEL a"),
  });
});

test("a user without root manages their own jobs, and nobody else's", async () => {
  const host = await lab();
  succeeded(
    await host.apply([noJob("a"), job("a"), noJob("a")], { user: "plain" }),
    "asserted",
    "rectified",
    "rectified",
  );
  await host.sh(installOthers("plain"));
  await converges({
    run: (flags) => host.apply(job("a"), { flags, user: "plain" }),
    observe: () => host.sh(list("plain")),
    expected: `${OTHERS}\n${block("a")}`,
    drift: () => host.sh(installOthers("plain")),
  });
  refused(await host.apply(job("a", { user: "admin" }), { user: "plain" }), 1, /Root is needed.*become/);
});

test("a new user's first job is previewed, and is as crontab would have stored it", async () => {
  const host = await lab();
  const script = [
    { assert: "UserExists", with: { user: "new" } },
    ...Array(2).fill(job("a", { user: "new" })),
  ];
  const preview = await host.apply(script, { flags: ["--assertOnly"] });
  succeeded(preview, "wouldRectify", "wouldRectify", "asserted");
  assert.is(preview.steps[1].reason, undefined);
  succeeded(await host.apply(script), "rectified", "rectified", "asserted");
  const stat = "stat -c '%U:%G %a' /var/spool/cron/crontabs/new";
  assert.is(await host.sh(stat), "new:crontab 600");
  assert.is(await host.sh("crontab -l", { user: "new" }), block("a"));

  await host.sh("chown plain /var/spool/cron/crontabs/new");
  succeeded(await host.apply(job("a", { user: "new" })), "rectified");
  assert.is(await host.sh(stat), "new:crontab 600");
});

test("undo takes back root's change to a crontab", async () => {
  const host = await lab();
  await host.sh(`useradd undone; ${installOthers("undone")}`);
  succeeded(await host.apply(job("a", { user: "undone" })), "rectified");
  await host.sh("/opt/trowel/trowel undo");
  assert.is(await host.sh(list("undone")), OTHERS);
  assert.is(await host.sh("stat -c '%U:%G %a' /var/spool/cron/crontabs/undone"), "undone:crontab 600");
});

test("cron gives the shell each command as typed", async () => {
  const host = await lab();
  const longest = "x".repeat(998 - "printf \\%s '' >out-5".length);
  const texts = ["100% %s%", "a\\%b", "a\\\\b\\", '\\\\% é $HOME "`x`" # c', "\\n", longest];
  const script = texts.map((text, index) =>
    job(`job ${index}`, {
      user: "deploy",
      schedule: "@reboot",
      command: `printf %s '${text}' >out-${index}`,
    }),
  );
  succeeded(await host.apply(script), ...texts.map(() => "rectified"));
  // Without this file cron takes its start for a boot, which spares the wait for a new minute.
  await host.sh("crontab -u deploy -l | crontab -n -; rm /run/crond.reboot; systemctl restart cron");
  const written = "find /home/deploy -name 'out-*' -size +0 -user deploy | wc -l";
  await until("the jobs have run", async () => (await host.sh(written)) === String(texts.length));
  assert.is(await host.sh("cd /home/deploy; for f in out-*; do cat $f; echo; done"), texts.join("\n"));
});

test("a job's variables converge, reach that job alone, and are undone", async () => {
  const host = await lab();
  await host.sh("useradd -m vera; echo MAILTO=me | crontab -u vera -");
  const text = `it's "100%" \\% $(id) \`id\` ~`;
  const show = (name, env) =>
    job(name, {
      user: "vera",
      schedule: "@reboot",
      command: `echo "$0 $MAILTO $N" >${name}; printenv A >>${name}; touch ${name}-ran`,
      env,
    });
  const first = show("first", { N: 7, A: text, SHELL: "/bin/bash", MAILTO: "" });
  await convergesOn(host, first, {
    observe: "crontab -u vera -l | grep -v '^[#@]'",
    expected: 'MAILTO=me\nMAILTO=""\nSHELL="/bin/bash"\nMAILTO=me\nSHELL=/bin/sh',
    drift: "crontab -u vera -l | sed /^SHELL/d | crontab -u vera -",
  });
  succeeded(await host.apply([first, show("second")]), "asserted", "rectified");
  await host.sh("rm /run/crond.reboot; systemctl restart cron");
  await until(
    "the jobs have run",
    async () => (await host.try("cd ~vera; ls first-ran second-ran")).status === 0,
  );
  assert.is(await host.sh("cd ~vera; cat first second"), `/bin/bash  7\n${text}\n/bin/sh me`);

  const before = await host.sh(list("vera"));
  succeeded(await host.apply(show("first", { N: 8 }), { user: "vera" }), "rectified");
  await host.sh("/opt/trowel/trowel undo", { user: "vera" });
  assert.is(await host.sh(list("vera")), before);
});

test("crontab takes every schedule that Trowel does, and a lost marker is an error that loses nothing", async () => {
  const host = await lab();
  const schedules = ["*/5 0-23/2 1,15 jan-Mar SUN", "0\t0  31 12 7", "00 */24 * * mon-fri,0", "@midnight"];
  succeeded(
    await host.apply(schedules.map((schedule) => job(schedule, { schedule }))),
    ...schedules.map(() => "rectified"),
  );
  await host.sh("crontab -l | sed '$d' | crontab -");
  const before = await host.sh("crontab -l");
  refused(await host.apply(noJob("@midnight")), 1, /Cannot edit the crontab of root.*Mend the markers/);
  assert.is(await host.sh("crontab -l"), before);
});

test.run();
