import type { Call, Module } from "../call.ts";
import { BOOLEAN, is } from "../jinja/index.ts";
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
import { CACHE, cacheStep } from "./commands.ts";
import { basename, ifSet, mayHave, run, sh, word } from "./shared.ts";

/** One name, or a list. */
export function namesOf(call: Call): Value | undefined {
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
export const withNames = (start: Value[], names: Value): Value => {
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

  dpkg_selections: dpkgSelections,
  debconf,
};
