import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { whoLogsIn } from "../lab/openssh.js";
import { systemSuite } from "../lab/suite.js";
import { convergesOn, succeeded } from "../support/expect.js";
import { scratch } from "../support/trowel.js";

const test = systemSuite("authorized keys");
const lab = sharedHost();

function newKey(type = "ed25519") {
  const file = path.join(scratch(), "key");
  execFileSync("ssh-keygen", ["-q", "-t", type, "-N", "", "-C", "a comment", "-f", file]);
  const text = fs.readFileSync(`${file}.pub`, "utf8");
  return { file, text, line: text.trim(), bare: text.split(" ", 2).join(" ") };
}

const key = (user, { text }, options) => ({
  assert: "AuthorizedKeyExists",
  with: { user, key: text, options },
});
const noKey = (user, { text }) => ({ assert: "AuthorizedKeyDeleted", with: { user, key: text } });

test("a key converges and logs in, and is deleted and does not", async () => {
  const [host, pair] = [await lab(), newKey()];
  await host.sh("useradd -m kim");
  await convergesOn(host, key("kim", pair), {
    observe: "cd ~kim; stat -c '%U:%G %a' .ssh .ssh/*; cat .ssh/*",
    expected: `kim:kim 700\nkim:kim 600\n${pair.line}`,
    drift: "cd ~kim; chmod 777 .ssh; chown root:root .ssh/*",
  });
  assert.is((await whoLogsIn(host, "kim", pair.file)).stdout, "kim\n");

  const others = `# ${pair.line}\n${newKey("ecdsa").line}`;
  await host.write(
    "/home/kim/.ssh/authorized_keys",
    `${pair.bare} old\n${others}\ncommand="a b" ${pair.bare}`,
  );
  await convergesOn(host, noKey("kim", pair), {
    observe: "cd ~kim/.ssh; stat -c '%U %a' authorized_keys; cat *",
    expected: `kim 600\n${others}`,
    drift: `echo '${pair.bare}' >~kim/.ssh/authorized_keys2`,
  });
  assert.match((await whoLogsIn(host, "kim", pair.file)).stderr, "Permission denied");
});

test("options replace those of the same key, which a user may do without root, and sshd obeys them", async () => {
  const [host, pair] = [await lab(), newKey("ecdsa")];
  const file = "/home/plain/.ssh/authorized_keys";
  await host.sh(`printf '# caf\\351\\nno-pty ${pair.bare} mine\\n${pair.bare}' >${file}`);
  const script = [
    key("plain", pair),
    key("plain", { text: pair.bare }, ["restrict", 'command="echo \\"a, b\\""']),
    key("plain", pair),
  ];
  succeeded(await host.apply(script, { user: "plain" }), "asserted", "rectified", "asserted");
  assert.is(
    await host.sh(`iconv -f latin1 -t utf8 ${file}`),
    `# café\nrestrict,command="echo \\"a, b\\"" ${pair.bare} mine`,
  );
  assert.is((await whoLogsIn(host, "plain", pair.file)).stdout, "a, b\n");
});

test("a list of keys converges, exclusive shuts all others out, and undo lets them in again", async () => {
  const [host, one, two, old, spare] = [await lab(), newKey(), newKey(), newKey(), newKey()];
  await host.sh("useradd -m lee");
  const keys = (pairs, more) => ({
    assert: "AuthorizedKeyExists",
    with: { user: "lee", key: pairs.map(({ text }) => text), ...more },
  });
  const observe = "cat ~lee/.ssh/*";
  const admitted = async () => {
    const logins = await Promise.all([one, two, old, spare].map(({ file }) => whoLogsIn(host, "lee", file)));
    return logins.map(({ status }) => status === 0);
  };
  const { steps } = await convergesOn(host, keys([old, one]), {
    observe,
    expected: `${old.line}\n${one.line}`,
    drift: "sed -i 2d ~lee/.ssh/authorized_keys",
  });
  assert.equal(steps[0].result.key, [old.line, one.line]);

  const addSpare = `printf '# spare\\n${spare.line}\\n' >~lee/.ssh/authorized_keys2`;
  await host.sh(addSpare);
  await convergesOn(host, keys([one, two], { exclusive: true, options: "no-pty" }), {
    observe,
    expected: `no-pty ${one.line}\nno-pty ${two.line}\n# spare`,
    drift: `${addSpare}; echo '${old.line}' >>~lee/.ssh/authorized_keys`,
  });
  assert.equal(await admitted(), [true, true, false, false]);
  await host.sh("/opt/trowel/trowel undo");
  assert.equal(await admitted(), [true, true, true, true]);

  const gone = { assert: "AuthorizedKeyDeleted", with: { user: "lee", key: [old.text, spare.text] } };
  succeeded(await host.apply([gone, keys([one, two], { exclusive: true })]), "rectified", "asserted");
  const rivals = await host.apply([one, two].map((pair) => keys([pair], { exclusive: true })));
  assert.match(rivals.output, "undo each other");
});

test("a preview follows the key of a user who would be added", async () => {
  const [host, pair] = [await lab(), newKey()];
  const script = [{ assert: "UserExists", with: { user: "new" } }, key("new", pair), key("new", pair)];
  const preview = await host.apply(script, { flags: ["--assertOnly", "--diff"] });
  succeeded(preview, "wouldRectify", "wouldRectify", "asserted");
  assert.match(preview.steps[1].diff, "/home/new/.ssh/authorized_keys: new file, mode 0600, owner new:new");
  succeeded(await host.apply(script), "rectified", "rectified", "asserted");
  assert.is((await whoLogsIn(host, "new", pair.file)).stdout, "new\n");
});

test("root follows a user's link only to what is the user's, and says when sshd would ignore the key", async () => {
  const [host, pair] = [await lab(), newKey()];
  await host.sh(`mkdir -m 700 /srv/private; echo '${pair.line}' >/srv/private/authorized_keys
    for u in file folder hard byroot own open closed; do useradd -m $u; install -d -o $u -m 700 /home/$u/.ssh; done
    useradd homeless; chmod 777 /home/open; chown root /home/closed; chmod 700 /home/closed; cd /home
    ln -s /srv/private/authorized_keys file/.ssh/; chown -h file file/.ssh/*
    rmdir folder/.ssh; ln -s /srv/private folder/.ssh; chown -h folder folder/.ssh
    ln /srv/private/authorized_keys hard/.ssh/
    rmdir byroot/.ssh; ln -s /srv/private byroot/.ssh
    install -o own -m 600 /dev/null own/keys; ln -s ../keys own/.ssh/authorized_keys; chown -h own own/.ssh/*`);
  const observe = "stat -c '%U %a' /srv/private /srv/private/*; cat /srv/private/*";
  const before = await host.sh(observe);
  const other = newKey();
  const cases = [
    ...["file", "folder", "hard", "byroot"].flatMap((user) => [
      [key(user, other), /Refusing to .* link/],
      [noKey(user, pair), /Refusing to .* link/],
    ]),
    [key("open", pair), /another user can write in \/home\/open/],
    [key("closed", pair), /closed cannot enter/],
    [key("homeless", pair), /does not exist. Give UserExists createHome/],
  ];
  const script = [...cases.map(([assertion]) => ({ ...assertion, ignoreErrors: true })), key("own", pair)];
  const { steps } = await host.apply(script);
  for (const [index, [, message]] of cases.entries()) assert.match(steps[index].error.message, message);
  assert.is(await host.sh(observe), before);
  assert.is(await host.sh("cat /home/own/keys"), pair.line);
});

test.run();
