import { text as textHelpers } from "../../expression/helpers/text.ts";
import { errorMessage } from "../../system/errors.ts";
import type { Call, Module } from "../call.ts";
import { chooseFile } from "../choices.ts";
import { listed, textOf, type YamlNode } from "../input/nodes.ts";
import { BOOLEAN, INTEGER, listOf, TEXT } from "../jinja/index.ts";
import {
  and,
  Code,
  type Condition,
  choose,
  code,
  isAmong,
  isGiven,
  joined,
  not,
  or,
  orElse,
  typed,
  type Value,
} from "../output/code.ts";
import { assertion, type Step, when } from "../output/step.ts";
import type { ResultFields } from "../registers.ts";
import { fileFor } from "../sources.ts";
import { FREE_FORM, splitWords } from "../task.ts";
import { refuse } from "../translator.ts";
import { basename, dirname, exists, mayHave, run, word } from "./shared.ts";

/** Ansible gives the status 0 to a command that was not needed. */
export const commandFields =
  (isGuarded: boolean): ResultFields =>
  (result) => {
    const streams = ["stdout", "stderr"].flatMap((name) => [
      [name, new Code(`${result}${name}.replace(/[\\r\\n]+$/, '')`, TEXT)],
      [`${name}_lines`, new Code(`text.lines(${result}${name} ?? '')`, listOf(TEXT))],
    ]);
    return {
      ...Object.fromEntries(streams),
      rc: new Code(`${result}exitCode${isGuarded ? " ?? 0" : ""}`, INTEGER),
    };
  };

/** A program and its arguments, split as Ansible does: after the values are put in. */
export function wordsOf(call: Call, node: YamlNode | undefined): Value | undefined {
  const value =
    node && (/\bomit\b/.test(textOf(node) ?? "") ? call.translator.value(node) : call.translator.text(node));
  if (value instanceof Code) return choose(isGiven(value), code`text.words(${value})`, null);
  try {
    return value === undefined ? value : (textHelpers.words.call(value) as string[]);
  } catch (error) {
    return refuse(`its command ${errorMessage(error)}`);
  }
}

function isThere(call: Call, name: string, directory: Value | undefined): Condition | undefined {
  const given = call.path(name);
  if (given === undefined) return undefined;
  const isRelative =
    typeof given === "string" ? !/^[~/]/.test(given) : /^[\w.]/.test(textOf(call.node(name)) ?? "");
  const file = directory !== undefined && isRelative ? joined(directory, "/", given) : given;
  const isPattern = mayHave(call, call.node(name), /[*?]/);
  const found = isPattern
    ? and(
        exists(dirname(file)),
        typed(code`fs.list(${dirname(file)}, ${basename(file)}).length > 0`, BOOLEAN),
      )
    : exists(file);
  return name === "removes" ? or(not(isGiven(given)), found) : and(isGiven(given), found);
}

/** Trowel's own `creates` fails if the command does not make the file, which many a playbook's does not. */
function commandStep(call: Call, command: Value): Step[] {
  call.ignore("warn");
  call.only("strip_empty_ends", true);
  const directory = call.path("chdir");
  const input = call.text("stdin");
  const stdin =
    input === undefined ? input : joined(input, choose(call.flag("stdin_add_newline", true), "\n", ""));
  const isRegistered =
    call.keyword("register") !== undefined &&
    call.node("creates") !== undefined &&
    !mayHave(call, call.node("creates"), /[*?]/);
  const creates = isRegistered ? call.path("creates") : undefined;
  const isNeeded = and(
    isRegistered || not(isThere(call, "creates", directory) ?? false),
    isThere(call, "removes", directory),
  );
  const isNever = (keyword: string): boolean => /^(false|no)$/i.test(textOf(call.keyword(keyword)) ?? "");
  const readOnly =
    (isNever("check_mode") && isNever("changed_when") && !call.node("creates", "removes")) || undefined;
  call.fields = commandFields(isRegistered);
  return when(isNeeded, run(command, { directory, stdin, creates, readOnly }));
}

const command: Module = (call) => {
  call.ignore("executable");
  const argv = call.node("argv");
  if (argv)
    return commandStep(
      call,
      Array.isArray(argv.value)
        ? listed(argv).map((each) => word(call.translator.text(each)))
        : code`${call.value("argv")}.map(String)`,
    );
  const node = call.needNode(FREE_FORM, "cmd");
  const words = wordsOf(call, node) ?? null;
  const expands = /\$\{?[A-Z][A-Z_]+|(^|\s)["']?~/.test((textOf(node) ?? "").replace(/\{\{.*?\}\}/gs, "x"));
  if (!expands || call.flag("expand_argument_vars", true) === false) return commandStep(call, words);
  // Ansible expands these by itself, and in quotes too.
  const quote = (each: string): string =>
    `"${each.replace(/["\\`]|\$(?!\{?[A-Z][A-Z_]+)/g, "\\$&").replace(/^~(?=\/|$)/, "$HOME")}"`;
  if (Array.isArray(words))
    return commandStep(
      call,
      words
        .map(String)
        .map((each) => (/^[\w/.:=@%+,~-]+$/.test(each) ? each : quote(each)))
        .join(" "),
    );
  call.note("A shell expands the ~ and the $NAME in this command, and so acts on its other signs too");
  return commandStep(call, call.translator.text(node));
};

const shell: Module = (call) => {
  const script = call.needText(FREE_FORM, "cmd");
  const executable = call.value("executable");
  return commandStep(call, executable === undefined ? script : [orElse(executable, "/bin/sh"), "-c", script]);
};

/** Where uploads and downloads wait that Ansible keeps in a temporary folder. */
export const CACHE = "~/.cache/trowel-import";
export const cacheStep = (): Step =>
  assertion("DirectoryExists", { directory: CACHE, mode: "0700" }, { changedWhen: false });

const script: Module = (call) => {
  const node = call.needNode(FREE_FORM, "cmd");
  const [name = "", ...rest] = splitWords(textOf(node) ?? "");
  const fromFile = fileFor(
    call,
    chooseFile(call, { ...node, value: name.trim().replace(/^["']|["']$/g, "") }, "files"),
  );
  const toFile = joined(`${CACHE}/`, basename(fromFile));
  const start = joined(
    call.text("executable"),
    call.node("executable") ? " " : "",
    toFile,
    call.translator.text({ ...node, value: rest.join("") }),
  );
  call.note(`The script stays in ${CACHE}`);
  return [
    cacheStep(),
    assertion("FileUploaded", { fromFile, toFile, mode: "0700" }, { changedWhen: false }),
    ...commandStep(call, start),
  ];
};

const COMPOSER_FLAGS: Record<string, boolean> = {
  prefer_source: false,
  prefer_dist: false,
  no_dev: true,
  no_scripts: false,
  no_plugins: false,
  optimize_autoloader: true,
  classmap_authoritative: false,
  ignore_platform_reqs: false,
};

const composer: Module = (call) => {
  const action = call.literal("command") ?? "install";
  const takesFlags = /^(install|update|create-project)$/.test(action);
  const flags = Object.entries(COMPOSER_FLAGS).map(([name, fallback]) => {
    const fits = takesFlags
      ? !(action === "create-project" && /autoloader|classmap/.test(name))
      : /^(require|remove)$/.test(action) && name !== "no_dev";
    return choose(and(call.flag(name, fallback), fits), ` --${name.replaceAll("_", "-")}`, "");
  });
  const start = joined(
    orElse(call.value("composer_executable"), "composer"),
    choose(call.flag("global_command"), " global", ""),
  );
  const line = joined(start, ` ${action} --no-ansi --no-interaction`, ...flags, " ", call.text("arguments"));
  call.fields = commandFields(false);
  const changedWhen = code`!/Nothing to install(, | or )update/.test(result.stdout + result.stderr)`;
  return run(
    typeof line === "string" ? (textHelpers.words.call(line) as string[]) : code`text.words(${line})`,
    { directory: call.path("working_dir") },
    { changedWhen },
  );
};

const make: Module = (call) => {
  const settings = call.value("params");
  const given = [
    ...(call.node("file") ? ["-f", word(call.value("file"))] : []),
    ...(call.node("target") ? [word(call.value("target"))] : []),
  ];
  call.ignore("jobs");
  const words =
    settings === undefined
      ? given
      : code`[...${given}, ...Object.entries(${settings}).map((each) => each.join('='))]`;
  const line = (...start: string[]): Value =>
    Array.isArray(words) ? [...start, ...words] : code`[...${start}, ...${words}]`;
  const script = 'make -q "$@" || { make "$@" && echo made; }';
  return run(
    line("sh", "-c", script, "sh"),
    { directory: call.needPath("chdir") },
    { changedWhen: code`result.stdout.endsWith('made\\n')` },
  );
};

const pause: Module = (call) => {
  call.ignore("echo");
  const [seconds, minutes, prompt] = [call.value("seconds"), call.value("minutes"), call.text("prompt")];
  if (seconds === undefined && minutes === undefined) refuse("it waits for an answer at the terminal");
  const wait = run(
    ["sleep", seconds === undefined ? joined(minutes, "m") : word(seconds)],
    {},
    { changedWhen: false },
  );
  return prompt === undefined ? wait : [{ print: prompt }, wait];
};

const tempfile: Module = (call) => {
  const isFolder = isAmong(orElse(call.value("state"), "file"), ["directory"]);
  const name = joined(
    orElse(call.path("path"), "/tmp"),
    "/",
    orElse(call.text("prefix"), "ansible."),
    "XXXXXXXX",
    call.text("suffix"),
  );
  call.fields = (result) => ({ path: new Code(`${result}stdout.trim()`, TEXT) });
  return run(choose(isFolder, ["mktemp", "-d", name], ["mktemp", name]) ?? null);
};

export const COMMANDS: Record<string, Module> = {
  command,
  shell,
  raw: shell,
  script,
  composer,
  make,
  pause,
  tempfile,
};
