import fs from "node:fs";
import path from "node:path";
import * as assert from "uvu/assert";
import { bootHost, LAB_KEY } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { refused } from "../support/expect.js";
import { execute, ROOT, scratch, TROWEL, until } from "../support/trowel.js";

const test = systemSuite("examples");
const EXAMPLES = path.join(ROOT, "docs/examples");

/** A fresh host, a copy of the example, and the shell blocks that its README gives for it. */
async function setUp(name) {
  const host = await bootHost({ installed: ["curl"], available: ["nginx", "cron"] });
  const cwd = scratch();
  const HOME = scratch({
    ".ssh/id_ed25519": fs.readFileSync(LAB_KEY),
    ".ssh/id_ed25519.pub": fs.readFileSync(`${LAB_KEY}.pub`),
    ".ssh/known_hosts": fs.readFileSync(host.knownHosts),
  });
  fs.cpSync(path.join(EXAMPLES, name), cwd, { recursive: true });
  const env = {
    HOME,
    HOST: `deploy@${host.address}`,
    PATH: `${path.dirname(TROWEL)}:${process.env.PATH}`,
    XDG_CACHE_HOME: path.join(ROOT, ".build/test-cache"),
  };
  const shell = (command) => execute("sh", ["-ec", command], { cwd, env });

  const section = fs
    .readFileSync(path.join(EXAMPLES, "README.md"), "utf8")
    .split("\n## ")
    .find((text) => text.startsWith(name));
  const blocks = Array.from(section.matchAll(/```sh\n([^`]+)\n```/g), (match) => match[1]);
  const command = blocks.pop();
  for (const block of blocks) assert.is((await shell(block)).status, 0);
  return { host, cwd, shell, run: (flags = "") => shell(`${command} ${flags}`) };
}

function only(run, ...allowed) {
  assert.is(run.status, 0, run.output);
  assert.equal(
    run.statuses.filter((status) => !allowed.includes(status)),
    [],
    run.output,
  );
  return run;
}

/** Previews on the fresh host, applies, and applies again. */
async function converge({ host, run }) {
  const written = () =>
    host.sh(
      "find /etc /srv /var/lib /var/spool /home -not -path '/home/deploy/.cache*' -not -path '/var/lib/sudo*' -type f -printf '%p %T@\\n' | sort | md5sum",
    );
  const before = await written();
  const preview = only(await run("--assertOnly --diff"), "asserted", "wouldRectify");
  assert.is(await written(), before);
  const first = only(await run("--debug --diff"), "asserted", "rectified");
  assert.is(preview.steps.length, first.steps.length);
  only(await run(), "asserted");
  return preview.output + first.output;
}

test("web-server serves its page, and a broken deploy is rolled back to it", async () => {
  const example = await setUp("web-server");
  const { host, cwd, run } = example;
  await converge(example);
  const site = async () => (await host.try("curl -fs 127.0.0.1/ 127.0.0.1/health")).stdout;
  const old = await site();
  assert.match(old, /<h1>It works<\/h1>[\s\S]*release 1\./);

  const template = path.join(cwd, "templates/nginx.conf");
  const good = fs.readFileSync(template, "utf8");
  fs.writeFileSync(template, good.replace("events {}", "evnets {}"));
  refused(await run("--var title=New"), 1, "did not pass validate", "evnets");
  assert.is(await site(), old);

  // nginx -t passes this one, so only the health check can tell.
  fs.writeFileSync(template, good.replace("listen <%= vars.port %>", "listen 8081"));
  const broken = refused(await run("--var title=New --var release=2"), 1);
  assert.is(broken.steps.find((step) => step.failed).handler, "health check");
  assert.ok(
    broken.steps.at(-1).rollback && broken.steps.at(-1).rectified === "ServiceReloaded",
    broken.output,
  );
  await until("the old site is served again", async () => (await site()) === old);
  await host.stop();
});

test("hardened-base lets the admin in by key, and nobody by password or as root", async () => {
  const example = await setUp("hardened-base");
  const { host, shell } = example;
  await converge(example);
  const ssh = (user, command) =>
    shell(
      `ssh -F /dev/null -o BatchMode=yes -o UserKnownHostsFile=${host.knownHosts} -i ${LAB_KEY} ${user}@${host.address} ${command}`,
    );
  assert.match((await ssh("ops", "sudo crontab -l")).stdout, "15 3 * * 0 journalctl");
  assert.match((await ssh("root", "true")).stderr, "Permission denied (publickey).");
  await host.stop();
});

test("app-release runs, keeps its secret to one file, switches release, and is undone", async () => {
  const example = await setUp("app-release");
  const { host, run, shell } = example;
  const output = await converge(example);
  const answer = () => host.sh("curl -fsS 127.0.0.1:8080");
  assert.is(await answer(), "greeter 1.0");
  assert.not.match(output, "change-this-token");
  assert.is(
    await host.sh("grep -rlsD skip change-this-token /etc /home /root /run /srv /tmp /var || true"),
    "/etc/greeter.token",
  );

  await shell("cp files/greeter-1.0.tar.gz files/greeter-1.1.tar.gz");
  only(await run("--var version=1.1"), "asserted", "rectified");
  assert.is(await answer(), "greeter 1.1");
  only(await shell('trowel undo -h "$HOST"'), "rectified");
  assert.is(await answer(), "greeter 1.0");
  only(await shell('trowel undo -h "$HOST"'), "rectified", "skipped");
  assert.is(
    await host.sh(
      "systemctl is-active greeter || true; ls /srv; ls /etc/systemd/system/*.wants | grep -c greeter || true",
    ),
    "inactive\n0",
  );
  await host.stop();
});

test.run();
