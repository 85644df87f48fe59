import type { Module } from "../call.ts";
import { textOf } from "../input/nodes.ts";
import { may } from "../jinja/index.ts";
import { Code, choose, code, isAmong, joined, orElse, type Value } from "../output/code.ts";
import { assertion, type Step, when } from "../output/step.ts";
import { refuse } from "../translator.ts";
import { commandFields } from "./commands.ts";
import { namesOf, withNames } from "./packages.ts";
import { ifSet, mayHave, run, sh } from "./shared.ts";

/** For a package manager that no asserter knows. `has` is a script that asks about "$1". */
const byCommands =
  (has: string, add: string[], remove: string[], refresh?: string[]): Module =>
  (call) => {
    const names = namesOf(call);
    const classic =
      add[0] === "snap"
        ? [
            ...(call.flag("classic") === true ? ["--classic"] : []),
            ...(call.node("channel") ? [joined("--channel=", call.text("channel"))] : []),
          ]
        : [];
    if (add[0] === "pacman" && call.flag("force") !== false) call.note("force is left out");
    const first = refresh ? when(call.flag("update_cache"), run(refresh, {}, { changedWhen: false })) : [];
    if (names === undefined) return first;
    const every = (test: string): Value => withNames(sh(`for name; do ${test} || exit 1; done`), names);
    const test = `${has.replaceAll("$1", "$name")} >/dev/null 2>&1`;
    return [
      ...first,
      ...call.byState("present", {
        "present installed": () => run(withNames([...add, ...classic], names), { unless: every(test) }),
        latest() {
          call.note("A package that is installed is not upgraded");
          return run(withNames([...add, ...classic], names), { unless: every(test) });
        },
        "absent removed": () => run(withNames(remove, names), { unless: every(`! ${test}`) }),
      }),
    ];
  };

const pip: Module = (call) => {
  call.ignore("virtualenv_command", "use_mirrors");
  call.only("virtualenv_site_packages", false);
  call.only("editable", false);
  const [name, version, virtualenv] = [call.value("name"), call.text("version"), call.path("virtualenv")];
  const executable = call.text("executable");
  const extra = call.text("extra_args");
  const pinned =
    version instanceof Code && may(version.type, "null")
      ? choose(isAmong(version, [null, ""]), "", joined("==", version))
      : version && joined("==", version);
  const isOneLine = !(name instanceof Code) || !/\n$/.test(textOf(call.node("name")) ?? "");
  const names = version === undefined ? (isOneLine ? name : code`${name}.trim()`) : joined(name, pinned);
  const requirements = call.path("requirements");
  const breaks = call.flag("break_system_packages");
  const byTool = (verb: string[], changed: RegExp): Step[] => {
    const program = virtualenv === undefined ? orElse(executable, "pip3") : joined(virtualenv, "/bin/pip");
    const start = [
      program,
      ...verb,
      ...(requirements === undefined ? [] : ["-r", requirements]),
      ...(breaks === true ? ["--break-system-packages"] : []),
    ];
    const command = withNames(start, names ?? []);
    const made =
      virtualenv === undefined || verb[0] === "uninstall"
        ? []
        : [
            run([orElse(call.value("virtualenv_python"), "python3"), "-m", "venv", virtualenv], {
              creates: joined(virtualenv, "/bin/pip"),
            }),
          ];
    call.fields = commandFields(false);
    return [
      ...made,
      run(
        extra === undefined ? command : code`${command}.concat(text.words(${orElse(extra, "")}))`,
        { directory: call.path("chdir") },
        { changedWhen: code`${new Code(String(changed))}.test(result.stdout)` },
      ),
    ];
  };
  const isUsual =
    extra === undefined &&
    !call.node("chdir") &&
    (executable === undefined || /(^|\/)pip3?$/.test(String(executable))) &&
    !mayHave(call, call.node("name"), /:\/\/|^[./]/);
  const python = call.value("virtualenv_python");
  return call.byState("present", {
    present: () =>
      isUsual
        ? assertion("PythonPackageInstalled", {
            package: names,
            requirements,
            virtualenv,
            python: python === "python3" ? undefined : python,
            breakSystemPackages: ifSet(breaks),
          })
        : byTool(["install"], /Successfully installed/),
    latest: () => byTool(["install", "-U"], /Successfully installed/),
    forcereinstall: () => byTool(["install", "-U", "--force-reinstall"], /Successfully installed/),
    absent: () => byTool(["uninstall", "-y"], /Successfully uninstalled/),
  });
};

const npm: Module = (call) => {
  const [name, version] = [call.text("name"), call.text("version")];
  const flags = [
    ...(call.flag("global") === true ? ["--global"] : []),
    ...(call.flag("production") === true ? ["--production"] : []),
  ];
  if (call.flag("global") instanceof Code) refuse("its global is worked out at run time");
  const spec =
    name === undefined ? [] : [version === undefined ? name : joined(name, "@", orElse(version, "*"))];
  const [program, directory] = [orElse(call.value("executable"), "npm"), call.path("path")];
  return call.byState("present", {
    present: () =>
      run([program, "install", ...flags, ...spec], { directory, unless: [program, "ls", ...flags, ...spec] }),
    latest: () =>
      run(
        [program, "install", ...flags, ...(name === undefined ? [] : [joined(name, "@latest")])],
        { directory },
        { changedWhen: code`!result.stdout.includes('up to date')` },
      ),
    absent: () =>
      run(
        [program, "uninstall", ...flags, ...spec],
        { directory },
        { changedWhen: code`result.stdout.includes('removed')` },
      ),
  });
};

const gem: Module = (call) => {
  const [name, version] = [call.needText("name"), call.text("version")];
  const which = [name, ...(version === undefined ? [] : ["--version", orElse(version, ">= 0")])];
  const program = orElse(call.value("executable"), "gem");
  const place = choose(call.flag("user_install", true), "--user-install", "--no-user-install") ?? "";
  call.only("state", "present");
  return run([program, "install", ...which, place, "--no-document"], {
    unless: [program, "list", "--installed", "--exact", ...which],
  });
};

export const OTHER_PACKAGES: Record<string, Module> = {
  pacman: byCommands(
    'pacman -Q "$1"',
    ["pacman", "-S", "--noconfirm", "--needed"],
    ["pacman", "-R", "--noconfirm"],
    ["pacman", "-Sy"],
  ),
  zypper: byCommands(
    'rpm -q --whatprovides "$1"',
    ["zypper", "-n", "install", "--no-recommends"],
    ["zypper", "-n", "remove"],
    ["zypper", "-n", "refresh"],
  ),
  apk: byCommands('apk info -e "$1"', ["apk", "add"], ["apk", "del"], ["apk", "update"]),
  snap: byCommands('snap list "$1"', ["snap", "install"], ["snap", "remove"]),
  pip,
  npm,
  gem,
};
