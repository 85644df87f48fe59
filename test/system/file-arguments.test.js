import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";
import { undo } from "../support/services.js";
import { until } from "../support/trowel.js";

const test = systemSuite("checks in place, and whole trees");
const lab = sharedHost({
  installed: ["nginx-light", "php-fpm", "postgresql", "uuid-runtime", "curl", "libpam-systemd"],
});
const step = (name, args, more) => ({ assert: name, with: args, ...more });
const tree = (directory, args, more) =>
  step("DirectoryExists", { directory, recursive: true, ...args }, more);
const listing = (folder) => `find ${folder} -printf '%P %u:%g %m\\n' | sort`;

async function undone(host) {
  const run = await undo(host);
  assert.is(run.status, 0, run.output);
}

test("nginx -t checks a site in its place. A bad one notifies nothing and leaves nothing to undo", async () => {
  const host = await lab();
  const [file, validate] = ["/etc/nginx/sites-enabled/app", ["nginx", "-t"]];
  const notify = "reload";
  const handlers = {
    reload: step("CommandSucceeded", { command: "echo >> /reloads; systemctl reload nginx" }),
  };
  const site = (body) =>
    step("FileContains", { file, contents: `server {\nlisten 8081;\n${body}\n}\n`, validate }, { notify });
  await host.sh("systemctl start nginx");
  const state = () =>
    host.sh(
      "find /etc/nginx/sites-* -type f -printf '%p %i %n %m %T@\\n' -exec cat {} +; cat /reloads | wc -l",
    );
  const bare = await state();
  refused(
    await host.apply({ handlers, assertions: [site("nonsense;")] }),
    1,
    /unknown directive/,
    /taken back/,
  );
  assert.is(await state(), bare);

  const good = { handlers, assertions: [site("return 200 hello;")] };
  succeeded(await host.apply(good), "rectified", "rectified");
  await until("nginx serves it", async () => (await host.try("curl -s localhost:8081")).stdout === "hello");
  const served = await state();
  const edits = [
    step("FileLineExists", { file, line: "nonsense;", after: "^listen", validate }),
    step("FileTextReplaced", { file, regex: "return", replacement: "nonsense", validate }),
    step("FileLineDeleted", { file, line: "}", validate }),
    step("FileBlockExists", { file: "/etc/nginx/sites-enabled/default", name: "n", contents: "}", validate }),
  ].map((edit) => ({ ...edit, notify, ignoreErrors: true }));
  const run = await host.apply({ handlers, assertions: edits });
  assert.equal(
    run.steps.map(({ error }) => /\[emerg]/.test(error?.message)),
    [true, true, true, true],
    run.output,
  );
  succeeded(await host.apply(good), "asserted");
  assert.is(await state(), served);
  await undo(host);
  assert.is(await host.sh("ls -A /etc/nginx/sites-enabled"), "default");
});

test("a bind-mounted file is checked in its place, and comes back after kill -9", async () => {
  const host = await lab();
  await host.sh("mkdir /srv/b; cd /srv/b; echo old > real; touch f; mount --bind real f");
  const writing = (check) =>
    step("FileContains", { file: "/srv/b/f", contents: "new", mode: "0600", validate: ["sh", "-c", check] });
  const state = () => host.sh("cat /srv/b/real; stat -c %a /srv/b/real");
  refused(await host.apply(writing("cat /srv/b/f; false")), 1, /status 1:\nnew/);
  assert.is(await state(), "old\n644");
  assert.is.not((await host.apply(writing("grep -q new /srv/b/f && kill -9 $PPID"))).status, 0);
  await until("the old file is back", async () => (await state()) === "old\n644");
  succeeded(await host.apply(writing("grep -q new /srv/b/f")), "rectified");
  assert.equal([await state(), await host.sh("ls -A /srv/b")], ["new600", "f\nreal"]);
});

test("a tree gets its owner and modes, past no link or mount, and undo restores them", async () => {
  const host = await lab();
  await host.sh(`mkdir -p /srv/t/d/m /srv/out; cd /srv/t; touch f d/run d/suid /srv/out/secret; ln f d/twin
    chmod 755 d/run; chown -R plain: .; chmod 6755 d/suid; ln -s /srv/out out; mount -t tmpfs -o mode=755 none d/m; touch d/m/x`);
  const observe = `${listing("/srv/t")}; ${listing("/srv/out")}`;
  const start = await host.sh(observe);
  const assertion = tree("/srv/t", { owner: "deploy:deploy", mode: "2750" });
  succeeded(await host.apply(assertion), "rectified");
  await undone(host);
  assert.is(await host.sh(observe), start);
  const expected = `deploy:deploy 2750
d deploy:deploy 2750
d/m root:root 755
d/m/x root:root 644
d/run deploy:deploy 750
d/suid deploy:deploy 750
d/twin deploy:deploy 640
f deploy:deploy 640
out deploy:deploy 777
 root:root 755
secret root:root 644`;
  await convergesOn(host, assertion, { observe, expected, drift: "chown plain /srv/t/d/run" });

  await host.sh("chmod 4755 /srv/t/d/suid");
  const line = step("FileLineExists", { file: "/srv/t/d/run", line: "x", owner: "root" });
  succeeded(await host.apply([tree("/srv/t", { owner: "root" }), line]), "rectified", "rectified");
  assert.is(await host.sh("stat -c '%U %a' /srv/t/d/suid"), "root 755");
  await undone(host);
  assert.is(await host.sh("stat -c '%U %a %s' /srv/t/d/suid /srv/t/d/run"), "deploy 4755 0\ndeploy 750 0");
});

test("an edit gives its file an owner and a mode, and undo restores them", async () => {
  const host = await lab();
  const edits = Object.entries({
    FileLineExists: { line: "x=1" },
    FileBlockExists: { name: "n", contents: "x=1" },
    ConfigValueSet: { key: "x", value: 1, format: "env" },
    ConfigValueDeleted: { key: "k", format: "env" },
  });
  const script = edits.map(([name, args]) =>
    step(name, { file: `/srv/e/${name}`, owner: "plain:deploy", mode: "0640", ...args }),
  );
  await host.sh(`mkdir /srv/e; cd /srv/e; echo k=1 | tee ${edits.map(([name]) => name).join(" ")}`);
  const observe = () => host.sh("stat -c '%U:%G %a' /srv/e/* | uniq");
  const run = async (status, expected, flags = []) => {
    succeeded(await host.apply(script, { flags }), ...script.map(() => status));
    assert.is(await observe(), expected);
  };
  await run("wouldRectify", "root:root 644", ["--assertOnly"]);
  await run("rectified", "plain:deploy 640");
  await run("asserted", "plain:deploy 640");
  await undone(host);
  assert.is(await observe(), "root:root 644");
  await run("rectified", "plain:deploy 640");
  await host.sh("chown admin /srv/e/*");
  await run("rectified", "plain:deploy 640");
});

test("system folders and hard links out of the tree are refused", async () => {
  const host = await lab();
  await host.sh("mkdir /srv/h; touch /srv/h/a /srv/private; ln /srv/private /srv/h/z; ln -s /usr /srv/u");
  const ignoring = { ignoreErrors: true };
  const run = await host.apply([
    ...["/srv/h", "/etc", "/srv/u", "/var/log"].map((path) => tree(path, { owner: ":plain" }, ignoring)),
    step("PathDeleted", { path: "/var/lib" }, ignoring),
    step("FileContains", { file: "/lib", contents: "", replaceLink: true }, ignoring),
  ]);
  const reasons = run.steps.map(({ error }) => /hard link outside|system folder/.exec(error?.message)?.[0]);
  assert.equal(reasons, ["hard link outside", ...Array(5).fill("system folder")], run.output);
  assert.is(await host.sh("find /srv/h /srv/private /etc /var/log -group plain"), "");
});

test("a big tree has a short diff, and undo does not open a file that was written since", async () => {
  const host = await lab();
  await host.sh("mkdir /srv/big; cd /srv/big; seq 3000 | xargs touch");
  const run = succeeded(
    await host.apply(tree("/srv/big", { fileMode: "0600" }), { flags: ["--diff"] }),
    "rectified",
  );
  assert.match(run.steps[0].diff, /^set the owner and mode of 3000 paths.*\n( {2}.*0644 -> .*0600\n){10}$/);
  await host.sh("echo secret > /srv/big/7");
  const refusal = await undo(host);
  assert.match(refusal.output, "would let others read");
  assert.is(await host.sh("find /srv/big -perm 600 | wc -l"), "3000");
});

test.run();
