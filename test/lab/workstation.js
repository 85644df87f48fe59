import fs from "node:fs";
import path from "node:path";
import { execute, ROOT, scratch } from "../support/trowel.js";
import { bootHost, LAB_KEY } from "./host.js";
import { hostKey, warm } from "./ssh.js";

/** A user's shell on this machine, from which trowel and curl reach fresh lab hosts by name. `~/trowel/dist` is the build. */
export async function workstation(names, ports = []) {
  const boot = async () =>
    warm(await bootHost({ installed: ["curl"], available: ["nginx", "cron"] }), "deploy");
  const booted = await Promise.all(names.map(boot));
  const forEachHost = (text) => names.map((name, index) => text(name, booted[index].address)).join("");
  const addresses = forEachHost((name, address) =>
    ports.map((port) => `resolve = ${name}:${port}:${address}\n`).join(""),
  );
  const home = scratch({
    ".ssh/config": forEachHost((name, address) => `Host ${name}\n  HostName ${address}\n  User deploy\n`),
    ".ssh/known_hosts": `* ${await hostKey(booted[0])}\n`,
    ".ssh/id_ed25519": fs.readFileSync(LAB_KEY),
    ".curlrc": `noproxy = *\n${addresses}`,
    ".exports": "",
    ".folder": "trowel",
  });
  fs.mkdirSync(path.join(home, "trowel"));
  fs.symlinkSync(path.join(ROOT, "dist"), path.join(home, "trowel/dist"));
  const folder = () => path.resolve(home, fs.readFileSync(path.join(home, ".folder"), "utf8").trim());

  /** Types a command on a terminal without a spinner. The folder and the exported variables last until the next. */
  async function type(command, { columns = 100, env } = {}) {
    const typed = `stty cols ${columns}; . ~/.exports\n${command}\nstatus=$?; export -p >~/.exports; pwd >~/.folder; exit $status`;
    const { status, stdout } = await execute("script", ["-qec", typed, "/dev/null"], {
      cwd: folder(),
      env: {
        HOME: home,
        PATH: process.env.PATH,
        SHELL: "/bin/sh",
        TERM: "dumb",
        XDG_CACHE_HOME: path.join(ROOT, ".build/test-cache"),
        ...env,
      },
    });
    return { status, text: stdout.replaceAll("\r\n", "\n").replaceAll(home, "/home/you").trimEnd() };
  }
  return { hosts: Object.fromEntries(names.map((name, index) => [name, booted[index]])), folder, type };
}
