import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";

export const CACHE = "/var/cache/trowel-lab";

/** Why the lab cannot run on this machine, or undefined when it can. */
export function labObstacle() {
  if (process.platform !== "linux" || !/^ID=debian$/m.test(fs.readFileSync("/etc/os-release", "utf8"))) {
    return "the lab needs Debian";
  }
  if (process.getuid() !== 0) return "the lab needs root";
  if (spawnSync("unshare", ["--mount", "--net", "true"]).status !== 0) {
    return "the lab needs to create namespaces";
  }
  return undefined;
}

/** Runs a command while no other test process runs one under the same name. */
export function exclusively(name, command) {
  fs.mkdirSync(CACHE, { recursive: true });
  execFileSync("flock", [`${CACHE}/${name}.lock`, ...command], { stdio: "pipe", maxBuffer: 1 << 26 });
}

/** Installs, on this machine, Debian packages that a test uses as tools. Choose ones that start no service. */
export function needTools(...packages) {
  const query = spawnSync("dpkg-query", ["-W", "-f", "${db:Status-Status}\n", ...packages], {
    encoding: "utf8",
  });
  if (query.status === 0 && /^(installed\n)+$/.test(query.stdout)) return;
  const install =
    'apt-get update -qq; DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "$@"';
  exclusively("apt", ["sh", "-c", install, "sh", ...packages]);
}
