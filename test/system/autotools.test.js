import { execFileSync } from "node:child_process";
import * as assert from "uvu/assert";
import { systemSuite } from "../lab/suite.js";
import { needTools } from "../lab/tools.js";
import { converges, refused, succeeded } from "../support/expect.js";
import { apply, scratch } from "../support/trowel.js";

const test = systemSuite("autotools");
const PREVIEW = ["--assertOnly"];
const configured = (args, directory = "app") => ({
  assert: "AutoToolProjectConfigured",
  with: { directory, args },
});
const made = (args, directory = "app") => ({ assert: "AutoToolProjectMade", with: { directory, args } });

function project(files) {
  needTools("make", "automake", "autoconf");
  const cwd = scratch(Object.fromEntries(Object.entries(files).map(([name, text]) => [`app/${name}`, text])));
  const options = { cwd: `${cwd}/app`, env: { PATH: process.env.PATH }, encoding: "utf8", stdio: "pipe" };
  const sh = (script) => execFileSync("sh", ["-ec", script], options).trim();
  const run = (script, flags) => apply(script, { cwd, flags });
  return { sh, run, snapshot: () => sh("find . -printf '%p %s %T@\\n' | sort") };
}

const SMALL = {
  configure: `#!/bin/sh
    case "$1" in --bad) echo "unknown option $1" >&2; exit 1;; esac
    printf '[%s]' "$@" >settings
    cp Makefile.in Makefile`,
  "Makefile.in": "out: source settings\n\tcat $^ >$@\n",
  source: "one",
};

test("configure runs once, and again for other arguments, a new script or a lost Makefile", async () => {
  const { sh, run } = project(SMALL);
  await converges({
    run: (flags) => run(configured(`--prefix=/opt/a CFLAGS='-O2 -g' "\\$x"`), flags),
    observe: () => sh("[ ! -e Makefile ] || cat settings"),
    expected: "[--prefix=/opt/a][CFLAGS=-O2 -g][$x]",
    drift: () => sh("rm Makefile"),
  });
  const same = configured(["--prefix=/opt/a", "CFLAGS=-O2 -g", "$x"]);
  succeeded(await run(same), "asserted");
  sh("echo >>configure; chmod +x configure");
  succeeded(await run(same), "rectified");
  refused(await run(configured("--bad")), 1, /status 1:\nunknown option --bad/);
  succeeded(await run(same), "rectified");
  succeeded(await run(configured(undefined)), "rectified");
  assert.is(sh("cat settings"), "[]");
});

test("make runs when a target is out of date", async () => {
  const { sh, run } = project(SMALL);
  succeeded(await run([configured("a"), made()], PREVIEW), "wouldRectify", "wouldRectify");
  sh("sh configure a");
  await converges({
    run: (flags) => run(made(), flags),
    observe: () => sh("cat out || true"),
    expected: "one[a]",
    drift: () => sh("echo stale >out; touch -d yesterday out"),
  });
  assert.is(sh("ls -A | grep trowel || true"), "");
  const edit = { assert: "FileContains", with: { file: "app/source", contents: "two" } };
  succeeded(await run([edit, made()], PREVIEW), "wouldRectify", "wouldRectify");
});

test("mistakes are errors, not work to do", async () => {
  const { run } = project({ Makefile: "out:\n\t@echo broken >&2; exit 1\n", "configure.ac": "" });
  refused(await run(made("nope"), PREVIEW), 1, /make -q nope exited with status 2.*No rule to make target/s);
  refused(await run(made()), 1, /broken/);
  refused(await run(configured()), 1, /no configure script.*autoreconf/);
  refused(await run(made("", "gone")), 1, /gone does not exist/);
  refused(
    await run([configured("--prefix=$HOME"), made("'all")]),
    2,
    /only a shell would act on/,
    /not closed/,
  );
});

for (const [title, Makefile] of Object.entries({
  "a line with +": "all:\n\t+touch ran\n",
  "a line with $(MAKE), whose errors are ignored": "all:\n\t-touch ran; $(MAKE) -v\n",
  "a makefile that remakes itself": "all:\nMakefile: stamp\n\ttouch ran Makefile\nstamp:\n\ttouch stamp\n",
  "an included makefile that is missing": "all:\ninclude deps\ndeps:\n\ttouch ran deps\n",
  "a makefile that overrides SHELL": "override SHELL = /bin/bash\nall:\n\t+touch ran\n",
})) {
  test(`a preview runs no recipe of ${title}`, async () => {
    const { sh, run, snapshot } = project({ Makefile });
    const before = snapshot();
    succeeded(await run(made(), PREVIEW), "wouldRectify");
    assert.is(snapshot(), before);
    succeeded(await run(made()), "rectified");
    assert.is(sh("ls ran"), "ran");
    succeeded(await run(made()), "asserted");
  });
}

test("a makefile's $(shell) is still evaluated", async () => {
  const { run } = project({ Makefile: "all: $(shell echo out)\nout:\n\ttouch $@\n" });
  succeeded(await run(made()), "rectified");
});

test("a recursive Automake project converges, in its own folder and apart from it", async () => {
  const { sh, run, snapshot } = project({
    "configure.ac": `AC_INIT([hello], [1])
AM_INIT_AUTOMAKE([foreign])
AC_CONFIG_HEADERS([config.h])
AC_CONFIG_FILES([Makefile src/Makefile])
AC_OUTPUT\n`,
    "Makefile.am": "SUBDIRS = src\ncheck-local:\n\ttouch checked\n",
    "src/Makefile.am": "bin_SCRIPTS = hello\nCLEANFILES = hello\nhello: hello.in\n\tcp $< $@\n",
    "src/hello.in": "one",
  });
  sh("autoreconf --install; cp -a . ../sources");
  const args = "--prefix=/opt/hello 'TITLE=a b'";
  const script = [configured(args), made("-j2"), made("check")];
  succeeded(await run(script, PREVIEW), ...Array(3).fill("wouldRectify"));
  succeeded(await run(script), ...Array(3).fill("rectified"));
  const built = snapshot();
  for (const flags of [[], PREVIEW]) succeeded(await run(script, flags), ...Array(3).fill("asserted"));
  assert.is(snapshot(), built);

  for (const drift of ["echo two >src/hello.in", "make clean"]) {
    sh(drift);
    succeeded(await run(script.slice(0, 2)), "asserted", "rectified");
    assert.is(sh("cat src/hello"), "two");
  }
  sh("rm .trowel-configured");
  succeeded(await run(configured(args)), "asserted");
  sh("./configure --prefix=/elsewhere");
  succeeded(await run(configured(args)), "rectified");
  assert.match(sh("./config.status --config"), "/opt/hello");

  sh("mkdir ../build; cd ../build; ../sources/configure");
  for (const status of ["rectified", "asserted"]) succeeded(await run(made([], "build")), status);
  sh("echo three >../sources/src/hello.in");
  succeeded(await run(made([], "build")), "rectified");
  assert.is(sh("cat ../build/src/hello"), "three");
});

test.run();
