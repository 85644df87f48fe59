import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { sh } from "../support/assertions.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";
import { trowel, until } from "../support/trowel.js";

const test = systemSuite("file safety");
const lab = sharedHost({ installed: ["acl", "attr"] });
const write = (file, more = {}) => ({ assert: "FileContains", with: { file, contents: "new", ...more } });

test("owners are set by name or number, and what is not stated stays", async () => {
  const host = await lab();
  await host.sh("printf old >/srv/f; chown admin:audio /srv/f; chmod 640 /srv/f");
  const observe = "stat -c '%u:%G %a' /srv/f";
  await convergesOn(host, write("/srv/f", { owner: { user: 4321 } }), {
    observe,
    expected: "4321:audio 640",
    drift: "chown root /srv/f",
  });
  await convergesOn(host, write("/srv/f", { owner: "plain:plain", mode: "4750" }), {
    observe,
    expected: "1002:plain 4750",
  });
  await convergesOn(host, write("/srv/f", { owner: "root" }), { observe, expected: "0:plain 750" });
});

test("a rewrite is a new file with the old ACL and extended attributes", async () => {
  const host = await lab();
  const look = "cd /srv/acl; getfacl -cn f plain; getfattr -d f";
  await host.sh(
    "mkdir /srv/acl; cd /srv/acl; echo >f; echo >plain; setfacl -m u:admin:rw f; setfattr -n user.a -v b f; setfacl -d -m u:plain:rwx .",
  );
  const [before, inode] = [await host.sh(look), await host.sh("stat -c %i /srv/acl/f")];
  succeeded(await host.apply([write("/srv/acl/f"), write("/srv/acl/plain")]), "rectified", "rectified");
  assert.is(await host.sh(look), before);
  assert.is.not(await host.sh("stat -c %i /srv/acl/f"), inode);
});

test("it writes in place where a rename cannot serve", async () => {
  const host = await lab();
  await host.sh(
    "cd /srv; echo old text >source; touch mounted; mount --bind source mounted; echo old >shared; chmod 666 shared",
  );
  succeeded(await host.apply(write("/srv/mounted")), "rectified");
  succeeded(await host.apply(write("/srv/shared"), { user: "plain" }), "rectified");
  assert.is(await host.sh("cd /srv; cat source shared; stat -c %U shared"), "newnewroot");
});

test("root follows another user's link only to what that user owns", async () => {
  const host = await lab();
  await host.sh("echo kept >/etc/precious");
  await host.sh(
    "ln -s /etc/precious file; ln -s /etc folder; ln -s /etc/fresh dangling; touch own; ln -s own fine",
    { user: "plain" },
  );
  for (const name of ["file", "folder/precious", "dangling"])
    refused(await host.apply(write(`/home/plain/${name}`)), 1, "Refusing to follow the link");
  refused(
    await host.apply({ assert: "FileCopied", with: { fromFile: "/home/plain/file", toFile: "/tmp/leak" } }),
    1,
    "Refusing",
  );
  succeeded(await host.apply(write("/home/plain/fine")), "rectified");
  assert.is(await host.sh("cat /etc/precious ~plain/own; test ! -e /etc/fresh"), "kept\nnew");
});

test("permission denied is not taken for missing", async () => {
  const host = await lab();
  const run = await host.apply(
    { assert: "FileDeleted", with: { file: "/root/anything" } },
    { user: "plain" },
  );
  refused(run, 1, "Cannot look at /root/anything: permission denied", 'become: "root"');
  const preview = succeeded(
    await host.apply(write("/etc/denied"), { user: "plain", flags: ["-a"] }),
    "wouldRectify",
  );
  assert.match(preview.steps[0].reason, "could not write in /etc");
});

test("DirectoryDeleted stops at a mount, and copes with names that are not text", async () => {
  const host = await lab();
  const remove = { assert: "DirectoryDeleted", with: { directory: "/srv/tree" } };
  await host.sh(
    "cd /srv; mkdir -p tree/mount outside; touch outside/f tree/$(printf 'caf\\351'); mount --bind outside tree/mount",
  );
  refused(await host.apply(remove), 1, "/srv/tree/mount is a mount point");
  await host.sh("umount /srv/tree/mount; test -e /srv/outside/f");
  succeeded(await host.apply(remove), "rectified");
  await host.sh("test ! -e /srv/tree; /opt/trowel/trowel undo; test -e /srv/tree/$(printf 'caf\\351')");
});

test("on a full disk each file is wholly old or new, and the run can be undone or finished", async () => {
  const host = await lab();
  await host.sh(
    "mkdir /small; mount -t tmpfs -o size=1m,mode=755 tmpfs /small; head -c 300000 /dev/urandom >/srv/big",
  );
  await host.sh("cd /small; for f in a b c d; do head -c 1000 /dev/zero >$f; done; ln d twin");
  const sums = () => host.sh("cd /small; ls -A | grep -v state | xargs md5sum | cut -c1-32 | xargs");
  const [old, big] = (await host.sh("md5sum /small/a /srv/big | cut -c1-32")).split("\n");
  const script = ["a", "b", "d", "c"].map((name) => ({
    assert: "FileCopied",
    with: { fromFile: "/srv/big", toFile: `/small/${name}` },
  }));
  const env = { TROWEL_STATE_DIR: "/small/state" };

  refused(await host.apply(script, { env }), 1, "Cannot write /small/d: no space left");
  assert.is(await sums(), [big, big, old, old, old].join(" "));
  await host.sh("/opt/trowel/trowel undo", { env });
  assert.is(await sums(), Array(5).fill(old).join(" "));

  await host.sh("cat /dev/zero >/small/state/ballast || true");
  refused(
    await host.apply({ assert: "FileDeleted", with: { file: "/small/a" } }, { env }),
    1,
    /journal.*no space left/,
  );
  await host.sh("mount -o remount,size=4m /small");
  succeeded(await host.apply(script, { env }), ...Array(4).fill("rectified"));
  assert.is(await sums(), Array(5).fill(big).join(" "));
});

test("a run by several users is undone over SSH, each part by its own user", async () => {
  const host = await lab();
  await host.write(
    "/etc/systemd/system/idle.service",
    "[Service]\nExecStart=/bin/sleep infinity\n[Install]\nWantedBy=multi-user.target\n",
  );
  const state = "cat /etc/precious; ls /srv/app 2>&1; systemctl is-active idle; systemctl is-enabled idle";
  const before = (await host.try(`set +e; ${state}`)).stdout;
  const script = [
    { assert: "DirectoryExists", with: { directory: "/srv/app", mode: "1777" }, become: true },
    { ...write("/srv/app/by-nobody"), become: "nobody" },
    write("/srv/app/by-login"),
    { ...write("/etc/precious"), become: true },
    { assert: "ServiceRunning", with: { service: "idle" }, become: true },
    { assert: "ServiceEnabled", with: { service: "idle" }, become: true },
  ];
  succeeded(await host.applyOverSsh(script, { user: "deploy" }), ...Array(6).fill("rectified"));
  assert.is(
    await host.sh("grep -rl a2VwdAo= /home/deploy /var/lib/trowel | xargs stat -c '%U %a'"),
    "root 600",
  );
  assert.is((await trowel(["history", ...host.login("deploy")])).records[0].rectified, 6);
  succeeded(await trowel(["undo", ...host.login("deploy")]), ...Array(6).fill("rectified"));
  assert.is((await host.try(`set +e; ${state}`)).stdout, before);
});

test("root does not restore from a journal below another user's folder", async () => {
  const host = await lab();
  const env = { TROWEL_STATE_DIR: "/home/plain/state" };
  succeeded(await host.apply(write("/srv/guarded"), { env }), "rectified");
  refused(await host.try("/opt/trowel/trowel undo", { env }), 1, "another user can write /home/plain");
});

test("after a cut connection the host finishes the step in hand, and owes the handler", async () => {
  const host = await lab();

  const script = {
    assertions: [
      { ...write("/srv/conf"), notify: "reload" },
      sh("touch /srv/waiting; until test -e /srv/go; do sleep 0.05; done"),
      write("/srv/last"),
    ],
    handlers: { reload: sh("echo once >>/srv/reloads") },
  };
  let controller;
  const cut = host.applyOverSsh(script, {
    started: (child) => {
      controller = child;
    },
  });
  await until("the run is under way", async () => (await host.try("test -e /srv/waiting")).status === 0);
  controller.kill("SIGKILL");
  await cut;
  await host.sh("touch /srv/go");
  await until(
    "the agent has gone",
    async () => (await host.try("grep -l '__agen[t]' /proc/[0-9]*/cmdline")).stdout === "",
  );
  await host.sh("test ! -e /srv/last -a ! -e /srv/reloads");
  succeeded(await host.applyOverSsh(script), "asserted", "rectified", "rectified", "rectified");
  assert.is(await host.sh("cat /srv/reloads"), "once");
});

test.run();
