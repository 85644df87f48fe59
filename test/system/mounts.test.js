import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { write } from "../support/assertions.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";
import { all, undo, undone } from "../support/undone.js";

const test = systemSuite("mounts");
const lab = sharedHost();

const folder = (directory) => ({ assert: "DirectoryExists", with: { directory } });
const mounted = (directory, more) => ({ assert: "FilesystemMounted", with: { directory, ...more } });
const tmpfs = (directory, options) => mounted(directory, { device: "tmpfs", type: "tmpfs", options });
const owned = (directory, mode) => ({
  assert: "DirectoryExists",
  with: { directory, owner: "plain:plain", mode },
});
const unmounted = (directory) => ({ assert: "FilesystemUnmounted", with: { directory } });
const STATE = "findmnt -rn -o TARGET,SOURCE,OPTIONS | grep ^/srv | sort; cat /etc/fstab; find /srv | sort";

test("a mount converges, takes other options, and is unmounted, and each is undone", async () => {
  const host = await lab();
  await host.sh("mkdir /srv/a; printf '# mine\\n' >/etc/fstab");
  const observe =
    "stat -fc '%b %S' /srv/a; findmnt -no VFS-OPTIONS /srv/a; stat -c %a /srv/a; cat /etc/fstab";
  const expected =
    "512 4096\nrw,noexec,relatime\n750\n# mine\ntmpfs /srv/a tmpfs size=2m,noexec,mode=0750 0 0";
  await convergesOn(host, tmpfs("/srv/a", "size=2m,noexec,mode=0750"), {
    observe,
    expected,
    drift: "mount -o remount,exec,size=9m /srv/a",
  });
  const respelt = [tmpfs("/srv/a/", ["defaults", "mode=750,rw", "noexec", "size=2048K"]), tmpfs("/srv/a")];
  succeeded(await host.apply(respelt), "asserted", "asserted");

  succeeded(await host.apply(tmpfs("/srv/a", "size=4m,nodev,noatime,mode=700")), "rectified");
  assert.match(await host.sh(observe), "1024 4096\nrw,nodev,noatime\n700\n");
  undone(await undo(host));
  assert.is(await host.sh(observe), expected);

  const gone = { observe: "findmnt /srv/a || true; cat /etc/fstab", expected: "# mine" };
  await convergesOn(host, unmounted("/srv/a"), gone);
  undone(await undo(host));
  assert.is(await host.sh(observe), expected);
});

test("a mount that fails leaves fstab alone, and bad input is refused by name", async () => {
  const host = await lab();
  const before = await host.sh(`mkdir /srv/b; ${STATE}`);
  for (const [assertion, message] of [
    [tmpfs("/srv/b", "nonsense=1"), /mount .* exited/],
    [tmpfs("/srv/a", "nonsense=1"), /remount.* exited/],
    [mounted("/srv/b", { device: "/dev/absent", type: "ext4", options: "nofail" }), /no such device/],
    [mounted("/srv/a", { device: "/etc", options: "bind" }), /tmpfs is mounted on \/srv\/a, not \/etc/],
    [tmpfs("/srv/absent"), /Assert DirectoryExists first/],
    [unmounted("/"), /Refusing/],
  ])
    refused(await host.apply(assertion), 1, message);
  refused(
    await host.try("cd /srv/a; /opt/trowel/trowel /run/busy.json5", {
      files: { "/run/busy.json5": JSON.stringify({ assertions: [unmounted("/srv/a")] }) },
    }),
    1,
    /busy/,
  );
  const bad = [tmpfs("/srv/b\n/ x"), tmpfs("/srv/b", "password=x"), mounted("/srv/b", { device: "#x" })];
  refused(
    await host.apply(bad),
    2,
    /"directory" must not contain line breaks/,
    /"options" must not hold/,
    /"device" must/,
  );
  assert.is(await host.sh(STATE), before);
});

test("odd names stay text through a reboot, and undo takes back the folders and what the run put in them", async () => {
  const host = await lab();
  const odd = `/srv/o d'd "x" \\040 $(touch y) #é`;
  const before = await host.sh(STATE);
  const script = [
    folder("/srv/source"),
    owned("/srv/memory", "0750"),
    folder(odd),
    write("/srv/source/file", "bound"),
    mounted(odd, { device: "/srv/source", options: "bind,ro" }),
    tmpfs("/srv/memory"),
    write("/srv/memory/own", "x"),
  ];
  succeeded(await host.apply(script, { flags: ["--assertOnly"] }), ...all(script, "wouldRectify"));
  succeeded(await host.apply(script), ...all(script, "rectified"));
  succeeded(await host.apply(script), ...all(script, "asserted"));
  const during = await host.sh(STATE);
  succeeded(await host.apply(unmounted(odd)), "rectified");
  undone(await undo(host));
  assert.is(await host.sh(STATE), during);

  await host.reboot();
  assert.is(await host.sh("stat -c '%a %U:%G' /srv/memory"), "750 plain:plain");
  assert.is(await host.sh('cat "$D/file"; ! touch "$D/new" 2>/dev/null', { env: { D: odd } }), "bound");
  await host.sh("echo data >/srv/memory/theirs");
  refused(await undo(host), 1, /Nothing was undone/, /theirs, which unmounting would destroy/);
  await host.sh("rm /srv/memory/theirs; printf x >/srv/memory/own");
  undone(await undo(host));
  assert.is(await host.sh(STATE), before);
});

test("undo does not mount a whole device where only a folder of it was", async () => {
  const host = await lab();
  await host.sh(`mkdir /srv/whole /srv/part; mount -t tmpfs none /srv/whole; mkdir /srv/whole/folder
    mount --bind /srv/whole/folder /srv/part; umount /srv/whole`);
  succeeded(await host.apply(unmounted("/srv/part")), "rectified");
  assert.match((await undo(host)).output, /unmount \/srv\/part.*Not reversible/);
  assert.is((await host.try("findmnt /srv/part")).stdout, "");
});

test("an odd device and an odd option stay text, and a mount that comes back is removed again", async () => {
  const host = await lab();
  const [device, note] = [`d 'e" \\ $(id)`, `x-note=a 'b\\ $(id)`];
  await host.sh("mkdir /srv/c");
  const assertion = mounted("/srv/c", { device, type: "tmpfs", options: ["size=1m", note] });
  succeeded(await host.apply([assertion, assertion]), "rectified", "asserted");
  const [listed] = JSON.parse(await host.sh("findmnt --fstab --json /srv/c")).filesystems;
  assert.equal([listed.source, listed.options], [device, `size=1m,${note},mode=0755`]);
  const bad = [{ device: "a\nb" }, { device, options: "a\nb" }, { device, type: "tmpfs x" }];
  refused(await host.apply(bad.map((args) => mounted("/srv/c", args))), 2, /"device"/, /"options/, /"type"/);

  await convergesOn(host, unmounted("/srv/c"), {
    observe: "findmnt /srv/c; findmnt --fstab /srv/c",
    expected: "",
    drift: "mount -t tmpfs none /srv/c",
  });
});

test("a tmpfs keeps its directory's mode and owner, and --force gets past changes that have gone with it", async () => {
  const host = await lab();
  const script = [owned("/srv/d", "0750"), tmpfs("/srv/d", "size=1m")];
  succeeded(await host.apply(script), "rectified", "rectified");
  assert.is(await host.sh("stat -c '%a %U:%G' /srv/d"), "750 plain:plain");
  succeeded(await host.apply(script), "asserted", "asserted");

  succeeded(await host.apply([owned("/srv/d", "0700"), write("/srv/d/file")]), "rectified", "rectified");
  await host.sh("umount /srv/d");
  refused(await undo(host), 1, "/srv/d is no longer mounted", "use --force");
  refused(await undo(host, "--force"), 0, "It went with the tmpfs on /srv/d");
  undone(await undo(host));
  assert.not.match(await host.sh(STATE), "/srv/d");
});

test("history shows a run as partly undone when its changes were made under become", async () => {
  const host = await lab();
  const run = (words) => host.try(`/opt/trowel/trowel ${words}`, { user: "deploy" });
  await host.sh("mkdir /srv/e /srv/f; mount --bind /srv/e /srv/f");
  const script = ["/srv/f/file", "/srv/g"].map((file) => write(file, "x", { become: true }));
  succeeded(await host.apply(script, { user: "deploy" }), "rectified", "rectified");
  await host.sh("umount /srv/f");
  refused(await run("undo"), 1, "mend that and undo again", "name an earlier one");
  assert.not.match((await run("history")).stdout, "undone");
  refused(await run("undo --force"), 1, "only partly undone");
  assert.match((await run("history")).stdout, "partly undone");
});

test.run();
