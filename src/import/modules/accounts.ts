import type { Call, Module } from "../call.ts";
import { textOf } from "../input/nodes.ts";
import { INTEGER, TEXT } from "../jinja/index.ts";
import {
  and,
  Code,
  choose,
  code,
  isAmong,
  isGiven,
  joined,
  not,
  orElse,
  type Value,
} from "../output/code.ts";
import { assertion, type Step, when } from "../output/step.ts";
import { refuse } from "../translator.ts";
import { literally } from "./edits.ts";
import { ensureParent } from "./files.ts";
import { attributesOf, ifSet, mayHave, run, sh, word } from "./shared.ts";

const AGEING = {
  password_expire_min: ["-m", 4],
  password_expire_max: ["-M", 5],
  password_expire_warn: ["-W", 6],
};

function expiryOf(call: Call): Value | undefined {
  const seconds = call.value("expires");
  if (seconds instanceof Code)
    return code`${seconds} === null ? null : ${seconds} < 0 ? 'never' : new Date(${seconds} * 1000).toISOString().slice(0, 10)`;
  return seconds === undefined
    ? seconds
    : Number(seconds) < 0
      ? "never"
      : new Date(Number(seconds) * 1000).toISOString().slice(0, 10);
}

function sshKey(call: Call, name: Value): Step[] {
  const wanted = call.flag("generate_ssh_key");
  if (call.node("ssh_key_bits") && wanted !== false) call.note("A new RSA key has 3072 bits");
  const type = orElse(call.value("ssh_key_type"), "rsa");
  const home = code`os.findUser(${name}).homeDir`;
  const given = orElse(call.text("ssh_key_file"), joined(".ssh/id_", type));
  const file = /^[/{]/.test(textOf(call.node("ssh_key_file")) ?? "") ? given : joined(home, "/", given);
  const owner = { user: name, group: code`os.findUser(${name}).gid` };
  return when(wanted, [
    assertion("DirectoryExists", { directory: joined(home, "/.ssh"), owner, mode: "0700" }),
    ...when(
      not(code`fs.exists(${file})`),
      assertion("SshKeyPairExists", { file, type, comment: call.text("ssh_key_comment"), owner }),
    ),
  ]);
}

function presentUser(call: Call, user: Value): Step[] {
  const groups = call.list("groups");
  const isExact = and(not(call.flag("append")), isGiven(call.value("groups")));
  const others = code`jinja.otherGroups(fs.readFile('/etc/group'), ${user}, ${groups})`;
  const hash = call.text("password");
  const isKept = and(
    hash !== undefined,
    isAmong(call.value("update_password"), ["on_create"]),
    code`os.findUser(${user}) !== null`,
  );
  if (hash === "") refuse("an empty password is not translated");
  const exists = assertion("UserExists", {
    user,
    uid: call.value("uid"),
    group: call.value("group"),
    groups,
    notInGroups: choose(isExact, others),
    shell: call.value("shell"),
    homeDir: call.path("home"),
    comment: call.text("comment"),
    system: ifSet(call.flag("system")),
    createHome: call.flag(["create_home", "createhome"], true),
    passwordHash: choose(isKept, null, hash) ?? undefined,
    expires: expiryOf(call),
  });
  const ageing = Object.entries(AGEING).flatMap(([name, [flag, field]]) => {
    const days = call.text(name);
    const holds = sh(`[ "$(getent shadow "$1" | cut -d: -f${field})" = "$2" ]`, user, days);
    return when(isGiven(days), run(["chage", String(flag), word(days), user], { unless: holds }));
  });
  const lock = call.optionalFlag("password_lock");
  const isLocked = 'getent shadow "$1" | cut -d: -f2 | grep -q "^!"';
  return [
    exists,
    ...ageing,
    ...when(isAmong(lock, [true]), run(["usermod", "-L", user], { unless: sh(isLocked, user) })),
    ...when(
      isAmong(lock, [false]),
      run(["usermod", "-U", user], { unless: sh(`! ${isLocked.replace("^!", "^!.")}`, user) }),
    ),
    ...sshKey(call, user),
  ];
}

const user: Module = (call) => {
  const name = call.need("name", "user");
  for (const flag of ["move_home", "non_unique", "local"]) call.only(flag, false);
  call.ignore(
    "remove",
    "force",
    "append",
    "update_password",
    "uid",
    "group",
    "groups",
    "shell",
    "home",
    "comment",
    "system",
    "password",
    "create_home",
    "createhome",
  );
  const steps = call.byState("present", {
    present: () => presentUser(call, name),
    absent: () => assertion("UserDeleted", { user: name, removeHome: ifSet(call.flag("remove")) }),
  });
  if (steps.length === 1 && steps[0]?.assert === "UserExists")
    call.fields = (result) => ({
      name: new Code(`${result}name`, TEXT),
      home: new Code(`${result}homeDir`, TEXT),
      shell: new Code(`${result}shell`, TEXT),
      uid: new Code(`${result}uid`, INTEGER),
      group: new Code(`${result}gid`, INTEGER),
    });
  return steps;
};

const group: Module = (call) => {
  const args = { group: call.need("name"), gid: call.value("gid"), system: ifSet(call.flag("system")) };
  for (const flag of ["non_unique", "local"]) call.only(flag, false);
  if (!(call.value("state") instanceof Code))
    call.fields = (result) => ({
      gid: new Code(`${result}gid`, INTEGER),
      name: new Code(`${result}name`, TEXT),
    });
  return call.byState("present", {
    present: () => assertion("GroupExists", args),
    absent: () => assertion("GroupDeleted", { group: args.group }),
  });
};

const authorizedKey: Module = (call) => {
  call.ignore("validate_certs", "manage_dir", "follow");
  if (mayHave(call, call.node("key"), /^https?:\/\//))
    call.cannot(
      call.needText("key") instanceof Code ? code`/^https?:/.test(${call.needText("key")})` : true,
      "a key that is fetched from a URL is not translated",
    );
  const text = call.needText("key");
  const key =
    typeof text === "string"
      ? text.split("\n").filter((line) => /^[^#]/.test(line.trim()))
      : code`text.lines(${text}).filter((line) => /^ *[^ #]/.test(line))`;
  const args = { user: call.need("user"), key: Array.isArray(key) && key.length === 1 ? key[0] : key };
  const [options, exclusive] = [call.text("key_options"), ifSet(call.flag("exclusive"))];
  if (call.node("comment")) call.note("A key keeps its own comment");
  return call.byState("present", {
    present: () => assertion("AuthorizedKeyExists", { ...args, options, exclusive }),
    absent: () => assertion("AuthorizedKeyDeleted", args),
  });
};

const knownHosts: Module = (call) => {
  const [name, file] = [call.needText("name", "host"), orElse(call.path("path"), "~/.ssh/known_hosts")];
  call.only("hash_host", false);
  call.ignore("key");
  return call.byState("present", {
    present() {
      const line = code`${call.needText("key")}.trim()`;
      const regex = joined(
        "^(\\S*,)?",
        literally(name),
        "(,\\S*)? ",
        code`text.escapeRegex(${line}.split(' ')[1])`,
        " ",
      );
      return [...ensureParent(file), assertion("FileLineExists", { file, line, regex })];
    },
    absent: () => assertion("FileLineDeleted", { file, regex: joined("^(\\S*,)?", literally(name), "[, ]") }),
  });
};

const opensshKeypair: Module = (call) => {
  const file = call.needPath("path");
  call.only("state", "present");
  call.ignore("backend", "regenerate", "force", "size");
  call.note("A key that is there is never replaced, and a new RSA key has 3072 bits");
  call.fields = (result) => ({ public_key: new Code(`${result}publicKey`, TEXT) });
  const { owner, mode } = attributesOf(call, file);
  const pair = assertion("SshKeyPairExists", {
    file,
    type: orElse(call.value("type"), "rsa"),
    comment: call.text("comment"),
    owner,
  });
  if (mode !== undefined) call.fields = undefined;
  return mode === undefined ? pair : [pair, assertion("FileExists", { file, mode })];
};

/** A file of cron.d gets the two lines that Ansible writes, so that its own are found there. */
function cronFile(call: Call, name: Value, entry: () => Value): Step[] {
  const given = call.needText("cron_file");
  const written = textOf(call.node("cron_file")) ?? "";
  const isAbsolute = written.startsWith("/") || (/^\{\{.*\//.test(written) && code`${given}.startsWith('/')`);
  const file = choose(isAbsolute, given, joined("/etc/cron.d/", given)) ?? null;
  const marker = joined("#Ansible: ", name);
  const regex = joined("^#Ansible: ", literally(name), "\\n(?:(?!#Ansible: ).+\\n)?");
  return call.byState("present", {
    present() {
      const lines = joined(marker, "\n", entry(), "\n");
      const replacement =
        typeof lines === "string" ? lines.replaceAll("$", "$$$$") : code`${lines}.replaceAll('$', '$$$$')`;
      return [
        assertion("FileLineExists", { file, line: marker }),
        assertion("FileTextReplaced", { file, regex, replacement }),
      ];
    },
    absent: () => [
      ...when(code`fs.exists(${file})`, assertion("FileTextReplaced", { file, regex, replacement: "" })),
      ...when(code`fs.stat(${file})?.size === 0`, assertion("FileDeleted", { file })),
    ],
  });
}

const cron: Module = (call) => {
  const name = call.needText("name");
  call.only("env", false);
  call.ignore("backup");
  const [owner, job, special] = [call.value("user"), call.text("job", "value"), call.text("special_time")];
  const fields = [["minute"], ["hour"], ["day", "dom"], ["month"], ["weekday", "dow"]].map((names) =>
    orElse(call.text(...names), "*"),
  );
  const timed = joined(...fields.flatMap((field, at) => [at ? " " : "", field]));
  const schedule = choose(isGiven(special), joined("@", special), timed);
  const isOff = call.flag("disabled");
  if (call.node("cron_file"))
    return cronFile(call, name, () =>
      joined(choose(isOff, "#", ""), schedule, " ", orElse(owner, "root"), " ", job),
    );
  if (mayHave(call, call.node("job", "value"), /(?<!\\)%/))
    refuse("a % that cron reads as a line break is not translated");
  const command =
    typeof job === "string"
      ? job.replaceAll("\\%", "%").trim()
      : mayHave(call, call.node("job", "value"), /%|\n/)
        ? code`${job}.replace(/.%/g, '%').trim()`
        : job;
  if (isOff !== false) call.note("A job that is disabled is removed, and not commented out");
  const absent = (): Step => assertion("CronJobDeleted", { name, user: owner });
  return call.byState("present", {
    present: () => [
      ...when(not(isOff), assertion("CronJobExists", { name, schedule, command, user: owner })),
      ...when(isOff, absent()),
    ],
    absent,
  });
};

export const ACCOUNTS: Record<string, Module> = {
  user,
  group,
  authorized_key: authorizedKey,
  known_hosts: knownHosts,
  openssh_keypair: opensshKeypair,
  cron,
};
