import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { scratch, scriptText, trowel, until } from "../support/trowel.js";
import { LAB_KEY } from "./host.js";

export const TRIVIAL = { assert: "DirectoryExists", with: { directory: "/tmp" } };

/** Makes a key pair and gives the public key. */
export function keygen(file, type = "ed25519", passphrase = "", ...flags) {
  fs.mkdirSync(path.dirname(file), { recursive: true });
  const size = type === "rsa" ? ["-b", "2048"] : [];
  execFileSync("ssh-keygen", ["-q", "-t", type, ...size, "-a", "1", "-N", passphrase, "-f", file, ...flags]);
  return fs.readFileSync(`${file}.pub`, "utf8");
}

/** Every lab host has the same keys. Gives `type base64`. */
export async function hostKey(host, type = "ed25519") {
  return host.sh(`cut -d' ' -f1,2 /etc/ssh/ssh_host_${type}_key.pub`);
}

/** Puts the executable in a user's cache without an upload. `wrapper` is a shell script to stand there instead. */
export async function warm(host, user = "root", wrapper = undefined) {
  const place = wrapper ? "cat >trowel; chmod 700 trowel" : "ln -s /opt/trowel/trowel .";
  const [, build, platform] = /build (.*), (.*)\)/.exec((await trowel(["--version"])).stdout);
  await host.sh(
    `name=trowel-$(id -u)-${build}-${platform}
    mkdir -p .cache/trowel/$name; cd .cache/trowel/$name; rm -f trowel; ${place}; touch -d tomorrow ok`,
    { user, input: wrapper && `#!/bin/sh\n${wrapper}\n` },
  );
  return host;
}

let lastPort = 2200;

/** Starts one more sshd on a host, with settings such as `MaxStartups 1`. */
export async function startSshd(host, ...settings) {
  const port = ++lastPort;
  const base = `/run/sshd-${port}`;
  await host.write(
    `${base}.conf`,
    [...settings, `Port ${port}`, "LogLevel VERBOSE", `PidFile ${base}.pid`, ""].join("\n"),
  );
  await host.sh(`/usr/sbin/sshd -f ${base}.conf -E ${base}.log`);
  await until("sshd listens", async () => (await host.try(`test -s ${base}.pid`)).status === 0);
  const count = async (pattern) =>
    (await host.sh(`cat ${base}.log`)).split("\n").filter((line) => pattern.test(line)).length;
  return { port, address: `${host.address}:${port}`, count };
}

/** A user's home on this machine, with `site.json5` in it. It knows the keys of all lab hosts, and has `lab-key`. */
export async function homeFor(host, files = {}) {
  const folder = scratch({
    "site.json5": scriptText(TRIVIAL),
    ".ssh/known_hosts": `* ${await hostKey(host)}\n`,
    ...files,
  });
  fs.copyFileSync(LAB_KEY, path.join(folder, "lab-key"));
  return {
    folder,
    file: (name) => path.join(folder, name),
    read: (name) => fs.readFileSync(path.join(folder, name), "utf8"),
    write: (name, text) => fs.writeFileSync(path.join(folder, name), text),
    run: (args, { env, ...options } = {}) =>
      trowel([...args, "site.json5"], { cwd: folder, ...options, env: { HOME: folder, ...env } }),
  };
}

/** Runs `action` with the environment of an ssh-agent that holds these keys. */
export async function withAgent(keys, action) {
  const env = { PATH: process.env.PATH, SSH_AUTH_SOCK: path.join(scratch(), "agent") };
  const pid = /SSH_AGENT_PID=(\d+)/.exec(execFileSync("ssh-agent", ["-s", "-a", env.SSH_AUTH_SOCK]))[1];
  try {
    execFileSync("ssh-add", ["-q", ...keys], { env });
    return await action(env);
  } finally {
    process.kill(Number(pid));
  }
}

/** Gives `started` for a run, and the most memory in MB that its process has held. */
export function memoryGauge() {
  const gauge = {
    peak: 0,
    started(child) {
      const timer = setInterval(() => {
        const [, kib = 0] = /VmHWM:\s*(\d+)/.exec(fs.readFileSync(`/proc/${child.pid}/status`, "utf8")) ?? [];
        gauge.peak = Math.max(gauge.peak, Math.round((kib * 1024) / 1e6));
      }, 20);
      child.on("exit", () => clearInterval(timer));
    },
  };
  return gauge;
}
