import fs from "node:fs";
import path from "node:path";
import { scratch, scriptText, trowel, writeFiles } from "../support/trowel.js";
import { BASE } from "./image.js";
import { CACHE } from "./tools.js";

/** Logs in as root, admin (sudo with a password), deploy (sudo without) and plain (no sudo). */
export const LAB_KEY = path.join(BASE, "key");

const HOST_PATH = "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

/** Those that are yet to be stopped. */
export const running = new Set();

/** The words with which root runs a shell command as a user, in that user's home. */
export function shellAs(command, user = "root", env = {}) {
  const home = user === "root" ? "/root" : `/home/${user}`;
  const variables = Object.entries({ HOME: home, ...env }).map(([name, value]) => `${name}=${value}`);
  const asUser = user === "root" ? [] : ["setpriv", `--reuid=${user}`, `--regid=${user}`, "--init-groups"];
  return ["env", "-i", "-C", home, HOST_PATH, ...variables, ...asUser, "sh", "-ec", command];
}

/** What a container and a virtual machine have in common. Each adds `address`, `try` and `stop`. */
export class Machine {
  #scripts = 0;

  /** Makes the folder for all that it keeps on this machine. */
  register(knownAs) {
    const folder = fs.mkdtempSync(path.join(CACHE, "host-"));
    const hostKey = fs.readFileSync(path.join(BASE, "root/etc/ssh/ssh_host_ed25519_key.pub"), "utf8");
    this.knownHosts = path.join(folder, "known_hosts");
    fs.writeFileSync(this.knownHosts, `${knownAs} ${hostKey}`);
    running.add(this);
    return folder;
  }

  /** Like `try`, but the command must succeed. Gives its trimmed output. */
  async sh(command, options) {
    const { status, stdout, stderr } = await this.try(command, options);
    if (status !== 0) throw new Error(`${command}: status ${status}\n${stdout}${stderr}`);
    return stdout.trim();
  }

  write(file, contents, options) {
    return this.sh('mkdir -p "$(dirname "$F")"; cat >"$F"', {
      ...options,
      input: contents,
      env: { F: file },
    });
  }

  /** Applies a script with the executable running on the host itself. */
  apply(script, { flags = [], ...options } = {}) {
    const file = `/run/scripts/${++this.#scripts}.json5`;
    const files = { [file]: scriptText(script) };
    return this.try(`exec /opt/trowel/trowel ${flags.join(" ")} ${file}`, { ...options, files });
  }

  /** The flags that reach this host over SSH. */
  login(user = "root") {
    return [
      "-h",
      `${user}@${this.address}${this.port ? `:${this.port}` : ""}`,
      "-i",
      LAB_KEY,
      "--knownHosts",
      this.knownHosts,
    ];
  }

  /** Applies a script from this machine over SSH. `files` are written beside it. */
  applyOverSsh(script, { user, flags = [], files = {}, cwd = scratch(), ...options } = {}) {
    writeFiles(cwd, { ...files, "site.json5": scriptText(script) });
    return trowel([...this.login(user), ...flags, "site.json5"], { cwd, ...options });
  }
}
