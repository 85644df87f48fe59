import { execFileSync, spawn, spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { execute, scratch, scriptText, TROWEL, trowel, until, writeFiles } from "../support/trowel.js";
import { BASE, imageLayers } from "./image.js";
import { labNetwork } from "./network.js";
import { CACHE } from "./tools.js";

/** Logs in as root, admin (sudo with a password), deploy (sudo without) and plain (no sudo). */
export const LAB_KEY = path.join(BASE, "key");
export const passwordOf = (user) => `${user}-password`;

const HOST_PATH = "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";
const running = new Set();

/** A throwaway Debian machine with systemd, sshd and sudo. `dist/` is at `/opt/trowel`, read-only. */
class Host {
  #nspawn;
  #folder;
  #scripts = 0;

  async boot(image) {
    const layers = imageLayers(image);
    const network = labNetwork();
    Object.assign(this, network.claim());
    this.#folder = fs.mkdtempSync(path.join(CACHE, "host-"));
    const boot = [
      path.join(import.meta.dirname, "boot.sh"),
      this.name,
      this.#folder,
      layers.join(":"),
      network.bridge,
    ];
    const dist = `--bind-ro=${path.dirname(TROWEL)}:/opt/trowel`;
    this.#nspawn = spawn("setpriv", ["--pdeathsig", "TERM", "unshare", "--mount", "sh", ...boot, dist], {
      stdio: ["ignore", "ignore", "pipe"],
    });
    running.add(this);
    let log = "";
    this.#nspawn.stderr.on("data", (data) => {
      log += data;
    });

    await until(`${this.name} boots`, () => {
      if (this.#nspawn.exitCode !== null) throw new Error(`${this.name} did not boot: ${log}`);
      this.pid = this.#findInit();
      return this.pid !== undefined;
    });
    this.ip("address", "add", `${this.address}/24`, "dev", "host0");
    this.ip("link", "set", "host0", "up");
    await until(
      `sshd starts on ${this.name}`,
      // Asking systemctl all along would cost as much as the boot.
      async () =>
        fs.existsSync(`${this.root}/run/sshd.pid`) &&
        (await this.try("systemctl is-active ssh")).status === 0,
    );

    const hostKey = fs.readFileSync(path.join(BASE, "root/etc/ssh/ssh_host_ed25519_key.pub"), "utf8");
    this.knownHosts = path.join(this.#folder, "known_hosts");
    fs.writeFileSync(this.knownHosts, `${this.address} ${hostKey}`);
    return this;
  }

  /** The host's `/`, as this machine sees it. */
  get root() {
    return `/proc/${this.pid}/root`;
  }

  #findInit() {
    const { pid } = this.#nspawn;
    try {
      const children = fs
        .readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8")
        .split(" ")
        .filter(Boolean);
      return children.find((child) => fs.readFileSync(`/proc/${child}/comm`, "utf8") === "systemd\n");
    } catch {
      return undefined;
    }
  }

  /** Runs this machine's `ip` in the host's network namespace. */
  ip(...args) {
    execFileSync("nsenter", ["-t", this.pid, "-n", "ip", ...args]);
  }

  /** Runs a shell command on the host, in the user's home. Gives `{status, stdout, stderr, records}`. */
  try(command, { user = "root", env = {}, ...options } = {}) {
    const home = user === "root" ? "/root" : `/home/${user}`;
    const variables = Object.entries({ HOME: home, ...env }).map(([name, value]) => `${name}=${value}`);
    const asUser = user === "root" ? [] : ["setpriv", `--reuid=${user}`, `--regid=${user}`, "--init-groups"];
    const shell = ["env", "-i", "-C", home, HOST_PATH, ...variables, ...asUser, "sh", "-ec", command];
    return execute("nsenter", ["-t", this.pid, "-a", ...shell], { ...options, env: process.env });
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
    writeFiles(this.root, { [file]: scriptText(script) });
    return this.try(`exec /opt/trowel/trowel ${flags.join(" ")} ${file}`, options);
  }

  /** The flags that reach this host over SSH. */
  login(user = "root") {
    return ["-h", `${user}@${this.address}`, "-i", LAB_KEY, "--knownHosts", this.knownHosts];
  }

  /** Applies a script from this machine over SSH. `files` are written beside it. */
  applyOverSsh(script, { user, flags = [], files = {}, cwd = scratch(), ...options } = {}) {
    writeFiles(cwd, { ...files, "site.json5": scriptText(script) });
    return trowel([...this.login(user), ...flags, "site.json5"], { cwd, ...options });
  }

  async stop() {
    if (!running.delete(this)) return;
    if (this.#nspawn.exitCode === null) {
      const ended = new Promise((resolve) => this.#nspawn.once("exit", resolve));
      // Nothing on a throwaway host is worth an orderly shutdown.
      if (this.pid) process.kill(Number(this.pid), "SIGKILL");
      else this.#nspawn.kill();
      await ended;
    }
    for (const hierarchy of ["", "systemd/", "unified/"]) {
      spawnSync("find", [`/sys/fs/cgroup/${hierarchy}trowel-${this.name}`, "-type", "d", "-delete"]);
    }
    await fs.promises.rm(this.#folder, { recursive: true, force: true });
  }
}

/** `installed` packages are on the host already; `available` ones are in a local apt repository. */
export const bootHost = (image) => new Host().boot(image);

/** One host for the tests of a file, booted by the first that asks. */
export function sharedHost(image) {
  let booting;
  return () => (booting ??= bootHost(image));
}

export const stopAllHosts = () => Promise.all([...running].map((host) => host.stop()));
