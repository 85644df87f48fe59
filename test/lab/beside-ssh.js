import fs from "node:fs";
import net from "node:net";
import * as assert from "uvu/assert";
import { execute } from "../support/trowel.js";
import { homeFor, startSshd } from "./ssh.js";

export const TRANSPORTS = ["ssh2", "openssh"];

/**
 * An sshd with the `server` settings, and a config for it with the lines that `client(home)` gives.
 * OpenSSH's client and Trowel both log in by that config to the host "it", and their failures are counted.
 */
export async function besideSsh(
  host,
  { server = [], client = (home) => [`IdentityFile ${home.file("lab-key")}`], user = "admin" },
) {
  const [home, sshd] = await Promise.all([homeFor(host), startSshd(host, ...server)]);
  const usual = [
    `HostName ${host.address}`,
    `Port ${sshd.port}`,
    `User ${user}`,
    `UserKnownHostsFile ${home.file(".ssh/known_hosts")}`,
    `IdentityFile ${home.file("absent")}`,
  ];
  home.write("config", [...(await client(home)), "Match all", ...usual, ""].join("\n"));
  fs.writeFileSync(home.file("askpass"), '#!/bin/sh\necho "$TROWEL_PASSWORD"\n', { mode: 0o755 });

  async function counted(login) {
    const before = await sshd.count(/^Failed /);
    const outcome = await login();
    return Object.assign(outcome, { failures: (await sshd.count(/^Failed /)) - before });
  }
  const ssh = (env = {}) =>
    counted(() =>
      execute("ssh", ["-F", home.file("config"), "it", "true"], {
        env: {
          PATH: process.env.PATH,
          HOME: home.folder,
          SSH_ASKPASS: home.file("askpass"),
          SSH_ASKPASS_REQUIRE: "force",
          ...env,
        },
      }),
    );
  const trowel = (transport, { flags = [], ...options } = {}) =>
    counted(() =>
      home.run(["-h", "it", "--sshConfig", home.file("config"), "--transport", transport, ...flags], options),
    );

  /** ssh logs in, and so does Trowel, with no more failures. */
  async function agree(env = {}, transports = TRANSPORTS) {
    const judge = await ssh(env);
    assert.is(judge.status, 0, `ssh: ${judge.output}`);
    for (const transport of transports) {
      const { status, output, failures } = await trowel(transport, { env });
      assert.is(status, 0, `${transport}: ${output}`);
      assert.ok(
        failures <= judge.failures,
        `${transport} failed ${failures} times, and ssh ${judge.failures}`,
      );
    }
  }
  return { home, sshd, ssh, trowel, agree };
}

/** Passes connections on. `pause(chunk, sent)` gives the milliseconds to wait after a chunk from the client. */
export async function startRelay({ listenOn = "127.0.0.1", host, port, pause = () => 0 }) {
  const relay = net.createServer({ noDelay: true }, (client) => {
    const server = net.connect({ host, port, noDelay: true });
    let sent = 0;
    client.on("data", (chunk) => {
      sent += chunk.length;
      client.pause();
      const wait = pause(chunk, sent);
      server.write(chunk, () => (wait > 0 ? setTimeout(() => client.resume(), wait) : client.resume()));
    });
    client.on("error", () => {}).on("close", () => server.end());
    server.on("error", () => client.destroy()).pipe(client);
  });
  await new Promise((resolve) => relay.listen(0, listenOn, resolve));
  return relay.unref().address().port;
}
