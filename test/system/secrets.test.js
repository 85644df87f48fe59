import { execFileSync } from "node:child_process";
import fs from "node:fs";
import * as assert from "uvu/assert";
import { passwordOf, sharedHost } from "../lab/host.js";
import { onScreen } from "../lab/screen.js";
import { systemSuite } from "../lab/suite.js";
import { needTools } from "../lab/tools.js";
import { refused, succeeded } from "../support/expect.js";
import { apply, scratch, trowel, writeFiles } from "../support/trowel.js";

const test = systemSuite("secrets");
const lab = sharedHost({ installed: ["cron"] });

const SECRET = "hunter2-Zq";
const VARS = `{ password: "${SECRET}" }`;

test("keys and files go both ways between Trowel and age", async () => {
  needTools("age");
  const cwd = scratch({ vars: VARS });
  const sh = (command) => execFileSync("sh", ["-ec", command], { cwd, encoding: "utf8", stdio: "pipe" });
  sh("age-keygen -o theirs");
  const made = await trowel(["secret", "keygen", "ours"], { cwd });
  assert.is(made.stderr, `Public key: ${sh("age-keygen -y ours")}`);

  for (const key of ["ours", "theirs"]) {
    succeeded(
      await trowel(["secret", "encrypt", "vars", "--secretKey", key, "--outFile", "by-trowel"], { cwd }),
    );
    assert.is(sh(`age -d -i ${key} by-trowel`), VARS);
    for (const form of ["", "--armor"]) {
      sh(`rm -f out; age ${form} -r "$(age-keygen -y ${key})" vars >by-age`);
      assert.is((await trowel(["secret", "decrypt", "by-age", "--secretKey", key], { cwd })).stdout, VARS);
      const script = { assert: "FileContains", with: { file: "out", contents: "{vars.password}" } };
      succeeded(
        await apply(script, { cwd, flags: ["--varFile", "by-age", "--secretKey", key] }),
        "rectified",
      );
      assert.is(fs.readFileSync(`${cwd}/out`, "utf8"), SECRET);
    }
  }
});

test("a secret is in no output under --debug, and on the host only in its own file", async () => {
  const host = await lab();
  const cwd = scratch({ "templates/env": "PASSWORD=<%= vars.password %>\nRELEASE=<%= vars.release %>\n" });
  const key = (await trowel(["secret", "keygen"])).stdout;
  const env = { TROWEL_SECRET_KEY: key, TROWEL_BECOME_PASSWORD: passwordOf("admin") };
  const input = JSON.stringify({ password: SECRET, token: "a&hunter2-tail" });
  writeFiles(cwd, { vault: (await trowel(["secret", "encrypt"], { input, env })).stdout });
  const command = (words, more) => ({ assert: "CommandSucceeded", with: { command: words }, ...more });
  const script = {
    handlers: { tell: command("{['echo', vars.password]}", { become: true }) },
    assertions: [
      {
        assert: "FileRendered",
        with: { template: "templates/env", file: "/etc/app.env", mode: "0600" },
        become: true,
        notify: "tell",
      },
      // Its result is learnt by one worker, and must be masked for the agent and for another worker.
      command(["printf", "hunter%s-made", "2"], { secret: true, id: "made", become: true }),
      command("{['echo', steps.made.result.stdout]}"),
      {
        assert: "FileContains",
        with: { file: "/tmp/made", contents: "{steps.made.result.stdout}" },
        become: "plain",
      },
      command("rm /tmp/made", { become: "plain" }),
      command("{['ls', vars.password]}", { ignoreErrors: true }),
      {
        assert: "UrlDownloaded",
        with: {
          url: "{`http://127.0.0.1:1/?token=${vars.token}`}",
          digest: "0".repeat(64),
          file: "/tmp/got",
          via: "controller",
        },
        ignoreErrors: true,
      },
    ],
  };
  const flags = ["--varFile", "vault", "--debug", "--diff", "--var", "release=1"];
  const run = await host.applyOverSsh(script, { cwd, env, flags, user: "admin" });
  refused(run, 0, "ls: cannot access '********'", "Cannot fetch http://127.0.0.1:1/?token=***");
  assert.not.match(run.output, "hunter2");
  assert.is(await host.sh("cat /etc/app.env"), `PASSWORD=${SECRET}\nRELEASE=1`);
  const [identity] = /AGE-SECRET-KEY-\w+/.exec(key);
  const places = "/etc /home /root /run /srv /tmp /var/cache /var/lib /var/log /var/tmp /dev/shm";
  assert.is(await host.sh(`grep -rlsF -D skip -e hunter2 -e ${identity} ${places} || true`), "/etc/app.env");
});

test("neither a cron job's secret nor the one before it shows, however the crontab escapes them", async () => {
  const host = await lab();
  const env = { TROWEL_SECRET_KEY: (await trowel(["secret", "keygen"])).stdout };
  const input = JSON.stringify({ a: "hunter%Qz1", b: "hunter\\%'Qz2" });
  const cwd = scratch({ vault: (await trowel(["secret", "encrypt"], { input, env })).stdout });
  const job = (name, command, more) => ({
    assert: "CronJobExists",
    with: { name, command, schedule: "@yearly" },
    ...more,
  });
  const flags = ["--varFile", "vault", "--diff"];
  await host.sh(
    `for user in root deploy; do printf '# BEGIN TROWEL a\\n@yearly true former\\n# END TROWEL a\\n' | crontab -u $user -; done`,
  );
  for (const become of [true, false]) {
    const script = [job("a", "{`true ${vars.a}`}", { become }), job("b", "{`true ${vars.b}`}", { become })];
    script[1].with.env = { A: "{vars.a}", B: "{vars.b}" };
    const run = await host.applyOverSsh(script, { cwd, env, flags, user: "deploy" });
    assert.not.match(succeeded(run, "rectified", "rectified").output, /hunter|Qz|former/);
    assert.match(run.steps[0].diff, "@yearly true ********");
    assert.match(await host.sh(`crontab -l -u ${become ? "root" : "deploy"}`), "true hunter\\%Qz1");
  }
  const later = [job("c", "true", { become: true }), job("b", "true new", { become: true, secret: true })];
  const run = await host.applyOverSsh(later, { flags: ["--diff"], user: "deploy" });
  assert.not.match(succeeded(run, "rectified", "rectified").output, /hunter|Qz/);
});

test("a mistake in vim can be mended, and vim leaves nothing in the home folder", async () => {
  needTools("vim");
  const vimrc = "set nocompatible undofile backup undodir=~ backupdir=~ directory=~\n";
  const folder = scratch({ ".vimrc": vimrc });
  const env = { TROWEL_SECRET_KEY: `${folder}/key`, EDITOR: "vim" };
  await trowel(["secret", "keygen", env.TROWEL_SECRET_KEY]);
  await trowel(["secret", "encrypt", "--outFile", `${folder}/vault`], { input: VARS, env });
  const drive = async (screen) => {
    await screen.answer(/hunter2/, ":s/password:/token/ | wq");
    await screen.answer(/vault:1:9: Not valid JSON5.*\nEdit it again/, "");
    await screen.answer(/token "hunter2/, ":s/token/token:/ | wq");
  };
  const { status, text } = await onScreen({ folder }, ["secret", "edit", "vault"], drive, { env });
  assert.is(status, 0, text);
  assert.is(
    (await trowel(["secret", "decrypt", `${folder}/vault`], { env })).stdout,
    `{ token: "${SECRET}" }\n`,
  );
  assert.equal(fs.readdirSync(folder).sort(), [".vimrc", "key", "vault"]);
});

test.run();
