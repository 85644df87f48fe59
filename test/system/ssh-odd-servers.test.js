import fs from "node:fs";
import net from "node:net";
import ssh2 from "ssh2";
import * as assert from "uvu/assert";
import { onScreen } from "../lab/screen.js";
import { keygen, TRIVIAL } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { refused } from "../support/expect.js";
import { scratch, scriptText, trowel, writeFiles } from "../support/trowel.js";

// What no sshd can be set up to do is played by ssh2's server, on loopback.
const test = systemSuite("odd ssh servers");

async function listening(server) {
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  server.unref();
  return `u@127.0.0.1:${server.address().port}`;
}

function setUp() {
  const folder = scratch({ "site.json5": scriptText(TRIVIAL) });
  const publicKey = keygen(`${folder}/host-key`);
  writeFiles(folder, { ".ssh/known_hosts": `* ${publicKey}` });
  const hostKeys = [fs.readFileSync(`${folder}/host-key`)];
  const serve = ({ login = (attempt) => attempt.accept(), exec = () => {} }) =>
    listening(
      new ssh2.Server({ hostKeys }, (client) =>
        client
          .on("error", () => {})
          .on("authentication", login)
          .on("session", (accept) => accept().on("exec", exec)),
      ),
    );
  const run = (hosts, flags = [], env = {}) =>
    trowel(["-f", "-", ...flags, "site.json5"], {
      cwd: folder,
      input: JSON.stringify(hosts),
      env: { HOME: folder, ...env },
    });
  return { folder, serve, run };
}

test("a server that stalls at any stage, or is no SSH server, fails with the stage", async () => {
  const { serve, run } = setUp();
  const raw = (action) =>
    listening(
      net.createServer((socket) =>
        action(
          socket
            .on("error", () => {})
            .unref()
            .resume(),
        ),
      ),
    );
  let execs = 0;
  const cases = {
    banner: [raw(() => {}), "no answer in 3 s"],
    keys: [raw((socket) => socket.write("SSH-2.0-slow\r\n")), "no answer in 3 s"],
    hangsUp: [raw((socket) => socket.end()), "MaxStartups"],
    endlessBanner: [raw((socket) => socket.write("x".repeat(100_000))), "too long"],
    login: [serve({ login() {} }), "the login stalled for 9 s"],
    exec: [serve({}), "did not answer for 9 s while starting Trowel"],
    noExec: [serve({ exec: (_, reject) => reject() }), "refuses to run a command"],
    shell: [serve({ exec: (accept) => accept() }), "did not answer for 9 s while starting Trowel"],
    agent: [
      serve({ exec: (accept) => accept().write("trowel: start linux-x64\n") }),
      "while starting Trowel",
    ],
    upload: [
      serve({
        exec(accept) {
          const channel = accept();
          if (execs++ > 0) return channel.write("trowel: send\n");
          channel.resume().end(`trowel: missing linux-${process.arch} glibc 2.36\n`);
        },
      }),
      "while receiving Trowel",
    ],
  };
  const hosts = await Promise.all(
    Object.entries(cases).map(async ([name, [host]]) => ({ name, host: await host })),
  );
  const { steps } = refused(await run(hosts, ["--connectTimeout", "3"]), 1);
  assert.is(steps.length, hosts.length);
  for (const { host, error } of steps) assert.match(error.message, cases[host][1]);
});

test("each server is offered only its own password, and a jump host none of theirs", async () => {
  const { folder, serve, run } = setUp();
  const heard = { a: [], b: [], c: [], jump: [] };
  const recorder = (name) =>
    serve({
      login(attempt) {
        if (attempt.method === "password") heard[name].push(attempt.password);
        attempt.reject(["password"]);
      },
    });
  const hosts = [
    { host: await recorder("a"), password: "of a" },
    { host: await recorder("b"), password: "of b" },
    { host: await recorder("c") },
  ];
  const jump = ["--jump", await recorder("jump")];
  writeFiles(folder, {
    config: `UserKnownHostsFile ${folder}/.ssh/known_hosts\nIdentityFile ${folder}/none`,
  });
  for (const transport of [[], ["--transport", "openssh", "--sshConfig", `${folder}/config`]]) {
    for (const list of Object.values(heard)) list.length = 0;
    refused(await run(hosts, transport), 1);
    refused(await run(hosts, [...transport, ...jump]), 1, "TROWEL_PASSWORD");
    assert.equal(heard, { a: ["of a"], b: ["of b"], c: [], jump: [] });
  }
});

test("a server's own question is put to the user under the host's name, and never given the password", async () => {
  const { folder, serve, run } = setUp();
  const answers = [];
  const host = await serve({
    login(attempt) {
      if (attempt.method !== "keyboard-interactive") return attempt.reject(["keyboard-interactive"]);
      const prompts = ["Password: ", "\x1b[2JOne-time password: "].map((prompt) => ({ prompt, echo: false }));
      attempt.prompt(prompts, (given) => {
        answers.push(given);
        attempt.reject([]);
      });
    },
  });
  const env = { TROWEL_PASSWORD: "mine" };
  refused(await run([host], [], env), 1, "One-time password", "no terminal");
  await onScreen(
    { folder },
    ["-h", host, "site.json5"],
    (screen) => screen.answer(/^\(u@127.0.0.1\) One-time password:/, "123456"),
    { env },
  );
  assert.equal(answers.filter(Array.isArray), [["mine", "123456"]]);
});

test.run();
