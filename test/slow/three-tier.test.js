import https from "node:https";
import { setTimeout as sleep } from "node:timers/promises";
import * as assert from "uvu/assert";
import { systemSuite } from "../lab/suite.js";
import { refused } from "../support/expect.js";
import { bareSite } from "../support/three-tier.js";
import { until } from "../support/trowel.js";

// The tests follow one site through its life, so each begins where the one before it ended.
const test = systemSuite("three-tier");
const BREAK = "throw new Exception('broken');";
let site;
let certificate;

function only(run, ...allowed) {
  assert.is(run.status, 0, run.output);
  assert.equal([...new Set(run.statuses)].sort(), allowed.sort(), run.output);
  return run;
}

const onEach = async (command) =>
  Object.fromEntries(
    await Promise.all(Object.entries(site.hosts).map(async ([name, host]) => [name, await host.sh(command)])),
  );

/** Each host's files, packages, firewall and daemons, as its own tools show them. */
const states = (details = "") =>
  onEach(`find /etc /srv -printf '%p %y %m %U:%G %l ${details}\\n' | sort
    find /etc /srv -type f -exec md5sum {} + | sort
    dpkg-query -W
    nft list ruleset 2>/dev/null || true
    systemctl is-active ssh haproxy nginx php8.2-fpm postgresql@15-main || true`);

/** One request through the balancer, which must show its certificate. Gives the page, or what went wrong. */
const ask = (path = "/") =>
  new Promise((resolve) => {
    const options = { host: site.hosts.lb1.address, servername: site.domain, ca: certificate, path };
    const fail = (error) => resolve({ error: error.message });
    https
      .get({ ...options, agent: false, signal: AbortSignal.timeout(30_000) }, (response) => {
        response.toArray().then((chunks) => {
          const page = Buffer.concat(chunks).toString();
          const [, release, hostname] = /Release (\S+) on (\S+)<\/p>/.exec(page) ?? [];
          const web = Object.keys(site.hosts).find((name) => site.hosts[name].name === hostname);
          const isPage = response.statusCode === 200 && web;
          resolve(isPage ? { page, from: `${web} ${release}` } : { error: `status ${response.statusCode}` });
        }, fail);
      })
      .on("error", fail);
  });

/** Who answers now, as `["web1 1.0", "web2 1.0"]`. */
async function serving() {
  const answers = new Set();
  for (let count = 0; count < 6; count++) {
    const { from, error } = await ask();
    answers.add(from ?? error);
  }
  return [...answers].sort();
}

/** Runs `action` while three clients keep asking. None may lose a request. Gives its run, and who answered. */
async function underLoad(action) {
  const answers = [];
  let isDone = false;
  const clients = Array.from({ length: 3 }, async () => {
    while (!isDone) {
      answers.push(await ask());
      await sleep(50);
    }
  });
  let run;
  try {
    await until("the clients have begun", () => answers.length >= 6);
    run = await action();
    const { length } = answers;
    await until("the clients have asked again", () => answers.length >= length + 6);
  } finally {
    isDone = true;
    await Promise.all(clients);
  }
  assert.equal(
    answers.flatMap(({ error }) => error ?? []),
    [],
    run.output,
  );
  return { run, seen: [...new Set(answers.map(({ from }) => from))].sort() };
}

const failedHosts = (run) => run.steps.filter((step) => step.failed).map(({ host }) => host);

test("a preview on bare hosts reaches every tier, and changes nothing", async () => {
  site = await bareSite();
  const before = await states("%T@");
  assert.not.match(Object.values(before).join(), /^(haproxy|nginx|postgresql|nftables)\t/m);
  const run = only(await site.setUp("--assertOnly --diff"), "asserted", "skipped", "wouldRectify");
  const diffs = (name) => run.steps.flatMap(({ host, diff }) => (host === name && diff) || []).join("\n");
  const { web2, db1 } = site.hosts;
  assert.match(diffs("lb1"), `server web2 ${web2.address}:80`);
  assert.match(diffs("web1"), `"host": "${db1.address}"`);
  assert.match(diffs("db1"), `allow 5432/tcp from ${web2.address}`);
  assert.equal(await states("%T@"), before);
});

test("the site serves a page from the database through the balancer", async () => {
  const { lb1, db1 } = site.hosts;
  const run = only(await site.setUp("--diff"), "asserted", "skipped", "rectified");
  certificate = await lb1.sh("cat /etc/haproxy/shop.crt");
  assert.equal(await serving(), ["web1 1.0", "web2 1.0"]);
  assert.match((await ask()).page, "Welcome to the shop");
  await db1.sh(`cd /; runuser -u postgres -- psql shop -c "UPDATE pages SET body = 'Written by the test'"`);
  assert.match((await ask()).page, "Written by the test");
  assert.equal(await ask("/migrate"), { error: "status 403" });

  const secrets = await site.shell("trowel secret decrypt --secretKey secret.key secrets/staging.age");
  const [, password] = /'(.+)'/.exec(secrets.stdout);
  assert.not.match(run.output, password);
  assert.equal(await onEach(`grep -rlsFD skip '${password}' /etc /home /srv /var/lib /var/log || true`), {
    lb1: "",
    web1: "/etc/shop.json",
    web2: "/etc/shop.json",
    db1: "",
  });
});

test("each tier is open only to the one before it", async () => {
  const reached = async (from, to, port) => {
    const connect = `timeout 5 bash -c 'exec 3<>/dev/tcp/${site.hosts[to].address}/${port}'`;
    const { status } = await site.hosts[from].try(connect);
    // A port with no listener would refuse. Only a firewall keeps silent.
    return `${from} to ${to}:${port} ${{ 0: "open", 124: "dropped" }[status] ?? "refused"}`;
  };
  const expected = [
    "web1 to db1:5432 open",
    "web2 to db1:5432 open",
    "lb1 to db1:5432 dropped",
    "lb1 to web1:80 open",
    "db1 to web1:80 dropped",
    "web1 to web2:80 dropped",
    "db1 to lb1:443 open",
    "db1 to lb1:5432 dropped",
  ];
  const tries = expected.map((line) => reached(.../(\w+) to (\w+):(\d+)/.exec(line).slice(1)));
  assert.equal(await Promise.all(tries), expected);
});

test("each host lets the admin in by key, and nobody by password or as root", async () => {
  const ssh = (login) =>
    site.shell(
      `ssh -F /dev/null -o BatchMode=yes -o UserKnownHostsFile="$HOME/.ssh/known_hosts" -i "$HOME/.ssh/id_ed25519" ${login} sudo id -un`,
    );
  for (const { address } of Object.values(site.hosts)) {
    assert.is((await ssh(`ops@${address}`)).stdout, "root\n");
    assert.match((await ssh(`root@${address}`)).stderr, "Permission denied (publickey).");
  }
});

test("a second run changes nothing", async () => {
  const before = await states("%T@");
  only(await site.setUp(), "asserted", "skipped");
  assert.equal(await states("%T@"), before);
  assert.match((await ask()).page, "Written by the test");
});

test("a rolling update loses no request, and site.json5 keeps its release", async () => {
  site.addRelease("1.1");
  const { run } = await underLoad(() => site.deploy("1.1"));
  only(run, "asserted", "skipped", "rectified");
  assert.equal(await serving(), ["web1 1.1", "web2 1.1"]);
  only(await site.setUp("--tags web"), "asserted");
});

for (const broken of ["web1", "web2"]) {
  test(`with --rollbackAll, a release that breaks on ${broken} leaves every host as it began`, async () => {
    const release = `breaks-on-${broken}`;
    site.addRelease(release, `if (gethostname() === '${site.hosts[broken].name}') ${BREAK}`);
    const before = await states();
    const { run, seen } = await underLoad(() => site.deploy(release, "--rollbackAll"));
    refused(run, 1, "500");
    assert.equal(failedHosts(run), [broken], run.output);
    assert.equal(seen, ["web1 1.1", ...(broken === "web2" ? [`web1 ${release}`] : []), "web2 1.1"]);
    assert.equal(await states(), before);
    assert.equal(await serving(), ["web1 1.1", "web2 1.1"]);
  });
}

test("a broken release stops at the first host, which stays drained until a good one", async () => {
  // It answers with status 200, so HAProxy's own check passes it. Only the drain keeps it from the clients.
  site.addRelease("blank", "exit;");
  const before = await states();
  const { run } = await underLoad(() => site.deploy("blank"));
  refused(run, 1, "Not started, because stage 1 failed: web2");
  assert.equal(failedHosts(run), ["web1"], run.output);
  assert.is(await site.hosts.web1.sh("readlink /srv/shop/current"), "releases/blank");
  assert.is((await states()).web2, before.web2);
  assert.equal(await serving(), ["web2 1.1"]);

  only(await site.setUp("--limit lb1"), "asserted", "skipped");
  assert.equal(await serving(), ["web2 1.1"]);

  site.addRelease("1.2");
  refused((await underLoad(() => site.deploy("1.2", "--limit web2"))).run, 1, "No web host would be left");
  only((await underLoad(() => site.deploy("1.2"))).run, "asserted", "skipped", "rectified");
  assert.equal(await serving(), ["web1 1.2", "web2 1.2"]);
});

test.run();
