import fs from "node:fs";
import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { needTools } from "../lab/tools.js";
import { listTree, MAKE_TREE, sh } from "../support/archives.js";
import { converges, convergesOn, refused, succeeded } from "../support/expect.js";
import { serveRoutes, sha256 } from "../support/http.js";
import { apply, scratch, trowel } from "../support/trowel.js";

const test = systemSuite("archives");
const lab = sharedHost();

/** A new folder, after a shell command has run in it. */
function prepared(command) {
  needTools("zip", "unzip", "xz-utils", "bzip2", "zstd");
  const cwd = scratch();
  sh(cwd, command);
  return cwd;
}
const unpacked = (file, more) => ({
  assert: file.endsWith(".zip") ? "ZipFileUnzipped" : "TarFileExtracted",
  with: { file, toDirectory: "out", ...more },
});
const zipped = (more) => ({
  assert: "DirectoryZipped",
  with: { directory: "src", zipFile: "a.zip", ...more },
});

/** Each assertion of the table fails with its message, and nothing in the folder changes. */
async function allRefused(cwd, cases) {
  const state = () => sh(cwd, `rm -f site.json5; ${listTree(".")}`);
  const before = state();
  const script = cases.map(([assertion]) => ({ ...assertion, ignoreErrors: true }));
  const { steps } = await apply(script, { cwd });
  for (const [index, [assertion, pattern]] of cases.entries())
    assert.match(steps[index].error?.message ?? "", pattern, JSON.stringify([assertion, steps[index]]));
  assert.is(state(), before);
}

for (const [file, pack] of [
  ["a.tgz", "tar -czf a.tgz -C src ."],
  ["a.zip", "cd src; zip -qry ../a.zip ."],
]) {
  test(`${file} is unpacked, and an edit of the same size and time is repaired`, async () => {
    const cwd = prepared(`${MAKE_TREE}; ${pack}`);
    await converges({
      run: (flags) => apply(unpacked(file), { cwd, flags }),
      observe: () => sh(cwd, listTree("out")),
      expected: sh(cwd, listTree("src")),
      drift: () =>
        sh(
          cwd,
          `cd out; echo TEXT >readme; touch -d @1600000000 readme; chmod 644 bin/run; ln -sfn key bin/link
           rmdir empty; : >empty; ln -sf key nothing`,
        ),
    });
    assert.is(sh(cwd, "stat -c '%Y %h' out/readme"), `1600000000 ${file === "a.zip" ? 1 : 2}`);
  });
}

test("every format, compressor and odd name gives the same tree", async () => {
  const cwd = prepared(`${MAKE_TREE}; echo latin >"src/$(printf 'caf\\351')"; echo two >"src/$long/new
line"
    tar -cf gnu.tar -V label src; tar --format=posix -cf pax.tar src; zip -qry -fz wide.zip src; zip -qry0 stored.zip src
    tar -cJf xz src; tar -cjf bzip2 src; tar --zstd -cf zstd src`);
  const names = ["gnu.tar", "pax.tar", "wide.zip", "stored.zip", "xz", "bzip2", "zstd"];
  const script = names.map((name) => unpacked(name, { toDirectory: `out/${name}`, stripComponents: 1 }));
  succeeded(
    await apply([...script, ...script], { cwd }),
    ...["rectified", "asserted"].flatMap((s) => names.map(() => s)),
  );
  for (const name of names) assert.is(sh(cwd, listTree(`out/${name}`)), sh(cwd, listTree("src")), name);
});

test("a later entry wins, a stripped hard link keeps its content, and pipes are left out", async () => {
  const cwd = prepared(`mkdir d; echo 1 >top; ln top d/linked; echo old >d/f; ln d/f d/g; mkfifo d/pipe
    tar -cf a.tar top d/linked d/f d/g d/pipe; rm d/f; echo new >d/f; tar -rf a.tar d/f; mkdir out; mv a.tar out`);
  const assertion = { assert: "TarFileExtracted", with: { file: "out/a.tar", stripComponents: 1 } };
  const run = succeeded(await apply([assertion, assertion], { cwd }), "rectified", "asserted");
  assert.equal(run.steps[0].result, { file: "out/a.tar", toDirectory: "out", leftOut: ["d/pipe"] });
  assert.is(sh(cwd, "cd out; echo * $(cat linked f g)"), "a.tar f g linked 1 new old");
});

test("names from Windows are read", async () => {
  const cwd = prepared("mkdir DIR; echo text >DIR/CAFX.TXT; zip -qkD a.zip DIR/CAFX.TXT");
  const bytes = fs.readFileSync(`${cwd}/a.zip`, "latin1").replaceAll("DIR/CAFX", "DIR\\CAF\x82");
  fs.writeFileSync(`${cwd}/a.zip`, bytes, "latin1");
  succeeded(await apply([unpacked("a.zip"), unpacked("a.zip")], { cwd }), "rectified", "asserted");
  assert.is(fs.readFileSync(`${cwd}/out/DIR/CAFé.TXT`, "utf8"), "text\n");
});

test("an archive that points outside the target writes nothing", async () => {
  const cwd =
    prepared(`mkdir -p outside make/door out/taken; echo mine >outside/f; cd make; echo ok >first; echo new >door/f
    tar -cf ../dots.tar -P first ../outside/f; tar -cf ../absolute.tar -P first "$PWD/door/f"
    zip -q ../dots.zip first ../outside/f; tar -cf ../door.tar first door/f; zip -q ../door.zip first door/f
    ln first second; tar -cPf ../hard.tar --transform 's,^first,../outside/f,RS' first second
    mv door real; ln -s ../outside door; zip -qy ../link.zip first door door/f; tar -cf ../link.tar first door door/f
    : >taken; tar -cf ../taken.tar first taken; ln -s ../outside ../out/door`);
  await allRefused(cwd, [
    [unpacked("dots.tar"), /has "\.\." in its name/],
    [unpacked("dots.zip"), /has "\.\." in its name/],
    [unpacked("absolute.tar"), /absolute name/],
    [unpacked("link.tar", { toDirectory: "new" }), /lies below the link "door"/],
    [unpacked("link.zip", { toDirectory: "new" }), /lies below the link "door"/],
    [unpacked("door.tar"), /link that leads out of/],
    [unpacked("door.zip"), /link that leads out of/],
    [unpacked("hard.tar"), /not a file in the archive/],
    [unpacked("taken.tar"), /is a directory, where the archive has a file/],
  ]);
});

test("links on the disk are replaced or stay inside, and what they led to is untouched", async () => {
  const cwd =
    prepared(`umask 022; mkdir -p src/lib out/usr/lib outside; for f in soft hard same lib/x; do echo new >src/$f; done
    tar -cf a.tar -C src .; echo mine >outside/soft; echo mine >outside/hard; echo new >outside/same; chmod 600 outside/*
    ln -s ../outside/soft out; ln outside/hard outside/same out; ln -s usr/lib out/lib`);
  const before = sh(cwd, listTree("outside"));
  succeeded(await apply([unpacked("a.tar"), unpacked("a.tar")], { cwd }), "rectified", "asserted");
  assert.is(sh(cwd, listTree("outside")), before);
  assert.is(sh(cwd, "cd out; echo $(cat soft hard usr/lib/x) $(stat -c %a same)"), "new new new 644");
});

test("a damaged or unusable archive changes nothing", async () => {
  const cwd =
    prepared(`${MAKE_TREE}; tar -cf a.tar src/readme src/large; gzip -k a.tar; xz -k a.tar; zip -q0 a.zip src/readme src/large
    spoil() { cp $1 $2; printf '????' | dd of=$2 bs=1 seek=$3 conv=notrunc; }
    head -c 9000 a.tar >cut.tar; head -c 1024 a.tar >boundary.tar; head -c 9000 a.tar.gz >cut.tgz; head -c -20 a.tar.xz >cut.txz
    head -c 9000 a.zip >cut.zip; spoil a.tar header.tar 1030; spoil a.zip crc.zip 9000
    spoil a.tar.gz crc.tgz $(($(stat -c %s a.tar.gz) - 8)); zip -qP secret locked.zip src/readme; cp a.zip zip.tar
    truncate -s 1M holes; tar -cSf sparse.tar holes; echo '<html>' >page.tgz; : >empty.tar`);
  await allRefused(cwd, [
    [unpacked("cut.tar"), /is damaged: it is cut short/],
    [unpacked("boundary.tar"), /is damaged: it is cut short/],
    [unpacked("cut.tgz"), /is damaged/],
    [unpacked("cut.txz"), /is damaged/],
    [unpacked("crc.tgz"), /is damaged/],
    [unpacked("header.tar"), /header at byte 1024/],
    [unpacked("cut.zip"), /cut short/],
    [unpacked("crc.zip"), /checksum of "src\/large"/],
    [unpacked("locked.zip"), /needs a password/],
    [unpacked("zip.tar"), /Use ZipFileUnzipped/],
    [unpacked("sparse.tar"), /without --sparse/],
    [unpacked("page.tgz"), /not a tar archive/],
    [unpacked("empty.tar"), /not a tar archive/],
    [unpacked("missing.tar"), /does not exist/],
    [unpacked("a.tar", { stripComponents: 2 }), /leaves nothing/],
  ]);
});

test("a preview follows a copied archive and doubts a downloaded one, and undo takes all back", async () => {
  const cwd = prepared(
    `${MAKE_TREE}; zip -qry a.zip src; tar -czf a.tgz src; mkdir -p out/src; echo old >out/src/key`,
  );
  const bytes = fs.readFileSync(`${cwd}/a.tgz`);
  const { origin } = await serveRoutes({ "/": bytes });
  const script = [
    { assert: "FileCopied", with: { fromFile: "a.zip", toFile: "b.zip" } },
    unpacked("b.zip"),
    { assert: "FileContains", with: { file: "out/src/key", contents: "private\n" } },
    { assert: "UrlDownloaded", with: { url: origin, digest: sha256(bytes), file: "b.tgz" } },
    unpacked("b.tgz", { toDirectory: "second" }),
  ];
  const options = { cwd, env: { TROWEL_STATE_DIR: scratch() } };
  const preview = await apply(script, { ...options, flags: ["--assertOnly"] });
  succeeded(preview, "wouldRectify", "wouldRectify", "asserted", "wouldRectify", "wouldRectify");
  assert.match(preview.steps[4].reason, "not downloaded yet");
  const before = sh(cwd, listTree("."));
  succeeded(await apply(script, options), "rectified", "rectified", "asserted", "rectified", "rectified");
  const undone = await trowel(["undo"], options);
  assert.is(undone.status, 0, undone.output);
  assert.is(sh(cwd, listTree(".")), before);
});

test("unzip reads our zip, which never packs itself", async () => {
  const cwd = prepared(MAKE_TREE);
  const unzip = "rm -rf out; mkdir out; test ! -e src/a.zip || unzip -q src/a.zip -d out";
  await converges({
    run: (flags) => apply(zipped({ zipFile: "src/a.zip" }), { cwd, flags }),
    observe: () => sh(cwd, `(${unzip}) || true; ${listTree("out")}`),
    expected: sh(cwd, listTree("src")),
    drift: () => sh(cwd, "truncate -s 500 src/a.zip"),
  });
  sh(cwd, "echo TEXT >src/readme");
  succeeded(await apply(zipped({ zipFile: "src/a.zip" }), { cwd }), "rectified");
  assert.is(sh(cwd, "unzip -p src/a.zip readme"), "TEXT");
});

test("the same input gives the same bytes, and globs choose", async () => {
  const cwd = prepared(`${MAKE_TREE}; cp -r src copy; touch -d @5 copy/key
    mkdir -p web/js web/drafts web/css; cd web; touch a.html js/b.html js/c.js drafts/d.html css/e.css .f.html 'back\\slash'`);
  succeeded(await apply(zipped(), { cwd, env: { TZ: "Asia/Tokyo" } }), "rectified");
  const globs = ["*.html", "css/*", "!drafts"];
  const script = [
    zipped({ directory: "copy", zipFile: "b.zip" }),
    zipped({ directory: "web", zipFile: "c.zip", globs }),
  ];
  succeeded(await apply(script, { cwd, env: { TZ: "America/Lima" } }), "rectified", "rectified");
  sh(cwd, "cmp a.zip b.zip");
  assert.is(sh(cwd, "echo $(unzip -Z1 c.zip)"), "css/ js/ .f.html a.html css/e.css js/b.html");
  await allRefused(cwd, [
    [zipped({ globs: "*.none" }), /Nothing in src matches/],
    [zipped({ directory: "web" }), /no backslash/],
  ]);
});

test("modes are safe and stable under umask 077, for root with an owner and for a plain user", async () => {
  const host = await lab();
  await host.sh(`mkdir -p /srv/src/open /srv/src/shut; cd /srv/src; echo a >open/all; echo b >shut/setuid; ln -s open link
    chmod 777 open open/all; chmod 6755 shut/setuid; chmod 555 shut; tar --owner=77 --group=77 -czf ../a.tgz .`);
  for (const [user, owner, toDirectory] of [
    ["root", "deploy:deploy", "/srv/out"],
    ["plain", undefined, "/home/plain/out"],
  ]) {
    await host.write(
      "/srv/site.json5",
      JSON.stringify({ assertions: [unpacked("/srv/a.tgz", { owner, toDirectory })] }),
    );
    const who = owner ?? "plain:plain";
    await converges({
      run: (flags) => host.try(`umask 077; /opt/trowel/trowel ${flags.join(" ")} /srv/site.json5`, { user }),
      observe: async () =>
        (await host.try(`cd ${toDirectory}; echo $(stat -c %a,%U:%G * */*l */s*)`)).stdout.trim(),
      expected: [777, 775, 755, 775, 775, 755].map((mode) => `${mode},${who}`).join(" "),
      drift: () =>
        host.sh(`cd ${toDirectory}; ${owner ? "chown -h root link open/all shut" : "rm shut/setuid"}`),
    });
  }
});

test("a minimal host unpacks zstd by itself, and is told what xz needs", async () => {
  const host = await lab();
  const cwd = prepared("echo text >f; tar --zstd -cf a.zst f; tar -cJf a.xz f");
  for (const name of ["a.zst", "a.xz"]) await host.write(`/srv/${name}`, fs.readFileSync(`${cwd}/${name}`));
  await host.sh("rm -f /usr/bin/zstd /usr/bin/xz");
  await convergesOn(host, unpacked("/srv/a.zst"), { observe: "cat out/f", expected: "text" });
  refused(await host.apply(unpacked("/srv/a.xz")), 1, /Install the package xz-utils/);
});

test("an archive that would not fit is refused", async () => {
  const host = await lab();
  await host.sh(`mkdir /mnt/small; mount -t tmpfs -o size=2m none /mnt/small; head -c 1500000 /dev/zero >/mnt/small/old
    cd /srv; echo a >first; truncate -s 1M some; truncate -s 3M much; tar -czf some.tgz first some; tar -czf much.tgz first much`);
  const into = { toDirectory: "/mnt/small/new" };
  refused(await host.apply(unpacked("/srv/some.tgz", into)), 1, /would not fit.*free space is 0\.6 MB/);
  refused(await host.apply(unpacked("/srv/much.tgz", into)), 1, /would not fit.*size is 2\.1 MB/);
  assert.is(await host.sh("ls -A /mnt/small"), "old");
});

test.run();
