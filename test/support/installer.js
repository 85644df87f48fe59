// The real installer, with a release whose executables are one-line scripts. Real ones: system/release.test.js.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import zlib from "node:zlib";
import { completeRelease, installer } from "../../build/release-files.ts";
import { PLATFORMS } from "../../build/runtimes.js";
import { serveFolder } from "./release.js";
import { execute, scratch } from "./trowel.js";

/** All that the installer may count on, besides a downloader and a checksum program. */
const BASICS = "cat chmod cmp cut dirname grep gzip ls mkdir mktemp mv rm sed tail tr uniq wc".split(" ");
const LINUX = { uname: "echo Linux x86_64", getconf: "echo glibc 2.36", id: "echo 1000" };
const located = new Map();

function locate(program) {
  if (!located.has(program))
    located.set(program, execFileSync("sh", ["-c", `command -v ${program}`], { encoding: "utf8" }).trim());
  return located.get(program);
}

export async function smallRelease(version, { url = "", body = "" } = {}) {
  const folder = scratch();
  for (const platform of PLATFORMS) {
    const program = `#!/bin/sh\n${body}\necho trowel ${version} ${platform}\n`;
    fs.writeFileSync(path.join(folder, `trowel-${platform}`), program);
    fs.writeFileSync(path.join(folder, `trowel-${platform}.gz`), zlib.gzipSync(program));
  }
  completeRelease(folder, { version, installer: installer(url), notices: "Notices\n" });
  const script = fs.readFileSync(path.join(folder, "install.sh"), "utf8");
  return Object.assign(await serveFolder(folder), { folder, script });
}

/** A home, and a PATH that has only these programs. `fakes` are shell scripts that stand in for others. */
export class Machine {
  home = scratch();
  tools = scratch();

  constructor({ programs = ["curl", "shasum"], fakes = {} } = {}) {
    for (const [name, body] of Object.entries({ ...LINUX, ...fakes }))
      fs.writeFileSync(path.join(this.tools, name), `#!/bin/sh\n${body}\n`, { mode: 0o755 });
    for (const name of [...BASICS, ...programs].filter((name) => !(name in fakes)))
      fs.symlinkSync(locate(name), path.join(this.tools, name));
  }

  sh(args, { env, shell = "sh", ...options } = {}) {
    const own = { HOME: this.home, PATH: this.tools };
    return execute(locate(shell), args, { cwd: this.home, env: { ...own, ...env }, ...options });
  }

  /** As `curl …/install.sh | sh -s -- args` does. */
  install(release, args = [], { env, ...options } = {}) {
    const from = { TROWEL_RELEASE_URL: release.url, ...env };
    return this.sh(["-s", "--", ...args], { input: release.script, env: from, ...options });
  }

  version(prefix = ".local") {
    return execFileSync(path.resolve(this.home, prefix, "bin/trowel"), { encoding: "utf8" }).trim();
  }

  /** Every file under the home, and every folder that the installer should have cleared away. */
  files() {
    const isListed = (name) => name.includes(".trowel") || fs.statSync(path.join(this.home, name)).isFile();
    return fs.readdirSync(this.home, { recursive: true }).filter(isListed).sort();
  }
}
