import * as assert from "uvu/assert";
import { passwordOf, sharedHost } from "../lab/host.js";
import { warm } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { succeeded } from "../support/expect.js";
import { until } from "../support/trowel.js";

const test = systemSuite("guards and daemons");
const lab = sharedHost();

const on = (name, args) => ({ assert: name, with: args });
const remove = (directory) => on("DirectoryDeleted", { directory });
const upload = (fromDirectory, toDirectory, more) =>
  on("DirectoryUploaded", { fromDirectory, toDirectory, ...more });
const unpack = (file, toDirectory, more) => on("TarFileExtracted", { file, toDirectory, ...more });

/** Each row is an assertion and its error. A preview comes first, so a missing guard costs no host. */
async function allRefused(host, rows, { become, ...options } = {}) {
  const script = rows.map(([assertion]) => ({ ...assertion, become, ignoreErrors: true }));
  for (const flags of [["--assertOnly"], []]) {
    const { steps, output } = await host.apply(script, { ...options, flags });
    for (const [index, [assertion, message]] of rows.entries())
      assert.match(steps[index]?.error?.message ?? "", message, `${JSON.stringify(assertion)}\n${output}`);
  }
}

test("system folders are not removed, pruned or given away, in any spelling", async () => {
  const host = await lab();
  await host.sh(`mkdir -p /srv/g/site /srv/g/tree/etc /srv/g/flat /srv/g/bound; cd /srv/g; touch site/index flat/lib
    ln -s / top; ln -s /etc conf; mount --bind /etc bound
    tar cf etc.tar -C tree etc; tar cf lib.tar -C flat lib; chmod 700 tree/etc; tar cf closed.tar -C tree etc`);
  const observe = "stat -c '%N %U %a' / /etc /usr /tmp /lib /var/lib; ls /etc /usr/bin /var/log";
  const before = await host.sh(observe);
  const folders = [
    "/etc/",
    "//usr//",
    "/var/lib/",
    "/var/log/../log",
    "../boot",
    "/srv/g/top/etc",
    "/usr/bin",
    "/home",
  ];
  const folder = (directory, more) => on("DirectoryExists", { directory, ...more });
  await allRefused(host, [
    ...[...folders, "/bin"].map((path) => [remove(path), /^Refusing to remove .*(system|home) folder/]),
    ...[...folders, "/srv/g/conf", "/srv/g/bound", "/lib/"].map((path) => [
      upload("/srv/g/site", path, { prune: true }),
      /^Refusing to prune .*(system|home) folder/,
    ]),
    [on("FileDeleted", { file: "/lib" }), "system folder /lib"],
    [on("FilesDeleted", { files: ["/etc/hostname", "/sbin"] }), "system folder /sbin"],
    ...["/", "/srv/g/conf", "/usr/."].map((path) => [
      folder(path, { owner: "plain" }),
      "no longer belong to root",
    ]),
    [folder("/etc", { mode: "0777" }), "could replace what is in it"],
    [folder("/etc", { owner: "root:plain", mode: "0775" }), "could replace what is in it"],
    [folder("/", { mode: "0700" }), "no longer enter"],
    [upload("/srv/g/site", "/", { owner: "plain" }), "no longer belong to root"],
    [upload("/srv/g/site", "/tmp", { mode: "0644" }), "no longer write"],
    [upload("/srv/g/flat", "/"), "Refusing to replace /lib"],
    [unpack("/srv/g/etc.tar", "/", { owner: "plain" }), "system folder /etc"],
    [unpack("/srv/g/closed.tar", "/"), "no longer enter"],
    [unpack("/srv/g/lib.tar", "/"), "Refusing to replace /lib"],
  ]);
  assert.is(await host.sh(observe), before);

  await host.sh("umount /srv/g/bound; chown plain /usr/share");
  const allowed = [
    remove("/srv/g/conf"),
    folder("/opt", { owner: "plain" }),
    folder("/boot", { mode: "0700" }),
    folder("/usr/share", { owner: "root" }),
  ];
  succeeded(await host.apply(allowed), ...allowed.map(() => "rectified"));
  assert.is(await host.sh(observe), before);
});

test("the state folder is not removed, by its own user or through become", async () => {
  const host = await lab();
  await host.sh("mkdir -p /srv/s/site; install -d -o deploy /srv/s/data; touch /srv/s/site/index");
  const options = { user: "deploy", env: { TROWEL_STATE_DIR: "/srv/s/data/state" } };
  const kept = "Trowel keeps its journal in";
  await allRefused(host, [[remove("/srv/s/data"), kept]], options);
  const touch = on("FileExists", { file: "/srv/s/data/file" });
  const asRoot = { ...on("FileExists", { file: "/srv/s/file" }), become: true };
  succeeded(await host.apply([touch, asRoot], options), "rectified", "rectified");
  const [inside] = (await host.sh("find /srv/s/data/state -type f")).split("\n");
  const rows = [
    ...["/srv/s", "/srv/s/data/state/", "/var/lib/trowel"].map((path) => [remove(path), kept]),
    [upload("/srv/s/site", "/srv/s/data", { prune: true }), kept],
    [on("FileDeleted", { file: inside }), kept],
  ];
  await allRefused(host, rows, { ...options, become: true });
  await host.sh("/opt/trowel/trowel undo; test ! -e /srv/s/file; test ! -e /srv/s/data/file", options);
});

test("a volume below the target keeps all that it has", async () => {
  const host = await lab();
  await host.sh(`mkdir -p /srv/m; cd /srv/m; mkdir -p site/uploads clash/uploads flat store www/uploads www/old/cache
    touch site/index site/uploads/.keep flat/uploads www/stale www/old/stale; echo new >clash/uploads/photo
    mount -t tmpfs -o mode=700 none www/uploads; mount --bind store www/old/cache
    echo mine >www/uploads/photo; echo mine >store/item; tar cf clash.tar -C clash uploads; tar cf site.tar -C site .`);
  const volume = "mounted at /srv/m/www/uploads";
  await allRefused(host, [
    [upload("/srv/m/clash", "/srv/m/www"), volume],
    [upload("/srv/m/flat", "/srv/m/www", { prune: true }), "is a mount point"],
    [unpack("/srv/m/clash.tar", "/srv/m/www"), volume],
  ]);
  const script = [
    upload("/srv/m/site", "/srv/m/www", { prune: true, owner: "plain" }),
    unpack("/srv/m/site.tar", "/srv/m/www"),
  ];
  succeeded(await host.apply(script), "rectified", "asserted");
  succeeded(await host.apply(script), "asserted", "asserted");
  assert.is(
    await host.sh("cd /srv/m/www; find . -type f | sort; cat uploads/photo; stat -c '%U %a' uploads"),
    "./index\n./old/cache/item\n./uploads/.keep\n./uploads/photo\nmine\nroot 700",
  );
});

test("a daemon that a command starts outlives the run, however much it prints", async () => {
  const host = await warm(await lab(), "admin");
  await host.write(
    "/srv/daemon",
    `#!/bin/sh -e
    until [ -e /tmp/go ]; do echo "printed-by-$1"; sleep 0.2; done
    head -c 20000000 /dev/zero; head -c 20000000 /dev/zero >&2; touch "/tmp/lived-$1"`,
  );
  await host.sh("chmod 755 /srv/daemon");
  const start = (name, become) => ({
    ...on("CommandSucceeded", { command: `nohup /srv/daemon ${name} &` }),
    become,
  });
  const env = { TROWEL_BECOME_PASSWORD: passwordOf("admin") };
  succeeded(await host.apply([start("local"), start("dropped", "plain")]), "rectified", "rectified");
  succeeded(
    await host.applyOverSsh([start("ssh"), start("sudo", true)], { user: "admin", env }),
    "rectified",
    "rectified",
  );
  assert.is(
    (await host.try("grep -rlE 'printed-by-[lds]' /tmp /var/tmp /var/lib/trowel /home /root /run")).stdout,
    "",
  );
  await host.sh("touch /tmp/go");
  await until(
    "all four have printed",
    async () => (await host.sh("ls /tmp | grep -c ^lived- || true")) === "4",
  );
  const leftovers = "grep -lx cat /proc/[0-9]*/comm || true";
  await until("nothing is left running", async () => (await host.sh(leftovers)) === "");
});

test.run();
