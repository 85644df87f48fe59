import { createHash, randomBytes } from "node:crypto";
import * as assert from "uvu/assert";
import { passwordOf, sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { converges, refused, succeeded } from "../support/expect.js";
import { scratch } from "../support/trowel.js";

const test = systemSuite("uploads and templates");
const lab = sharedHost();

const binary = randomBytes(6 << 20);
const cwd = scratch({
  "app.bin": binary,
  "files/site/index.html": "home\n",
  "files/site/css/a.css": "css\n",
  "templates/sudoers":
    "<% for (const name of vars.admins) { %>\n<%= name %> <%= os.id %>=(ALL) ALL\n<% } %>\n",
  "templates/broken": "# first\n<%= vars.admnis %>\n",
});
const options = { cwd, user: "admin", env: { TROWEL_BECOME_PASSWORD: passwordOf("admin") } };
const scriptOf = (assertion) => ({
  vars: { admins: ["ann", "bo"] },
  assertions: [{ become: true, ...assertion }],
});

/** Over SSH and through sudo, so that each request passes from a worker through the agent to the controller. */
async function convergesRemotely(assertion, { observe, expected, drift }) {
  const host = await lab();
  await converges({
    run: (flags) => host.applyOverSsh(scriptOf(assertion), { ...options, flags }),
    observe: async () => (await host.try(observe)).stdout.trim(),
    expected,
    drift: () => host.sh(drift),
  });
}

test("FileUploaded", async () => {
  await convergesRemotely(
    {
      assert: "FileUploaded",
      with: { fromFile: "app.bin", toFile: "/srv/app.bin", owner: "plain", mode: "0750" },
    },
    {
      observe: "sha256sum </srv/app.bin; stat -c '%U %a' /srv/app.bin",
      expected: `${createHash("sha256").update(binary).digest("hex")}  -\nplain 750`,
      drift: "printf drift | dd of=/srv/app.bin bs=1 seek=5000000 conv=notrunc",
    },
  );
});

test("DirectoryUploaded", async () => {
  const args = { toDirectory: "/srv/a/www", prune: true, owner: "www-data:www-data", mode: "0640" };
  await convergesRemotely(
    { assert: "DirectoryUploaded", with: { fromDirectory: "files/site", ...args } },
    {
      observe: "cd /srv/a/www; find . -printf '%p %u %m\\n' | sort; cat index.html css/a.css",
      expected:
        ". www-data 750\n./css www-data 750\n./css/a.css www-data 640\n./index.html www-data 640\nhome\ncss",
      drift: "cd /srv/a/www; echo HOME >index.html; mkdir -p x/y; chown root css; chmod 666 css/a.css",
    },
  );
});

test("FileRendered", async () => {
  const args = { file: "/etc/sudoers.d/admins", mode: "0440", validate: ["visudo", "-cf", "%s"] };
  await convergesRemotely(
    { assert: "FileRendered", with: { template: "templates/sudoers", ...args } },
    {
      observe: "cat /etc/sudoers.d/admins",
      expected: "ann debian=(ALL) ALL\nbo debian=(ALL) ALL",
      drift: "sed -i 1d /etc/sudoers.d/admins",
    },
  );
});

test("a remote error shows the template's line, and a computed name stays inside its folders", async () => {
  const host = await lab();
  const rendering = (template) => scriptOf({ assert: "FileRendered", with: { template, file: "/srv/x" } });
  const pretty = { ...options, flags: ["--output", "pretty"] };
  refused(
    await host.applyOverSsh(rendering("{'templates/' + 'broken'}"), pretty),
    1,
    /templates\/broken:2:1: vars.admnis is not defined.*\n +2 \| <%= vars.admnis %>/,
  );
  refused(await host.applyOverSsh(rendering("{'files/../' + 'site.json5'}"), options), 1, "Refusing to send");
});

test("a user who is not root gets uploads too", async () => {
  const host = await lab();
  const assertion = {
    assert: "FileUploaded",
    with: { fromFile: "files/site/index.html", toFile: "~/page" },
    become: "plain",
  };
  succeeded(await host.applyOverSsh(assertion, { cwd }), "rectified");
  assert.is(await host.sh("cat /home/plain/page; stat -c %U /home/plain/page"), "home\nplain");
});

test.run();
