import fs from "node:fs";
import path from "node:path";
import JSON5 from "json5";
import { bootHost, LAB_KEY } from "../lab/host.js";
import { hostKey, warm } from "../lab/ssh.js";
import { execute, ROOT, scratch, TROWEL } from "./trowel.js";

const EXAMPLES = path.join(ROOT, "docs/examples");
export const PACKAGES = ["haproxy", "nginx", "php-fpm", "php-pgsql", "postgresql", "nftables"];

function commandsOfReadme() {
  const section = fs
    .readFileSync(path.join(EXAMPLES, "README.md"), "utf8")
    .split("\n## ")
    .find((text) => text.startsWith("three-tier"));
  const [prepare, setUp, deploy] = Array.from(section.matchAll(/```sh\n([^`]+)\n```/g), (match) => match[1]);
  return { prepare, setUp, deploy };
}

/** A copy of docs/examples/three-tier, with the admin and the secrets that its README makes. It needs no lab. */
export async function copyOfExample(publicKey) {
  const cwd = scratch();
  const home = scratch({ ".ssh/id_ed25519.pub": publicKey });
  fs.cpSync(path.join(EXAMPLES, "three-tier"), cwd, { recursive: true });
  const env = {
    HOME: home,
    PATH: `${path.dirname(TROWEL)}:${process.env.PATH}`,
    XDG_CACHE_HOME: path.join(ROOT, ".build/test-cache"),
  };
  const shell = (command) => execute("sh", ["-ec", command], { cwd, env, timeout: 900_000 });
  const prepared = await shell(commandsOfReadme().prepare);
  if (prepared.status !== 0) throw new Error(prepared.output);
  return { cwd, home, shell };
}

/**
 * The example with four bare lab hosts as its staging hosts: `hosts` has `lb1`, `web1`, `web2` and `db1`.
 * `setUp` and `deploy` run the README's commands. With `cold`, the hosts do not have the executable yet.
 */
export async function bareSite({ cold = false } = {}) {
  const example = await copyOfExample(fs.readFileSync(`${LAB_KEY}.pub`));
  const { cwd, home, shell } = example;
  const hostFile = path.join(cwd, "hosts/staging.json5");
  const staging = JSON5.parse(fs.readFileSync(hostFile, "utf8"));
  const hosts = {};
  for (const entry of staging.hosts) {
    const host = await bootHost({ available: PACKAGES });
    if (!cold) await warm(host, staging.defaults.user);
    hosts[entry.name] = host;
    entry.host = host.address;
  }
  fs.writeFileSync(hostFile, JSON5.stringify(staging, null, 2));
  fs.copyFileSync(LAB_KEY, path.join(home, ".ssh/id_ed25519"));
  fs.writeFileSync(path.join(home, ".ssh/known_hosts"), `* ${await hostKey(hosts.lb1)}\n`);

  const commands = commandsOfReadme();
  return {
    ...example,
    hosts,
    domain: staging.defaults.vars.domain,
    setUp: (flags = "") => shell(`${commands.setUp} ${flags}`),
    deploy: (release, flags = "") =>
      shell(`${commands.deploy.replace(/release=\S+/, `release=${release}`)} ${flags}`),
    /** Adds a copy of the first release, whose page begins by running `php`. */
    addRelease(release, php = "") {
      const folder = (name) => path.join(cwd, "parts/release/files", name);
      fs.cpSync(folder("1.0"), folder(release), { recursive: true });
      const page = path.join(folder(release), "index.php");
      fs.writeFileSync(page, `<?php ${php} ?>\n${fs.readFileSync(page, "utf8")}`);
    },
  };
}
