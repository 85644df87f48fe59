import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { publishDebs } from "../lab/repositories.js";
import { spyOn } from "../lab/spy.js";
import { systemSuite } from "../lab/suite.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";

const test = systemSuite("debconf, alternatives and locales");
const lab = sharedHost({ installed: ["locales", "python3-venv", "python3-pip"] });
const undo = (host) => host.try("/opt/trowel/trowel undo");

const answer = (name, value, more) => ({
  assert: "DebconfValueSet",
  with: { package: "demo", question: `demo/${name}`, value, ...more },
});
const stored = (name) => `echo GET demo/${name} | debconf-communicate`;

test("an answer converges, and is undone to the one before", async () => {
  const host = await lab();
  await convergesOn(host, answer("flag", true, { type: "boolean" }), {
    observe: "debconf-show demo",
    expected: "* demo/flag: true",
    drift: "echo demo demo/flag boolean false | debconf-set-selections",
  });
  succeeded(await undo(host), "rectified");
  assert.is(await host.sh(stored("flag")), "0 false");
});

test("answers and passwords stay text, or are refused by name, and a password is not shown", async () => {
  const host = await lab();
  const text = `a  "b" 'c' $(touch /run/ran) \`d\` \\t # é \\`;
  const script = [answer("text", text), answer("secret", `hunter2${text}`, { type: "password" })];
  const spy = await spyOn(host, "debconf-communicate", "debconf-set-selections");
  const run = succeeded(
    await host.apply(script, { flags: ["--diff"], env: spy.env }),
    "rectified",
    "rectified",
  );
  assert.is(
    await host.sh(`${stored("text")}; ${stored("secret")}; test ! -e /run/ran`),
    `0 ${text}\n0 hunter2${text}`,
  );
  assert.not.match(run.output + (await spy.calls()).join(), "hunter2");
  assert.is((await host.try("grep -rl hunter2 /var/lib/trowel /var/cache/debconf/config.dat")).stdout, "");
  succeeded(await host.apply(script), "asserted", "asserted");
  succeeded(await undo(host), "rectified", "rectified");
  assert.is(await host.sh("debconf-show demo"), "* demo/flag: false");
  const bad = ["a\nb", "a\\nb", "a "].map((value) => answer("text", value));
  refused(await host.apply([...bad, answer("a b", "c")]), 2, /value.* cannot have a line break/, /4 errors/);
});

test("a password that its package has used and emptied holds", async () => {
  const host = await lab();
  const postinst = "echo RESET demo/key | debconf-communicate";
  await publishDebs(host, "/srv/debs", [{ name: "demo", scripts: { postinst } }]);
  const password = answer("key", "hunter2", { type: "password" });
  succeeded(await host.apply(password), "rectified");
  await host.sh("dpkg -i /srv/debs/demo_*");
  succeeded(await host.apply(password), "asserted");
  assert.is(await host.sh(stored("key")), "0");
});

test("a question keeps its type, so a password stays hidden and is never stored in the open", async () => {
  const host = await lab();
  await host.sh("echo demo demo/old password swordfish | debconf-set-selections");
  const run = succeeded(await host.apply(answer("old", "hunter3"), { flags: ["--diff"] }), "rectified");
  assert.not.match(run.output, /swordfish|hunter3/);
  assert.is(await host.sh(stored("old")), "0 hunter3");
  refused(await host.apply(answer("flag", "hunter3", { type: "password" })), 1, /is not a password/);
  const leaks = await host.try("grep -rlE 'swordfish|hunter3' /var/lib/trowel /var/cache/debconf/config.dat");
  assert.is(leaks.stdout, "");
});

test("an alternative is selected, added and undone", async () => {
  const host = await lab();
  await host.sh(
    "for n in true:9 false:1; do update-alternatives --install /usr/bin/yn yn /bin/${n%:*} ${n#*:}; done",
  );
  const selected = (path, more) => ({ assert: "AlternativeSelected", with: { name: "yn", path, ...more } });
  const query = "update-alternatives --query yn";
  const before = await host.sh(query);
  refused(await host.apply(selected("/bin/echo")), 1, "Its choices are /bin/false, /bin/true");
  await convergesOn(host, selected("/bin/false"), {
    observe: "readlink /etc/alternatives/yn",
    expected: "/bin/false",
    drift: "update-alternatives --auto yn",
  });
  await convergesOn(host, selected("/bin/echo", { link: "/usr/bin/yn", priority: 3 }), {
    observe: "update-alternatives --display yn | grep echo",
    expected: "link currently points to /bin/echo\n/bin/echo - priority 3",
    drift: "update-alternatives --remove yn /bin/echo; update-alternatives --set yn /bin/false",
  });
  assert.is(await host.sh("yn hello; update-alternatives --quiet --set yn /bin/true"), "hello");
  refused(await undo(host), 1, "/bin/true was selected for yn");
  await host.sh("update-alternatives --set yn /bin/echo");
  succeeded(await undo(host), "rectified");
  assert.is(await host.sh("readlink /etc/alternatives/yn"), "/bin/false");
  succeeded(await undo(host), "asserted");
  succeeded(await undo(host), "rectified");
  assert.is(await host.sh(query), before);
});

test("a locale converges and is undone", async () => {
  const host = await lab();
  const state = "locale -a; cksum /etc/locale.gen";
  const before = await host.sh(state);
  const exists = (locale) => ({ assert: "LocaleExists", with: { locale } });
  refused(await host.apply(exists("xx_YY.UTF-8")), 1, /There is no locale xx_YY/);
  await convergesOn(host, exists("de_DE.utf8"), {
    observe: "LC_ALL=de_DE.UTF-8 locale decimal_point; grep ^de /etc/locale.gen",
    expected: ",\nde_DE.UTF-8 UTF-8",
    drift: "localedef --delete-from-archive de_DE.utf8",
  });
  succeeded(await host.apply([exists("de_DE.UTF-8"), exists("C.UTF-8")]), "asserted", "asserted");
  succeeded(await undo(host), "rectified");
  succeeded(await undo(host), "rectified", "asserted");
  assert.is(await host.sh(state), before);
});

test.run();
