import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { shellQuote } from "../../src/system/processes.ts";
import { execute, TROWEL } from "../support/trowel.js";
import { vmImage } from "./image.js";
import { LAB_KEY, Machine, running, shellAs } from "./machine.js";
import { warm } from "./ssh.js";
import { needTools } from "./tools.js";

// The kernel has NVMe and ext4 built in, so it needs no initial RAM disk.
const KERNEL_OPTIONS =
  "root=/dev/nvme0n1 rootwait rw console=ttyS0 quiet net.ifnames=0 mitigations=off cryptomgr.notests no_timer_check";
const BEGUN = "lab: begun\n";
const BOOT_ID = "cat /proc/sys/kernel/random/boot_id";
const BOOT_MS = 900_000;

async function freePort() {
  const server = net.createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** A throwaway Debian machine with a kernel of its own. It reaches nothing, and only its sshd can be reached. */
class VirtualMachine extends Machine {
  name = "vm";
  address = "127.0.0.1";
  /** An empty disk of 1 GiB. */
  spareDisk = "/dev/disk/by-id/virtio-spare";
  #qemu;
  #folder;
  #log = "";

  async boot(packages) {
    needTools("qemu-system-x86", "e2fsprogs");
    const image = vmImage(packages);
    this.port = await freePort();
    this.#folder = this.register(`[${this.address}]:${this.port}`);
    const own = (name) => path.join(this.#folder, name);
    fs.mkdirSync(own("files"));
    fs.copyFileSync(TROWEL, own("files/trowel"));
    execFileSync("mkfs.ext4", ["-q", "-O", "^has_journal", "-d", own("files"), own("dist"), "256M"]);
    execFileSync("truncate", ["-s", "1G", own("spare")]);
    const disk = (id, file, device, more = "") => [
      ["-drive", `if=none,id=${id},file=${file},format=raw,cache=unsafe${more}`],
      ["-device", `${device},drive=${id},serial=${id}`],
    ];
    const options = [
      ["-nodefaults", "-accel", "tcg", "-m", "1024", "-display", "none", "-qmp", "stdio"],
      ["-serial", `file:${own("console")}`, "-device", "virtio-rng-pci"],
      ["-kernel", path.join(image, "kernel"), "-append", KERNEL_OPTIONS],
      ["-netdev", `user,id=net,restrict=on,hostfwd=tcp:${this.address}:${this.port}-:22`],
      ["-device", "virtio-net-pci,netdev=net,romfile="],
      disk("system", path.join(image, "disk"), "nvme", ",snapshot=on"),
      disk("dist", own("dist"), "virtio-blk-pci"),
      disk("spare", own("spare"), "virtio-blk-pci"),
    ];
    this.#qemu = spawn("setpriv", ["--pdeathsig", "KILL", "qemu-system-x86_64", ...options.flat(2)], {
      stdio: ["pipe", "ignore", "pipe"],
      env: { ...process.env, TMPDIR: this.#folder },
    });
    this.#qemu.stdin.on("error", () => {});
    this.#qemu.stderr.on("data", (data) => {
      this.#log += data;
    });
    for (const user of ["root", "admin", "deploy"]) await warm(this, user);
    return this;
  }

  get #isOff() {
    return this.#qemu.exitCode !== null || this.#qemu.signalCode !== null;
  }

  /** Runs a shell command over SSH, as a lab host's `try` does. It waits for a boot, and one that a reboot cuts gives 255. */
  async try(command, { files = {}, user, env, ...options } = {}) {
    for (const [file, contents] of Object.entries(files)) await this.write(file, contents);
    const settings = [
      "BatchMode=yes",
      "IdentitiesOnly=yes",
      "IdentityAgent=none",
      "ConnectTimeout=20",
      "ServerAliveInterval=20",
      "KexAlgorithms=curve25519-sha256",
      `UserKnownHostsFile=${this.knownHosts}`,
    ];
    const ssh = ["-F", "none", "-i", LAB_KEY, "-p", this.port, ...settings.map((setting) => `-o${setting}`)];
    const words = shellAs(command, user, env).map(shellQuote).join(" ");
    const remote = `printf '${BEGUN}' >&2; exec ${words}`;
    for (const deadline = Date.now() + BOOT_MS; !this.#isOff && Date.now() < deadline; await sleep(1000)) {
      const outcome = await execute("ssh", [...ssh, `root@${this.address}`, remote], options);
      if (!outcome.stderr.includes(BEGUN)) continue;
      const stderr = outcome.stderr.slice(outcome.stderr.indexOf(BEGUN) + BEGUN.length);
      return Object.assign(outcome, { stderr, output: outcome.stdout + stderr });
    }
    const screen = await fs.promises.readFile(path.join(this.#folder, "console"), "utf8").catch(() => "");
    throw new Error(`The virtual machine is down: ${this.#log}${screen.slice(-3000)}`);
  }

  /** Reboots it and waits until it is back. */
  async reboot() {
    const { stdout: before } = await this.try(`${BOOT_ID}; systemctl reboot`);
    while ([before, ""].includes((await this.try(BOOT_ID)).stdout)) await sleep(1000);
  }

  /** From now on, a reboot leaves it off. */
  neverComeBack() {
    const orders = [
      { execute: "qmp_capabilities" },
      { execute: "set-action", arguments: { reboot: "shutdown" } },
    ];
    this.#qemu.stdin.write(orders.map((order) => `${JSON.stringify(order)}\n`).join(""));
  }

  async stop() {
    if (!running.delete(this)) return;
    if (this.#qemu && !this.#isOff) {
      this.#qemu.kill("SIGKILL");
      await once(this.#qemu, "exit");
    }
    await fs.promises.rm(this.#folder, { recursive: true, force: true });
  }
}

/** It takes the `installed` and `available` of `bootHost`. root, admin and deploy have the executable already. */
export const bootVm = (packages) => new VirtualMachine().boot(packages);

/** One virtual machine for the tests of a file, booted by the first that asks. */
export function sharedVm(packages) {
  let booting;
  return () => (booting ??= bootVm(packages));
}
