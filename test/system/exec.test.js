import * as assert from "uvu/assert";
import { bootCrowd } from "../lab/crowd.js";
import { passwordOf } from "../lab/host.js";
import { startSshd, warm } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { write } from "../support/assertions.js";
import { refused } from "../support/expect.js";
import { scriptText, trowel, until } from "../support/trowel.js";
import { saying, watching } from "../support/watch.js";

const test = systemSuite("exec and --watch on hosts");
let booting;
const lab = () => (booting ??= bootCrowd(20));

const optionsFor = ({ folder }, { env, ...options } = {}) => ({
  cwd: folder,
  ...options,
  env: { HOME: folder, ...env },
});
const exec = (home, flags, words, options) =>
  trowel(["exec", "-f", "hosts", ...flags, "--", ...words], optionsFor(home, options));

test("20 hosts: like output is grouped, all of it is shown, and each has its status", async () => {
  const { entries, home } = await lab();
  const here = await home(entries(20));
  const command = "case $USER in u3 | u12) echo broken >&2; exit 4 ;; u5) seq 3000 ;; *) echo same ;; esac";
  const run = refused(await exec(here, ["--output", "pretty"], [command]), 1, "20 hosts: 18 done, 2 failed");
  const alike = entries(20).flatMap(({ name }) => (/^web(3|12|5)$/.test(name) ? [] : name));
  assert.equal(run.stdout.trimEnd().split("\n"), [
    `✓ ${alike.join(", ")}: exited 0`,
    "    same",
    "✓ web5: exited 0",
    ...Array.from({ length: 3000 }, (_, n) => `    ${n + 1}`),
    "✗ web3, web12: exited 4",
    "  ! broken",
  ]);
});

test("a batch that fails starts no more, and a host that is not reached fails alone", async () => {
  const { host, entries, home } = await lab();
  const here = await home([{ name: "off", host: `${host.address}:1` }, ...entries(2)]);
  const { records } = refused(await exec(here, ["--batch", "2"], ["id", "-un"]), 1);
  const of = Object.fromEntries(records.map(({ host, ...record }) => [host, record]));
  assert.equal([of.off.failed, of.web2.skipped], ["connect", "run"]);
  assert.equal(of.web1, { exited: 0, stdout: "u1\n", stderr: "" });
});

test("over both transports, a login's own text and status are kept apart, and nothing is left on the host", async () => {
  const { host, home } = await lab();
  await host.sh("echo banner >/etc/banner; echo 'echo hello; echo hello >&2' >/home/plain/.bashrc");
  const { address } = await startSshd(host, "Banner /etc/banner");
  const here = await home([{ name: "a", host: `plain@${address}` }]);
  const files = () => host.sh("find / -xdev -user plain");
  const before = await files();
  for (const transport of ["ssh2", "openssh"]) {
    const flags = [
      "--transport",
      transport,
      "--sshConfig",
      "none",
      "--knownHosts",
      here.file(".ssh/known_hosts"),
    ];
    const { records, output } = await exec(here, flags, ["printf out; printf err >&2; exit 255"]);
    assert.equal(records, [{ exited: 255, stdout: "out", stderr: "err", host: "a" }], output);
    const lost = await exec(here, flags, ["echo so far; kill -9 0"]);
    assert.equal([lost.records[0].failed, lost.records[0].stdout], ["run", "so far\n"], lost.output);
  }
  assert.is(await files(), before);
});

test("--become goes through sudo or straight from root, and journals nothing", async () => {
  const { host, home } = await lab();
  for (const user of ["admin", "deploy"]) await warm(host, user);
  const here = await home(
    ["admin", "deploy", "root"].map((user) => ({ name: user, host: `${user}@${host.address}` })),
  );
  const env = { TROWEL_BECOME_PASSWORD: passwordOf("admin") };
  for (const user of ["root", "plain"]) {
    const run = await exec(here, ["--become", user], ["id -un; seq 100000 >&2; exit 3"], { env });
    const results = run.records.map(({ exited, stdout, stderr }) => [exited, stdout, stderr?.length]);
    assert.equal(results, Array(3).fill([3, `${user}\n`, 588_895]), run.output.slice(0, 1000));
  }
  refused(await exec(here, ["--limit", "admin", "--become", "root"], ["id"]), 1, "TROWEL_BECOME_PASSWORD");
  refused(await exec(here, ["--limit", "root", "--become", "nobody-here"], ["id"]), 1, "no such user");
  assert.is(await host.sh("find /var /root /home -name trowel -type d ! -path '*/.cache/*'"), "");
});

test("a second Ctrl-C ends the command on the host, also under --become", async () => {
  const { host, home } = await lab();
  const here = await home([`deploy@${(await warm(host, "deploy")).address}`]);
  const isRunning = async () => (await host.try("grep -qsa '^sleep.987' /proc/[0-9]*/cmdline")).status === 0;
  async function started(child) {
    await until("it has begun", isRunning);
    child.stderr.once("data", () => child.kill("SIGINT"));
    child.kill("SIGINT");
  }
  for (const flags of [[], ["--become", "root"]]) {
    refused(await exec(here, flags, ["sleep", "987"], { started }), 130, "Interrupted");
    await until("it has ended", async () => !(await isRunning()));
  }
});

test("a watch keeps its connection and no lock, sends what was saved, and connects again after a drop", async () => {
  const { host, home } = await lab();
  await warm(host, "deploy");
  const sshd = await startSshd(host);
  const script = (text) =>
    scriptText({
      asserters: ["says.js"],
      assertions: [
        { assert: "Says" },
        { assert: "FileRendered", with: { template: "a.txt", file: "rendered" } },
        write("/srv/watched", text, { become: true }),
      ],
    });
  const here = await home([`deploy@${sshd.address}`], {
    "site.json5": script("1"),
    "other.json5": scriptText(write("other")),
    "says.js": saying('"one"'),
    "a.txt": "one",
  });
  const agents = () => host.sh("grep -ls '__agen[t]' /proc/[0-9]*/cmdline | cut -d/ -f3");
  const end = await watching(
    ["-f", "hosts", "-i", "lab-key", "--jump", `root@${host.address}`, "site.json5"],
    optionsFor(here),
    async (watch) => {
      await watch.save("a.txt", "two");
      assert.is(await host.sh("cat /home/deploy/rendered"), "two");
      const said = await watch.save("says.js", saying('"two"'));
      assert.is(said.records[0].result.word, "two", said.output);
      assert.match((await watch.save("site.json5", "{")).stderr, "site.json5:1:");
      await watch.save("site.json5", script("2"));
      assert.is(await host.sh("cat /srv/watched"), "2");
      assert.is(await sshd.count(/Accepted publickey/), 1);

      const other = await trowel(["-f", "hosts", "other.json5"], optionsFor(here, { timeout: 60_000 }));
      assert.equal([other.status, other.stderr], [0, ""]);

      // A connection that has been closed, an agent that was told to stop, and a silence.
      for (const signal of ["KILL", "TERM", "STOP"]) {
        await until("one agent is left", async () => /^\d+$/.test(await agents()));
        const agent = await agents();
        await host.sh(`kill -${signal} ${agent}`);
        assert.match((await watch.save("site.json5", script(signal))).stderr, "Connecting again");
        assert.is(await host.sh("cat /srv/watched"), signal);
        await host.try(`kill -KILL ${agent}`);
      }

      await watch.save("hosts", here.read("hosts").replace("deploy@", "root@"));
      assert.is(await host.sh("cat /root/rendered"), "two");
    },
  );
  assert.is(end.status, 130);
  await until("no agent is left", async () => (await agents()) === "");
});

test.run();
