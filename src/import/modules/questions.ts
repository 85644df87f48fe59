import type { Call, Module } from "../call.ts";
import { textOf } from "../input/nodes.ts";
import { BOOLEAN, OBJECT, TEXT } from "../jinja/index.ts";
import {
  and,
  Code,
  type Condition,
  choose,
  code,
  type Fields,
  joined,
  not,
  or,
  orElse,
  type Value,
} from "../output/code.ts";
import { holds, type Step, when } from "../output/step.ts";
import { refuse } from "../translator.ts";
import { exists, run, word } from "./shared.ts";
import { setFacts } from "./variables.ts";

/** Ansible's fields of a file, from what `fs.stat` gives. */
function statFields(call: Call, found: Code, file: Value, prefix: string): Fields {
  const has = (bit: number): Code =>
    code`(parseInt(${found}.mode, 8) & ${new Code(`0o${bit.toString(8)}`)}) !== 0`;
  const bits = ["usr", "grp", "oth"].flatMap((who, row) =>
    [..."rwx"].map((what, column) => [what + who, has(0o400 >> (row * 3 + column))]),
  );
  const all: Fields = {
    path: file,
    isdir: code`${found}.type === 'directory'`,
    isreg: code`${found}.type === 'file'`,
    islnk: code`${found}.type === 'link'`,
    mode: code`${found}.mode`,
    size: code`${found}.size`,
    uid: code`${found}.uid`,
    gid: code`${found}.gid`,
    mtime: code`${found}.modified`,
    pw_name: code`os.findUser(${found}.uid)?.name ?? null`,
    lnk_target: code`${found}.target ?? null`,
    lnk_source: code`fs.realPath(${file})`,
    executable: has(0o111),
    isuid: has(0o4000),
    isgid: has(0o2000),
    ...Object.fromEntries(bits),
  };
  const { input } = call.unit.project;
  const lacking = [
    "checksum",
    "gr_name",
    "mimetype",
    "inode",
    "ctime",
    "readable",
    "writeable",
    "isblk",
    "ischr",
    "issock",
  ];
  const name = textOf(call.keyword("register"));
  const asked = lacking.find((key) => input.mentions(new RegExp(`\\b${name}\\W+stat\\W+${key}\\b`)));
  if (asked) refuse(`the "${asked}" of a file is not translated`);
  return Object.fromEntries(
    Object.entries(all).filter(([key]) => input.mentions(new RegExp(`${prefix}${key}\\b`))),
  );
}

const stat: Module = (call) => {
  call.ignore(
    "get_checksum",
    "get_md5",
    "get_mime",
    "get_attributes",
    "checksum_algorithm",
    "mime",
    "checksum",
  );
  const file = call.needPath("path", "dest", "name");
  const found = code`fs.stat(${choose(call.flag("follow"), code`fs.realPath(${file})`, file)})`;
  const fields = statFields(call, found, file, "\\bstat\\W{1,3}");
  const isThere = new Code(`${found.js} !== null`, BOOLEAN);
  const value =
    Object.keys(fields).length > 0
      ? choose(isThere, { exists: true, ...fields }, { exists: false })
      : { exists: isThere };
  call.answer = { value: { stat: value }, keys: ["stat"] };
  return [];
};

const slurp: Module = (call) => {
  const file = call.needPath("src", "path");
  const content = code`text.base64(fs.readFile(${file}))`;
  const mayFail = call.keyword("failed_when") ?? call.keyword("ignore_errors");
  const missing = { failed: !call.keyword("failed_when") };
  call.answer = {
    value: (mayFail ? choose(exists(file), { content }, missing) : { content }) ?? null,
    keys: ["content"],
  };
  return [];
};

const find: Module = (call) => {
  const folders = call.list("paths", "path", "name") ?? refuse('find has no "paths"');
  call.only("follow", false);
  const isRegex = call.flag("use_regex");
  const fits = (patterns: Value | undefined): Code =>
    code`jinja.fits(path.basename(file), ${patterns}, ${isRegex})`;
  const [patterns, excludes] = [call.list("patterns", "pattern"), call.list("excludes", "exclude")];
  const type = orElse(call.value("file_type"), "file");
  const tests: Condition[] = [
    patterns === undefined || fits(patterns),
    excludes === undefined || not(fits(excludes)),
    type === "any" ||
      (typeof type === "string"
        ? code`fs.stat(file).type === ${type}`
        : code`['any', fs.stat(file).type].includes(${type})`),
  ];
  const glob = joined(choose(call.flag("recurse"), "**/", ""), choose(call.flag("hidden"), "{*,.*}", "*"));
  const listed = code`${folders}.filter((folder) => fs.exists(folder)).flatMap((folder) => fs.list(folder, ${glob}).map((name) => path.join(folder, name)))`;
  const paths = code`${listed}.filter((file) => ${and(...tests)})`;
  const file = new Code("file");
  const fields = {
    ...statFields(call, code`fs.stat(file)`, file, "(\\bitem\\W{1,2}|attribute=['\"]|attr\\(['\"]|\\]\\.)"),
    path: file,
  };
  call.answer = {
    value: code`[${paths}.map((file) => (${fields}))].map((files) => ({files, matched: files.length}))[0]`,
    keys: ["files", "matched"],
  };
  return [];
};

/** Runs a command that only asks, and keeps what is made of its output as a fact. */
function factFrom(call: Call, name: string, step: Step, parse: (output: Code) => Code): Step[] {
  const id = call.unit.project.claim(`id ${call.unit.folder}`, name, "_");
  const output = new Code(`steps.${id}.result.stdout`, TEXT);
  call.answer = { value: { ansible_facts: { [name]: new Code(`vars.${name}`) } }, keys: ["ansible_facts"] };
  return [
    { ...step, id, with: { ...step.with, readOnly: true } },
    ...setFacts(call, { [name]: new Code(parse(output).js, OBJECT) }),
  ];
}

const getent: Module = (call) => {
  const database = call.literal("database") ?? refuse('getent has no "database"');
  const key = call.text("key");
  const separator = call.text("split") ?? (/^(passwd|g?shadow|group)$/.test(database) ? ":" : null);
  const step = run(["getent", database, ...(key === undefined ? [] : [word(key)])], {
    exitCodes: choose(call.flag("fail_key", true), undefined, [0, 2]),
  });
  return factFrom(
    call,
    `getent_${database.replace(/\W/g, "_")}`,
    { ...step, secret: /shadow/.test(database) || undefined },
    (output) => code`jinja.getent(${output}, ${separator}, ${key})`,
  );
};

const packageFacts: Module = (call) => {
  call.ignore("manager", "strategy");
  const script =
    "dpkg-query -W -f '${db:Status-Status} ${Package} ${Version}\\n' 2>/dev/null | sed -n 's/^installed //p' | grep . || rpm -qa --qf '%{NAME} %{VERSION}\\n' || pacman -Q";
  return factFrom(
    call,
    "packages",
    run(script),
    (output) =>
      code`Object.fromEntries(text.lines(${output}).map((line) => line.split(' ')).map(([name, version]) => [name, [{name, version}]]))`,
  );
};

const serviceFacts: Module = (call) => {
  const script =
    "systemctl list-unit-files --type=service --no-legend; echo; systemctl list-units --type=service --all --no-legend --plain";
  return factFrom(call, "services", run(script), (output) => code`jinja.services(${output})`);
};

/** Trowel works out a fact when it is read, and has logged in by the time that a step runs. */
const nothing: Module = (call) => {
  call.ignore("gather_subset", "gather_timeout", "filter", "timeout", "delay", "sleep", "connect_timeout");
  return [];
};

const ping: Module = (call) => {
  const data = orElse(call.value("data"), "pong");
  call.answer = { value: { ping: data }, keys: ["ping"] };
  return when(or(data === "crash"), holds(false, "boom"));
};

export const QUESTIONS: Record<string, Module> = {
  stat,
  slurp,
  find,
  getent,
  package_facts: packageFacts,
  service_facts: serviceFacts,
  setup: nothing,
  gather_facts: nothing,
  wait_for_connection: nothing,
  ping,
};
