import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { sh } from "../support/assertions.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";

const test = systemSuite("Python packages, with pip");
const lab = sharedHost({ installed: ["locales", "python3-venv", "python3-pip"] });
const undo = (host) => host.try("/opt/trowel/trowel undo");

const WHEELS = `import zipfile
for name, version, needs in [("app", "1.0", ""), ("app", "2.0", "Requires-Dist: lib>=1\\n"), ("lib", "1.0", ""), ("user", "1.0", "Requires-Dist: lib\\n")]:
    info = f"{name}-{version}.dist-info/"
    with zipfile.ZipFile(f"/srv/wheels/{name}-{version}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(name + ".py", f"version = '{version}'")
        wheel.writestr(info + "METADATA", f"Metadata-Version: 2.1\\nName: {name}\\nVersion: {version}\\n{needs}")
        wheel.writestr(info + "WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n")
        wheel.writestr(info + "RECORD", "")`;
const pip = (args) => ({ assert: "PythonPackageInstalled", with: { findLinks: "/srv/wheels", ...args } });

test("Python packages converge in a new virtual environment, hold offline, and are undone", async () => {
  const host = await lab();
  await host.sh("mkdir /srv/wheels; python3", { input: WHEELS });
  refused(await host.apply(pip({ package: "app" })), 1, /Give a "virtualenv"/);
  const virtualenv = "/srv/venv";
  const observe = "cd /srv/venv/lib/*/site-packages && echo app-* lib-*";
  refused(await host.apply(pip({ package: "app", virtualenv, python: "python9" })), 1, /There is no python9/);
  await convergesOn(host, pip({ package: "App<2", virtualenv, python: "/usr/bin/python3" }), {
    observe,
    expected: "app-1.0.dist-info lib-*",
    drift: "rm -r /srv/venv/lib/*/site-packages/app*",
  });
  await host.write(
    "/srv/base.txt",
    "\ufeff# The application\r\napp \\\r\n  ==2.0\r\nother; python_version < '3'\r\n",
  );
  await host.write("/srv/requirements.txt", "-r base.txt\n");
  await convergesOn(host, pip({ requirements: "/srv/requirements.txt", virtualenv }), {
    observe,
    expected: "app-2.0.dist-info lib-1.0.dist-info",
    drift: "rm -r /srv/venv/lib/*/site-packages/lib*",
  });
  succeeded(await host.apply(pip({ package: ["app", "lib"], virtualenv, findLinks: null })), "asserted");
  succeeded(await undo(host), "rectified");
  succeeded(await undo(host), "rectified");
  assert.is(await host.sh("/srv/venv/bin/python -c 'import app; print(app.version)'"), "1.0");
  assert.is(await host.sh(observe), "app-1.0.dist-info lib-*");
  succeeded(await undo(host), "rectified");
  assert.match(succeeded(await undo(host), "asserted").output, "/srv/venv remains");
  assert.is(await host.sh(observe), "app-* lib-*");
});

test("breakSystemPackages installs for the system's Python, and is undone", async () => {
  const host = await lab();
  const observe = "python3 -c 'import lib; print(lib.version)'";
  await convergesOn(host, pip({ package: "lib", breakSystemPackages: true }), {
    observe,
    expected: "1.0",
    drift: "rm -r /usr/local/lib/python3*/dist-packages/lib*",
  });
  await host.sh("pip install --break-system-packages --no-index --find-links /srv/wheels user");
  refused(await undo(host), 1, /user came to depend/);
  await host.sh("pip uninstall --break-system-packages --yes user");
  succeeded(await undo(host), "rectified");
  assert.match((await host.try(observe)).stderr, "No module named 'lib'");
});

test("undo and --rollback install the old wheel once it is back, and only then run the handler", async () => {
  const host = await lab();
  await host.sh("mkdir -p /srv/wheels /srv/own; python3; cp /srv/wheels/app-1.0* /srv/own", {
    input: WHEELS,
  });
  const app = (version) => pip({ package: `app==${version}`, virtualenv: "/srv/env", findLinks: "/srv/own" });
  succeeded(await host.apply(app("1.0")), "rectified");
  const copy = (name) => ({
    assert: "FileCopied",
    with: { fromFile: `/srv/wheels/${name}-py3-none-any.whl`, toFile: `/srv/own/${name}-py3-none-any.whl` },
  });
  const assertions = [
    copy("app-2.0"),
    copy("lib-1.0"),
    { assert: "FileDeleted", with: { file: "/srv/own/app-1.0-py3-none-any.whl" } },
    { ...app("2.0"), notify: "load" },
    { runHandlers: true },
  ];
  const handlers = { load: sh("/srv/env/bin/python -Bc 'import app; print(app.version)' >>/srv/loaded") };
  refused(await host.apply({ assertions, handlers }), 0);
  refused(await undo(host), 0);
  refused(
    await host.apply({ assertions: [...assertions, sh("false")], handlers }, { flags: ["--rollback"] }),
    1,
  );
  assert.is(await host.sh("xargs </srv/loaded"), "2.0 1.0 2.0 1.0");
});

test.run();
