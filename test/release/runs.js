// Runs that bring out every kind of record and every exit status.
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { sh, write } from "../support/assertions.js";
import { apply, scratch, trowel, until } from "../support/trowel.js";

const SITE = {
  settings: { description: "A site" },
  assertions: [
    { assert: "DirectoryExists", with: { directory: "." }, description: "Here" },
    write("motd", "hello\n", { notify: "tell" }),
    write("never", "", { when: false }),
    write("hidden", "token", { secret: true }),
    sh(["false"], { ignoreErrors: true }),
    { assert: "FileCopied", with: { fromFile: "made-by-command", toFile: "copy" }, ignoreErrors: true },
  ],
  handlers: { tell: sh(["true"]) },
};

const hostFile = (port) => {
  const settings = {
    port,
    user: "nobody",
    identity: "key",
    password: "none",
    groups: ["web"],
    vars: { a: 1 },
  };
  const { identity, ...keyless } = settings;
  const hosts = [
    { host: "127.0.0.1", name: "one", ...keyless },
    { host: "127.0.0.1", name: "left-out", ...settings },
  ];
  return JSON.stringify({ defaults: keyless, groups: { web: { vars: { b: 2 } } }, hosts });
};

/** A record's keys at any depth with their types, in the record's order. */
function keysOf(value, prefix = "") {
  return Object.entries(value).flatMap(([key, part]) => {
    const type = Array.isArray(part) ? "list" : typeof part;
    const parts =
      type === "object" && part && !["env", "example"].includes(key) ? keysOf(part, `${prefix}${key}.`) : [];
    return [`${prefix}${key}:${type}`, ...parts];
  });
}

async function interrupt(options) {
  const at = (name) => path.join(options.cwd, name);
  const wait = sh(["sh", "-c", "touch begun; until [ -e go ]; do sleep 0.05; done"]);
  const started = async (child) => {
    child.stderr.once("data", () => fs.writeFileSync(at("go"), ""));
    await until("the command has begun", () => child.exitCode !== null || fs.existsSync(at("begun")));
    child.kill("SIGINT");
  };
  return apply([wait, write("late")], { ...options, started });
}

export async function runsOf(executable) {
  const hangsUp = net.createServer((socket) => socket.destroy());
  await once(hangsUp.listen(0, "127.0.0.1").unref(), "listening");
  const cwd = scratch({ hosts: hostFile(hangsUp.address().port) });
  const options = { executable, cwd, env: { TROWEL_STATE_DIR: path.join(scratch(), "state") } };
  const script = (text, ...flags) => apply(text, { ...options, flags });
  const command = (...args) => trowel(args, options);
  const runs = {
    preview: await script(SITE, "--assertOnly", "--diff", "--failOnDrift"),
    apply: await script(SITE, "--diff", "--output", "json"),
    history: await command("history"),
    undo: await command("undo", "--diff"),
    "nothing to undo": await command("undo"),
    rollback: await script([write("a"), sh(["false"])], "--rollback"),
    "failed settings": await script({ settings: { when: "{env.MISSING}" } }),
    "failed vars": await script({ vars: { a: "{env.MISSING}" } }),
    "failed connection": await script(SITE, "-f", "hosts", "--limit", "one", "--sshConfig", "none"),
    check: await script(SITE, "check"),
    "invalid script": await script({ assert: "NoSuchAsserter" }),
    "bad usage": await command("--noSuchFlag"),
    facts: await command("facts"),
    asserters: await command("asserters", "FileExists", "--output", "json"),
    interrupted: await interrupt(options),
  };
  return Object.fromEntries(
    Object.entries(runs).map(([name, { status, records }]) => [
      name,
      { status, records: records.map((record) => keysOf(record).join(" ")) },
    ]),
  );
}

/** Records may gain keys, and new ones may come between them. The first key stays the first. */
export function lostRecords(released, today) {
  return Object.entries(released).flatMap(([name, { status, records }]) => {
    if (today[name].status !== status)
      return `${name}: the status was ${status}, and is ${today[name].status}`;
    const waiting = today[name].records.map((record) => record.split(" "));
    return records.flatMap((record) => {
      const keys = record.split(" ");
      const index = waiting.findIndex((now) => now[0] === keys[0] && keys.every((key) => now.includes(key)));
      waiting.splice(0, index + 1);
      return index < 0 ? `${name}: no record has ${record}` : [];
    });
  });
}
