import type { Call, Module } from "../call.ts";
import { textOf } from "../input/nodes.ts";
import { BOOLEAN, is, may } from "../jinja/index.ts";
import {
  and,
  Code,
  type Condition,
  choose,
  code,
  type Fields,
  isAmong,
  joined,
  not,
  or,
  orElse,
  typed,
  type Value,
} from "../output/code.ts";
import { assertion, type Step, when } from "../output/step.ts";
import { refuse } from "../translator.ts";
import { CACHE, cacheStep, commandFields } from "./commands.ts";
import { basename, ifSet, mayHave, run, sh, word } from "./shared.ts";

/** One name, or a list. */
function namesOf(call: Call): Value | undefined {
  const names = ["name", "pkg", "package"];
  const value = call.value(...names);
  if (typeof value === "string" || mayHave(call, call.node(...names), /^[\w.+-]+(, ?[\w.+-]+)+$/)) {
    const list = call.list(...names);
    return Array.isArray(list) && list.length === 1 ? list[0] : list;
  }
  const isNested =
    Array.isArray(value) &&
    value.some((each) => Array.isArray(each) || (each instanceof Code && is(each.type, "list")));
  return isNested ? code`${value}.flat()` : value;
}

const asList = (names: Value): Value =>
  Array.isArray(names) ? names : typeof names === "string" ? [names] : code`[${names}].flat()`;
const withNames = (start: Value[], names: Value): Value => {
  const list = asList(names);
  return Array.isArray(list) ? [...start, ...list.map(word)] : code`${start}.concat(${names})`;
};

const LISTS = "/var/lib/apt/lists";

export function refreshLists(call: Call, manager: string): Step[] {
  const seconds = call.value("cache_valid_time");
  const isStale =
    seconds === undefined ||
    typed(code`Date.now() / 1000 - fs.stat(${LISTS}).modified > ${seconds}`, BOOLEAN);
  const apt = when(
    isStale,
    run(["apt-get", "update"], {}, { changedWhen: code`/^Get:/m.test(result.stdout)` }),
  );
  const rpm = run(
    [manager === "package" ? code`os.packageManager` : manager, "makecache"],
    {},
    { changedWhen: false },
  );
  const isApt = manager === "package" ? isAmong(code`os.packageManager`, ["apt"]) : manager === "apt";
  return [...when(isApt, apt), ...when(not(isApt), rpm)];
}

function fromFile(call: Call, source: Value, isUrl: boolean): Step[] {
  if (!isUrl) return [assertion("SystemPackageInstalled", { file: source })];
  const file = joined(`${CACHE}/`, basename(source));
  call.note(`The package's file stays in ${CACHE}`);
  return [
    cacheStep(),
    assertion("UrlDownloaded", { url: source, file }, { changedWhen: false }),
    assertion("SystemPackageInstalled", { file }),
  ];
}

const UNIMPORTANT =
  "force_apt_get lock_timeout update_cache_retries update_cache_retry_max_delay cache_valid_time allow_downgrade allow_downgrades validate_certs use_backend install_repoquery".split(
    " ",
  );

/** A name may hold a version, or be a file or a group, which the asserter takes one at a time or not at all. */
function install(call: Call, manager: string, names: Value, args: Fields): Step[] {
  const node = call.node("name", "pkg", "package");
  const byTool = ["disablerepo", "exclude", "enablerepo"].filter(
    (name) =>
      call.node(name) &&
      (name !== "enablerepo" ||
        mayHave(call, call.node(name), /[,*]/) ||
        Array.isArray(call.node(name)?.value)),
  );
  const skipsCheck = call.flag("disable_gpg_check");
  if (
    manager !== "apt" &&
    (byTool.length > 0 ||
      skipsCheck !== false ||
      mayHave(call, node, manager === "package" ? /^@|\.rpm$/ : /^@|\.rpm$|\*|-\d+\.\d|[<>]/))
  ) {
    const options = ["disablerepo", "exclude", "enablerepo"].flatMap((name) =>
      call.node(name) ? [joined(`--${name}=`, orElse(call.value(name), ""))] : [],
    );
    const start = [
      manager === "package" ? code`os.packageManager` : manager,
      "install",
      "-y",
      ...options,
      ...(skipsCheck === false ? [] : [choose(skipsCheck, "--nogpgcheck", "-y") ?? ""]),
    ];
    const step = run(
      withNames(start, names),
      {},
      { changedWhen: code`!result.stdout.includes('Nothing to do')` },
    );
    if (manager !== "package") return [step];
    const isApt = isAmong(code`os.packageManager`, ["apt"]);
    return [
      ...when(isApt, assertion("SystemPackageInstalled", { package: names, version: args.version })),
      ...when(not(isApt), step),
    ];
  }
  if (!mayHave(call, node, /[\w+]=[\w*]|^=$/))
    return [assertion("SystemPackageInstalled", { package: names, ...args })];
  const [, name, version] = (typeof names === "string" && /^(.*?)=(.*)$/.exec(names)) || [];
  if (name) return [assertion("SystemPackageInstalled", { package: name, ...args, version })];
  const each = {
    package: code`item.split('=')[0]`,
    ...args,
    version: code`item.split('=')[1] ?? ${args.version}`,
  };
  return [assertion("SystemPackageInstalled", each, { forEach: asList(names) })];
}

const packages =
  (manager: string): Module =>
  (call) => {
    call.ignore(
      ...UNIMPORTANT,
      "purge",
      "install_recommends",
      "install_weak_deps",
      "default_release",
      "enablerepo",
      "disable_gpg_check",
    );
    call.only("use", "auto", "apt", "dnf", "yum");
    call.only("only_upgrade", false);
    if (call.node("dpkg_options"))
      call.only("dpkg_options", "force-confdef,force-confold", "force-confold,force-confdef");
    if (
      call.flag("force") !== false ||
      call.flag(["allow_unauthenticated", "allow_change_held_packages"]) !== false
    )
      call.note("A package that is not signed, or is held, is an error");
    const names = namesOf(call);
    const updates = call.flag(
      ["update_cache", "update-cache", "expire-cache"],
      call.node("cache_valid_time") !== undefined,
    );
    const upgrade = call.value("upgrade");
    const upgrades: Condition = upgrade !== undefined && not(isAmong(upgrade, [false, "no", "false", null]));
    const tidying = ["autoremove", "autoclean", "clean"].flatMap((name) => {
      const command = [
        manager === "apt" ? "apt-get" : manager === "package" ? code`os.packageManager` : manager,
        "-y",
        name,
        ...(name === "autoremove" && call.flag("purge") === true ? ["--purge"] : []),
      ];
      return when(
        call.flag(name),
        run(
          command,
          { env: { DEBIAN_FRONTEND: "noninteractive" } },
          { changedWhen: code`/^(Removing|Del) /m.test(result.stdout)` },
        ),
      );
    });
    if (call.node("deb")) {
      call.only("state", "present");
      return [
        ...when(updates, refreshLists(call, manager)),
        ...fromFile(call, call.needPath("deb"), mayHave(call, call.node("deb"), /^\w+:\/\//)),
      ];
    }
    if (names === undefined || names === "*") {
      const isAll = names === "*" && call.literal("state") === "latest";
      call.ignore("state");
      const full = ifSet(manager !== "apt" || isAmong(upgrade, ["dist", "full"]));
      const isUpgraded = or(upgrades, isAll);
      return [
        ...when(and(updates, not(isUpgraded)), refreshLists(call, manager)),
        ...when(isUpgraded, assertion("SystemPackagesUpgraded", { full })),
        ...tidying,
      ];
    }

    const filled = (name: string): Value | undefined => {
      const value = call.value(name);
      return value instanceof Code ? code`${value} || null` : value || undefined;
    };
    const args = {
      update: ifSet(updates),
      recommends: call.optionalFlag("install_recommends", "install_weak_deps"),
      release: filled("default_release"),
      repository: filled("enablerepo"),
    };
    const bare = mayHave(call, call.node("name", "pkg", "package"), /[\w+]=[\w*]/)
      ? code`${asList(names)}.map((name) => name.split('=')[0])`
      : names;
    const steps = call.byState("present", {
      "present installed": () => install(call, manager, names, args),
      latest: () => install(call, manager, names, { version: "latest", ...args }),
      "absent removed": () =>
        assertion("SystemPackageRemoved", { package: bare, purge: ifSet(call.flag("purge")) }),
    });
    return [...steps, ...tidying];
  };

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

const dpkgSelections: Module = (call) => {
  const [name, selection] = [call.needText("name"), call.needText("selection")];
  return run(["dpkg", "--set-selections"], {
    stdin: joined(name, " ", selection, "\n"),
    unless: sh('dpkg --get-selections "$1" | grep -qw "$2$"', name, selection),
  });
};

const debconf: Module = (call) => {
  call.only("unseen", false);
  const value = call.value("value", "answer");
  const isBoolean = typeof value === "boolean" || (value instanceof Code && !is(value.type, "text"));
  return assertion("DebconfValueSet", {
    package: call.need("name", "pkg"),
    question: call.need("question", "selection", "setting"),
    type: call.need("vtype"),
    value: isBoolean ? joined(value) : (call.text("value", "answer") ?? ""),
  });
};

export const PACKAGES: Record<string, Module> = {
  package: packages("package"),
  apt: packages("apt"),
  dnf: packages("dnf"),
  dnf5: packages("dnf"),
  yum: packages("yum"),
  homebrew: packages("package"),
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
  dpkg_selections: dpkgSelections,
  debconf,
};
