import fs from "node:fs";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { nextId } from "../../src/system/accounts/predicted-accounts.ts";
import { Crontab } from "../../src/system/cron/crontab.ts";
import { holds } from "../support/property.js";
import { scriptedSystem } from "../support/scripted-system.js";
import { scratch } from "../support/trowel.js";

const ANN = { name: "ann", uid: 501, gid: 20, comment: "Ann", homeDir: "/Users/ann", shell: "/bin/zsh" };
const FLUSH = "dscacheutil -flushcache";

/** A Mac with the user ann. `changes()` lists the commands that were not questions. */
function mac(more = {}) {
  const answers = {
    "dscacheutil -q user -a name ann":
      "name: ann\npassword: ********\nuid: 501\ngid: 20\ndir: /Users/ann\nshell: /bin/zsh\ngecos: Ann\n\n",
    "dscacheutil -q group -a name staff": "name: staff\npassword: *\ngid: 20\nusers: root \n\n",
    "dscacheutil -q group -a name admin": "name: admin\npassword: *\ngid: 80\nusers: root ann \n\n",
    "dscl . -list /Users UniqueID": "ann      501\nnobody   -2\nroot     0\n",
    "dscl . -list /Users PrimaryGroupID": "ann      20\nnobody   -2\nroot     0\n",
    "dscl . -list /Users NFSHomeDirectory": "ann      /Users/ann\nnobody   /var/empty\nroot     /var/root\n",
    "dscl . -list /Groups PrimaryGroupID": "admin   80\nstaff   20\nwheel   0\n",
    "dscl . -list /Groups GroupMembership": "admin   root ann\nstaff   root\nwheel   \n",
    ...more,
  };
  const { system, commands } = scriptedSystem({ answer: (line) => answers[line] });
  return { system, changes: () => commands.filter((line) => !/ -(q|list|read) /.test(line)) };
}

test("the next id is past the last, then the first free one, and never a taken one", () => {
  assert.is(nextId([0, 1000, 1005, 65534], { min: 1000, max: 60000 }), 1006);
  assert.is(nextId([100, 997, 999], { min: 101, max: 999, descending: true }), 996);
  assert.is(nextId([1, 3], { min: 1, max: 3 }), 2);
  assert.throws(() => nextId([1, 2], { min: 1, max: 2 }), /Every id from 1 to 2 is taken/);
  holds(
    fc.property(fc.array(fc.nat(9), { maxLength: 5 }), fc.boolean(), (taken, descending) => {
      const id = nextId(taken, { min: 2, max: 7, descending });
      return id >= 2 && id <= 7 && !taken.includes(id);
    }),
  );
});

test("macOS: a user is added with a free id, in staff, with a home", async () => {
  const { system, changes } = mac();
  await (await system.accounts.users()).makeAsWanted({ user: "bob", comment: "Bob $(x)", groups: ["admin"] });
  assert.equal(changes(), [
    "dscl . -create /Users/bob",
    "dscl . -create /Users/bob Password *",
    "dscl . -create /Users/bob UserShell /bin/zsh",
    "dscl . -create /Users/bob RealName Bob $(x)",
    "dscl . -create /Users/bob NFSHomeDirectory /Users/bob",
    "dscl . -create /Users/bob PrimaryGroupID 20",
    "dscl . -create /Users/bob UniqueID 502",
    "dseditgroup -o edit -n . -a bob -t user admin",
    FLUSH,
    "createhomedir -c -u bob",
  ]);
});

test("macOS: only what differs is changed, and a password hash is refused first", async () => {
  const { system, changes } = mac();
  const users = await system.accounts.users();
  assert.ok(await users.isAsWanted({ user: "ann", comment: "Ann", groups: ["admin", "staff"] }));
  const refusal = await users.isAsWanted({ user: "bob", passwordHash: "!" }).catch((error) => error.message);
  assert.match(refusal, "macOS does not take a passwordHash");
  await users.makeAsWanted({ user: "ann", uid: 501, shell: "/bin/bash" });
  assert.equal(changes(), ["dscl . -create /Users/ann UserShell /bin/bash", FLUSH]);
});

test("macOS: a user is disabled through its authentication authority", async () => {
  const read = "dscl . -read /Users/ann AuthenticationAuthority";
  const { system, changes } = mac({ [read]: "AuthenticationAuthority: ;ShadowHash;\n" });
  const { passwords } = await system.accounts.users();
  assert.not(await passwords.isDisabled("ann"));
  await passwords.disable("ann");
  assert.equal(changes(), ["dscl . -append /Users/ann AuthenticationAuthority ;DisabledUser;", FLUSH]);
  const later = mac({ [read]: "AuthenticationAuthority: ;ShadowHash; ;DisabledUser;\n" });
  assert.ok(await (await later.system.accounts.users()).passwords.isDisabled("ann"));
});

test("macOS: a deleted user leaves its groups, and its home goes when asked", async () => {
  const { system, changes } = mac();
  const homeDir = scratch({ "Library/a": "" });
  await (await system.accounts.users()).delete({ ...ANN, uid: process.getuid(), homeDir }, true);
  assert.equal(changes(), [
    "dseditgroup -o edit -n . -d ann -t user admin",
    "dscl . -delete /Users/ann",
    FLUSH,
  ]);
  assert.not(fs.existsSync(homeDir));
});

test("macOS: groups are added, renumbered with their users, and deleted", async () => {
  const { system, changes } = mac();
  const groups = await system.accounts.groups();
  await groups.add("web", {});
  await groups.changeGid(await system.accounts.needGroup("staff"), 600);
  await groups.delete(await system.accounts.needGroup("admin"));
  assert.equal(
    changes().filter((line) => line !== FLUSH),
    [
      "dseditgroup -o create -n . -i 501 web",
      "dscl . -create /Users/ann PrimaryGroupID 600",
      "dscl . -create /Groups/staff PrimaryGroupID 600",
      "dscl . -delete /Groups/admin",
    ],
  );
});

test("macOS: root changes a crontab through the program", async () => {
  const calls = [];
  const { system } = scriptedSystem({
    programs: ["/usr/bin/crontab"],
    answer: (line, { stdin }) => void calls.push([line, String(stdin)]),
  });
  system.processes.filter = async function* (command) {
    calls.push([command.join(" ")]);
    yield Buffer.from("@daily mine\n");
  };
  await (await Crontab.of(system, ANN)).set("a", "@hourly true");
  assert.equal(calls, [
    ["crontab -u ann -l"],
    ["crontab -u ann -", "@daily mine\n# BEGIN TROWEL a\n@hourly true\n# END TROWEL a\n"],
  ]);
});

test.run();
