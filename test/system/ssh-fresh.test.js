import fs from "node:fs";
import { registerHooks } from "node:module";
import * as assert from "uvu/assert";
import { withAdditions } from "../../build/patches.ts";
import { Dialers } from "../../src/remote/dialers.ts";
import { ConnectError } from "../../src/remote/transport.ts";
import { passwordOf, sharedHost } from "../lab/host.js";
import { homeFor, hostKey, keygen, startSshd } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { TROWEL } from "../support/trowel.js";

const test = systemSuite("ssh fresh logins");
const lab = sharedHost();
registerHooks({
  load(url, context, next) {
    const loaded = next(url, context);
    return url.endsWith("/ssh2/lib/client.js")
      ? { ...loaded, source: withAdditions("ssh2/lib/client.js", String(loaded.source)) }
      : loaded;
  },
});
// ssh runs it to ask its questions.
process.execPath = TROWEL;
delete process.env.SSH_AUTH_SOCK;

/** A user who gives this answer to every question, or nobody. */
function dialogue(answer) {
  const ask = async () => answer ?? Promise.reject(new Error("Nobody is there"));
  return { emit() {}, ask, askOnce: ask, canAsk: () => answer !== undefined, isAsking: () => false };
}

for (const [transport, user] of [
  ["ssh2", "admin"],
  ["openssh", "plain"],
]) {
  async function setUp(config = "") {
    const host = await lab();
    const home = await homeFor(host);
    home.write("config", `IdentityFile none\nControlPath ${home.folder}/%p\n${config}`);
    const options = {
      configFile: home.file("config"),
      identities: [],
      knownHosts: home.file(".ssh/known_hosts"),
    };
    const dialers = new Dialers(options, new AbortController().signal);
    async function logIn(destination, answer) {
      const to = { host: host.address, user, identities: [], ...destination };
      const connection = await dialers.connect(transport, to, dialogue(answer));
      try {
        const { stdout, ended } = await connection.exec("id -un");
        const said = await stdout.toArray().catch(() => []);
        await ended;
        if (said.length === 0) throw connection.failure;
        assert.is(said.join(""), `${user}\n`);
      } finally {
        connection.close();
      }
    }
    const failure = (destination) =>
      logIn({ fresh: true, ...destination }).then(
        () => assert.unreachable("it logged in"),
        ConnectError.from,
      );
    return { host, home, logIn, failure };
  }

  test(`${transport}: a fresh login reuses what was typed, and tells a question from a refusal`, async () => {
    const { host, home, logIn, failure } = await setUp("ControlMaster auto\nControlPersist 3");
    const { port, count } = await startSshd(host, "StrictModes no", "AuthorizedKeysFile /run/key-%u");
    await host.write(`/run/key-${user}`, keygen(home.file("locked"), "ed25519", "open sesame"));
    keygen(home.file("other"));
    const locked = { port, identities: [home.file("locked")] };
    assert.is((await failure(locked)).code, "NEEDS_PROMPT");
    assert.is((await failure({ port })).code, "NEEDS_PROMPT");
    const refusal = await failure({ port, identities: [home.file("other")] });
    assert.match(refusal.message, `Cannot log in as ${user}`);
    assert.is(refusal.code, undefined);

    await logIn(locked, "open sesame");
    await logIn({ ...locked, fresh: true });
    assert.is(await count(/^Accepted publickey/), 2);
    await logIn({}, passwordOf(user));
    await logIn({ fresh: true });
  });

  test(`${transport}: a host that has moved must show the key that is known under its old name`, async () => {
    const { host, home, logIn, failure } = await setUp("StrictHostKeyChecking accept-new");
    const known = `[old]:2022 ${await hostKey(host)}\nother ${keygen(home.file("other"))}`;
    home.write(".ssh/known_hosts", known);
    const identities = [home.file("lab-key")];
    await logIn({ identities, fresh: true, knownAs: { host: "old", port: 2022 } });
    assert.match((await failure({ identities, knownAs: { host: "other" } })).message, "has changed");
    assert.match((await failure({ identities, knownAs: { host: "stranger" } })).message, /known/);
    assert.is(fs.readFileSync(home.file(".ssh/known_hosts"), "utf8"), known);
  });
}

test.run();
