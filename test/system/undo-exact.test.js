import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { sh, write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";

const test = systemSuite("exact undo");
const lab = sharedHost({ installed: ["acl", "attr"] });

const trowel = (host, words, options) => host.try(`/opt/trowel/trowel ${words}`, options);
const remove = (file) => ({ assert: "FileDeleted", with: { file } });
const removeTree = (directory) => ({ assert: "DirectoryDeleted", with: { directory } });
const passes = (run) => assert.is(run.status, 0, run.output);
/** CAP_NET_RAW, as `setcap` stores it. */
const GRANT = "setfattr -n security.capability -v 0x0100000200200000000000000000000000000000";

const PLANT = `
  mkdir -p tree/shared many; echo secret >acl; cp acl edited; cp acl tree/inner; cp acl bare
  chgrp plain acl edited bare tree/inner; chmod 600 acl edited tree/inner; chmod 640 bare
  setfacl -m u:admin:rw acl edited tree/inner; setfacl -m u:admin:rx,g::- -m d:u:admin:r tree/shared
  setfattr -n trusted.a=b -v 0x000aff acl edited tree tree/inner
  truncate -s 700M image; echo data >>image; ln -s acl tree/link
  cp /bin/true tool; cp tool linked; ln linked alias; ${GRANT} tool linked
  echo twin >tree/one; ln tree/one tree/two; echo twin >left; ln left right
  for n in 1 2 3 4 5 6 7 8; do echo $n >many/$n; done; setfacl -m u:admin:r many/7
  find . -exec touch -h -d '2001-02-03 04:05:06.789' {} +; setfacl -m d:u:plain:rwx .`;
const LOOK = `
  for f in $(find . -mindepth 1 | sort); do
    stat -c '%n %F %a %U:%G %h' $f; [ $f = ./many ] || stat -c %.3Y $f; getfattr -h -d -m - -e hex $f | sort
  done; du -m image; tail -c 5 image; md5sum acl edited bare tool linked tree/inner tree/one many/*`;

for (const [where, prepare] of [
  ["on the journal's file system", ""],
  ["on another file system", "mount -t tmpfs -o mode=755 none $D"],
]) {
  test(`${where}, ACLs, attributes, capabilities, holes, times and hard links return as they were`, async () => {
    const host = await lab();
    const folder = prepare ? "/srv/far" : "/srv/near";
    const there = (command) => host.sh(`cd ${folder}; ${command}`);
    await host.sh(`D=${folder}; mkdir $D; ${prepare}`);
    await there(PLANT);
    const before = await there(LOOK);
    const at = (name) => `${folder}/${name}`;
    const script = [
      ...["acl", "bare", "image", "left"].map((name) => remove(at(name))),
      removeTree(at("tree")),
      { assert: "FileContains", with: { file: at("edited"), contents: "new", mode: "0644" } },
      write(at("linked"), "new"),
      { assert: "FileExists", with: { file: at("tool"), owner: "plain" } },
      ...[1, 2, 3, 4, 5, 6, 7, 8].map((n) => write(at(`many/${n}`), "new")),
    ];
    assert.is(succeeded(await host.apply(script), ...script.map(() => "rectified")).stderr, "");
    assert.is(await there("getfacl -s many/* | grep -e file -e admin"), "# file: many/7\nuser:admin:r--");
    passes(await trowel(host, "undo"));
    assert.is(await there(LOOK), before);
    const reads = async (user) => (await host.try(`cat ${at("acl")}`, { user })).status === 0;
    assert.equal([await reads("admin"), await reads("plain")], [true, false]);
  });
}

test("capabilities do not come back to content that the new owner wrote", async () => {
  const host = await lab();
  await host.sh(`cp /bin/true /srv/ping; ${GRANT} /srv/ping`);
  passes(await host.apply({ assert: "FileExists", with: { file: "/srv/ping", owner: "plain" } }));
  await host.sh("cat /bin/sh >/srv/ping", { user: "plain" });
  refused(await trowel(host, "undo"), 1, "/srv/ping was changed");
  refused(await trowel(host, "undo --force"), 1, "without its capabilities");
  assert.is(await host.sh("stat -c %U /srv/ping; getfattr -m - /srv/ping"), "root");
});

test("what cannot be given its ACL or its owner comes back closed to others, and undo exits 1", async () => {
  const host = await lab();
  await host.sh(`mkdir /srv/closed /srv/no-tar; ln -s /bin/false /srv/no-tar/tar; mount -t tmpfs none /srv/closed
    cd /srv/closed; chmod 777 .; chmod -t .; echo x >acl; chmod 600 acl; setfacl -m u:admin:rw acl
    echo x >roots; chmod 664 roots`);
  passes(await host.apply(remove("/srv/closed/acl"), { env: { PATH: "/srv/no-tar:/usr/bin" } }));
  refused(await trowel(host, "undo"), 1, "takes GNU tar", "partly undone");
  const admin = { user: "admin" };
  passes(await host.apply(remove("/srv/closed/roots"), admin));
  refused(await trowel(host, "undo", admin), 1, "Only root can give it back its owner");
  assert.is(await host.sh("cd /srv/closed; stat -c %a acl roots"), "600\n600");
});

test("nothing is rebuilt where a volume is no longer mounted, nor on one that hides the place", async () => {
  const host = await lab();
  await host.sh("cd /srv; mkdir -p disk/data volume; echo old >disk/data/f; mount --bind disk volume");
  passes(await host.apply([removeTree("/srv/volume/data"), write("/srv/volume/made")]));
  await host.sh("umount /srv/volume");
  for (const words of ["undo", "undo --force"])
    refused(await trowel(host, words), 1, "/srv/volume is no longer mounted");
  assert.is(await host.sh("ls -A /srv/volume; mount --bind /srv/disk /srv/volume"), "");
  passes(await trowel(host, "undo"));
  assert.is(await host.sh("cd /srv/disk; ls; cat data/f"), "data\nold");

  passes(await host.apply(remove("/srv/disk/data/f")));
  await host.sh("mount -t tmpfs none /srv/disk/data");
  refused(await trowel(host, "undo"), 1, "something was mounted on /srv/disk/data");
});

test("root is told whose the last run is, and can take back root's part of it", async () => {
  const host = await lab();
  const deploy = { user: "deploy" };
  passes(await host.apply(write("/srv/older")));
  const apply = () => host.apply([write("/srv/by-sudo", "", { become: true }), write("own")], deploy);
  const left = () => host.sh("ls /srv/older /srv/by-sudo /home/deploy/own 2>/dev/null | xargs");
  passes(await apply());
  const [command] = /sudo -iu deploy trowel undo [\w-]+/.exec(refused(await trowel(host, "undo"), 1).stdout);
  assert.match((await trowel(host, "history")).stderr, command);
  await host.sh(`ln -s /opt/trowel/trowel /usr/local/bin; ${command}`);
  assert.is(await left(), "/srv/older");

  passes(await apply());
  const [{ run }] = (await trowel(host, "history", deploy)).records;
  passes(await trowel(host, `undo ${run} --force`));
  assert.is(await left(), "/home/deploy/own /srv/older");
  passes(await trowel(host, "undo", deploy));
  passes(await trowel(host, "undo"));
  assert.is(await left(), "");
});

test("commands under become evict neither half of a run that can be reversed", async () => {
  const host = await lab();
  const deploy = { user: "deploy" };
  passes(await host.apply([write("kept"), sh("true", { become: true })], deploy));
  const [{ run }] = (await trowel(host, "history", deploy)).records;
  for (let n = 0; n < 11; n++) passes(await host.apply(sh("true", { become: true }), deploy));
  assert.is((await trowel(host, "history", deploy)).records.length, 11);
  succeeded(await trowel(host, `undo ${run}`, deploy), "skipped", "rectified");
});

test("a user who has been a target of become keeps its own runs in its home", async () => {
  const host = await lab();
  passes(await host.apply(write("/home/plain/by-root", "", { become: "plain" })));
  passes(await host.apply(write("own"), { user: "plain" }));
  assert.is(await host.sh("ls /home/plain/.local/state/trowel/runs | wc -l"), "1");
  // Where the release would have put it.
  await host.sh("mv /home/plain/.local/state/trowel/runs/* /var/tmp/trowel-1002/runs");
  succeeded(await trowel(host, "undo", { user: "plain" }), "rectified");
  succeeded(await trowel(host, "undo"), "rectified");
});

test("machines that share a home each undo their own runs, and owe their own handlers", async () => {
  const host = await lab();
  await host.sh("useradd -m roamer; install -d -o roamer /srv/here /srv/a /srv/b /srv/clone");
  /** Another machine has its own name, id and /srv/here, and the same /home. */
  const on = (name, id, words) =>
    host.try(`echo ${id.repeat(32)} >/run/id-${id}; unshare -mu sh -ec 'hostname ${name}
      mount --bind /run/id-${id} /etc/machine-id; mount --bind /srv/${name} /srv/here
      runuser -u roamer -- /opt/trowel/trowel ${words}'`);
  const script = {
    assertions: [write("/srv/here/f", "new", { notify: "reload" })],
    handlers: { reload: sh("test ! -e /srv/here/broken") },
  };
  await host.write("/srv/site.json5", JSON.stringify(script));
  await host.sh(
    "cd /srv; echo a >a/f; echo b >b/f; printf new >clone/f; chown roamer: a/f b/f clone/f; touch a/broken",
  );
  refused(await on("a", "a", "/srv/site.json5"), 1);
  assert.not.match(succeeded(await on("b", "b", "/srv/site.json5"), "rectified", "rectified").stderr, "owed");
  refused(await on("clone", "a", "undo"), 1, "the run is another machine's");
  await host.sh("rm /srv/a/broken");
  succeeded(await on("a", "a", "/srv/site.json5"), "asserted", "rectified");
  for (const name of ["a", "a", "b"]) passes(await on(name, name, "undo"));
  assert.is(await host.sh("cd /srv; cat a/f b/f clone/f"), "a\nb\nnew");
});

test("where SELinux is on, a stand-in for restorecon is given each new name after its rename", async () => {
  const host = await lab();
  await host.write("/srv/fake/restorecon", '#!/bin/sh\nshift; ls -d "$@" >>/srv/labelled\n');
  const link = { assert: "SymlinkExists", with: { link: "/srv/localtime", target: "/srv/labelled" } };
  const assertions = [link, write("/srv/fresh"), write("/srv/fresh", "keeps its label")];
  await host.write("/srv/labels.json5", JSON.stringify({ assertions }));
  await host.sh(`chmod +x /srv/fake/restorecon; unshare -m sh -ec 'mount -t tmpfs none /sys/fs
    mkdir /sys/fs/selinux; echo 1 >/sys/fs/selinux/enforce; PATH=/srv/fake /opt/trowel/trowel /srv/labels.json5'`);
  assert.is(await host.sh("cat /srv/labelled"), "/srv/localtime\n/srv/fresh");
});

test.run();
