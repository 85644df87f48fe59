import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { scratch } from "../support/trowel.js";
import { imageLayers } from "./image.js";
import { needTools } from "./tools.js";

/**
 * Podman with a store of its own, which holds only this test's containers. With `env`, Trowel finds it as
 * `podman`, and as `docker` too. A container has the lab's files and users, no network, and runs only `sleep`.
 */
export function labPodman() {
  needTools("podman", "runc");
  const folder = scratch();
  const program = path.join(folder, "podman");
  const store = `--root ${folder}/root --runroot ${folder}/run --tmpdir ${folder}/tmp`;
  const flags = `${store} --runtime runc --cgroup-manager cgroupfs --events-backend none`;
  fs.writeFileSync(program, `#!/bin/sh\nexec /usr/bin/podman ${flags} "$@"\n`, { mode: 0o755 });
  fs.symlinkSync("podman", path.join(folder, "docker"));
  process.prependListener("exit", () => spawnSync(program, ["rm", "--all", "--force", "--time", "0"]));
  const run = (...args) => execFileSync(program, args, { encoding: "utf8", stdio: "pipe" }).trimEnd();
  const limits = ["--ulimit", "nofile=1024:1024", "--ulimit", "nproc=1024:1024"];
  return {
    run,
    env: { PATH: `${folder}:${process.env.PATH}` },
    /** Gives its id. */
    start: (name) =>
      run(
        "run",
        "-d",
        "--name",
        name,
        "--network",
        "none",
        ...limits,
        "--rootfs",
        `${imageLayers()[0]}:O`,
        "sleep",
        "infinity",
      ),
  };
}
