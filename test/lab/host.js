import { execFileSync, spawn, spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { execute, TROWEL, until, writeFiles } from "../support/trowel.js";
import { imageLayers } from "./image.js";
import { Machine, running, shellAs } from "./machine.js";
import { labNetwork } from "./network.js";

export { LAB_KEY } from "./machine.js";
export const passwordOf = (user) => `${user}-password`;

const REBOOT_STATUS = 133;
const GOING_DOWN = "lab: the host is going down";
const UNLESS_GOING_DOWN = `[ ! -e /run/lab-going-down ] || { echo ${GOING_DOWN} >&2; exit 1; };`;

/** A throwaway Debian machine with systemd, sshd and sudo. `dist/` is at `/opt/trowel`, read-only. */
class Host extends Machine {
  #nspawn;
  #folder;
  #command;
  /** Settles when the latest boot is complete. */
  #up;
  #comesBack = true;
  /** How many times the host has come up. */
  boots = 0;

  async boot(image) {
    const layers = imageLayers(image);
    const network = labNetwork();
    Object.assign(this, network.claim());
    this.#folder = this.register(this.address);
    this.#command = [
      path.join(import.meta.dirname, "boot.sh"),
      this.name,
      this.#folder,
      layers.join(":"),
      network.bridge,
      `--bind-ro=${path.dirname(TROWEL)}:/opt/trowel`,
    ];
    this.#up = this.#start();
    await this.#up;
    await until(`sshd starts on ${this.name}`, () => this.#runs("ssh"));
    return this;
  }

  async #start() {
    const nspawn = spawn("setpriv", ["--pdeathsig", "TERM", "unshare", "--mount", "sh", ...this.#command], {
      stdio: ["ignore", "ignore", "pipe"],
    });
    this.#nspawn = nspawn;
    let log = "";
    nspawn.stderr.on("data", (data) => {
      log += data;
    });
    nspawn.on("exit", (status) => {
      this.#removeControlGroups();
      const reboots = status === REBOOT_STATUS && this.#comesBack && running.has(this);
      this.#up = reboots ? this.#start() : Promise.reject(new Error(`${this.name} is down`));
      this.#up.catch(() => {});
    });
    const whileBooting = (holds) =>
      until(`${this.name} boots`, () => {
        if (nspawn.exitCode !== null) throw new Error(`${this.name} did not boot: ${log}`);
        return holds();
      });

    await whileBooting(() => this.#findInit());
    this.pid = this.#findInit();
    this.ip("address", "add", `${this.address}/24`, "dev", "host0");
    this.ip("link", "set", "host0", "up");
    // Asking systemctl all along would cost as much as the boot. A test may have broken sshd, so it is not waited for.
    await whileBooting(() => fs.existsSync(`${this.root}/run/lab-up`));
    this.boots++;
  }

  async #runs(unit) {
    return (await this.try(`systemctl is-active ${unit}`)).status === 0;
  }

  /** Reboots the host and waits until it is back. `systemctl reboot` on the host does the same without waiting. */
  async reboot() {
    const { boots } = this;
    await this.sh("systemctl reboot");
    await until(`${this.name} is back`, () => this.boots > boots);
  }

  /** From now on, a reboot leaves the host off. */
  neverComeBack() {
    this.#comesBack = false;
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

  /**
   * Runs a shell command on the host, in the user's home. Gives `{status, stdout, stderr, records}`.
   * During a reboot it waits until the host is back. `files` are written first.
   */
  async try(command, { files = {}, ...options } = {}) {
    for (;;) {
      const up = this.#up;
      await up;
      if (this.#isUp()) {
        writeFiles(this.root, files);
        const outcome = await this.#enter(`${UNLESS_GOING_DOWN} ${command}`, options);
        const neverBegan =
          outcome.stderr.startsWith(GOING_DOWN) || (/^nsenter: /.test(outcome.stderr) && !this.#isUp());
        if (!neverBegan) return outcome;
      }
      await until(`${this.name} has gone down`, () => this.#up !== up, 180);
    }
  }

  #isUp() {
    return !fs.existsSync(`${this.root}/run/lab-going-down`) && fs.existsSync(`${this.root}/run`);
  }

  #enter(command, { user, env, ...options }) {
    const shell = shellAs(command, user, env);
    return execute("nsenter", ["-t", this.pid, "-a", ...shell], { ...options, env: process.env });
  }

  async stop() {
    if (!running.delete(this)) return;
    if (this.#nspawn.exitCode === null && this.#nspawn.signalCode === null) {
      const ended = new Promise((resolve) => this.#nspawn.once("exit", resolve));
      // Nothing on a throwaway host is worth an orderly shutdown. One that is booting has no init to kill yet.
      await this.#up.catch(() => {});
      const init = this.#findInit();
      if (init) process.kill(Number(init), "SIGKILL");
      else this.#nspawn.kill();
      await ended;
    }
    await fs.promises.rm(this.#folder, { recursive: true, force: true });
  }

  #removeControlGroups() {
    for (const hierarchy of ["", "systemd/", "unified/"]) {
      spawnSync("find", [`/sys/fs/cgroup/${hierarchy}trowel-${this.name}`, "-type", "d", "-delete"]);
    }
  }
}

/** `installed` packages are on the host already; `available` ones are in a local apt repository. `debian` is 12 or 13. */
export const bootHost = (image) => new Host().boot(image);

/** One host for the tests of a file, booted by the first that asks. */
export function sharedHost(image) {
  let booting;
  return () => (booting ??= bootHost(image));
}

export const stopAllHosts = () => Promise.all([...running].map((host) => host.stop()));
