import type { Module } from "../call.ts";
import { may } from "../jinja/index.ts";
import { Code, type Condition, code, isAmong, joined, not, orElse, type Value } from "../output/code.ts";
import { assertion, type Step, when } from "../output/step.ts";
import { refuse } from "../translator.ts";
import { literally } from "./edits.ts";
import { exists, run, sh, word } from "./shared.ts";

const service: Module = (call) => {
  call.ignore("sleep", "pattern", "use", "no_block", "force");
  call.only("scope", "system", "user");
  const isOwn = isAmong(call.value("scope"), ["user"]);
  if (isOwn instanceof Code) refuse("its scope is worked out at run time");
  const user = isOwn
    ? call.inherited.becomeUser
      ? call.translator.text(call.inherited.becomeUser)
      : code`user.name`
    : undefined;
  const systemctl = (...words: Value[]): Value[] => ["systemctl", ...(isOwn ? ["--user"] : []), ...words];
  const reloads = ["reload", "reexec"].flatMap((verb) =>
    when(
      call.flag([`daemon_${verb}`, `daemon-${verb}`]),
      run(systemctl(`daemon-${verb}`), {}, { changedWhen: false }),
    ),
  );
  const name = call.value("name", "service", "unit");
  if (name === undefined) return reloads;

  const unit = { service: name, user };
  const is = (flag: Value | undefined, wanted: boolean): Condition =>
    flag instanceof Code && !may(flag.type, "null") ? (wanted ? flag : not(flag)) : isAmong(flag, [wanted]);
  const [enabled, masked] = [call.optionalFlag("enabled"), call.optionalFlag("masked")];
  const unmask = run(systemctl("unmask", name), {
    unless: sh('! systemctl is-enabled "$1" | grep -q masked', name),
  });
  const state = call.value("state");
  const isJoined = state === "started" || state === "running" || state === "stopped";
  const atBoot = isJoined
    ? []
    : [
        ...when(is(enabled, true), assertion("ServiceEnabled", unit)),
        ...when(is(enabled, false), assertion("ServiceDisabled", unit)),
      ];
  const now = call.byState(null, {
    "started running": () =>
      assertion("ServiceRunning", { ...unit, enabled: isJoined ? enabled : undefined }),
    stopped: () => assertion("ServiceStopped", { ...unit, enabled: isJoined ? enabled : undefined }),
    restarted: () => assertion("ServiceRestarted", unit),
    reloaded: () => assertion("ServiceReloaded", unit),
    "": () => [],
  });
  return [
    ...reloads,
    ...when(is(masked, false), unmask),
    ...atBoot,
    ...now,
    ...when(is(masked, true), assertion("ServiceMasked", unit)),
  ];
};

const sysctl: Module = (call) => {
  const name = call.needText("name", "key");
  const file = orElse(call.path("sysctl_file"), "/etc/sysctl.conf");
  const regex = joined("^\\s*", literally(name), "\\s*=");
  const applies = call.flag("reload", true) !== false || call.flag("sysctl_set") !== false;
  const mayFail = call.flag("ignoreerrors") !== false;
  call.ignore("value", "val", "sysctl_set");
  return call.byState("present", {
    present() {
      const given = call.need("value", "val");
      const value =
        typeof given === "boolean"
          ? Number(given)
          : given instanceof Code && may(given.type, "boolean")
            ? code`typeof ${given} === 'boolean' ? Number(${given}) : ${given}`
            : given;
      const line = assertion("FileLineExists", { file, line: joined(name, "=", value), regex, match: "all" });
      return [
        line,
        ...when(
          applies,
          assertion("SysctlValueSet", { name, value }, { ignoreErrors: mayFail || undefined }),
        ),
      ];
    },
    absent: () => assertion("FileLineDeleted", { file, regex }),
  });
};

const mount: Module = (call) => {
  const directory = call.needPath("path", "name");
  const [device, type, options] = [
    call.text("src"),
    call.text("fstype"),
    orElse(call.text("opts"), "defaults"),
  ];
  const numbers = [orElse(call.text("dump"), "0"), orElse(call.text("passno"), "0")];
  call.ignore("backup");
  call.only("boot", true);
  const file = orElse(call.path("fstab"), "/etc/fstab");
  const isSwap = type === "swap";
  const regex = isSwap
    ? joined("^", literally(device ?? ""), "\\s")
    : joined("^[^#\\s]\\S*\\s+", literally(directory), "\\s");
  const line = (): Step =>
    assertion("FileLineExists", {
      file,
      line: joined(
        ...[device, directory, type, options, ...numbers].flatMap((part, at) => [at ? " " : "", part]),
      ),
      regex,
    });
  const unlisted = (): Step => assertion("FileLineDeleted", { file, regex });
  return call.byState(null, {
    mounted: () => [
      ...when(not(exists(directory)), assertion("DirectoryExists", { directory })),
      assertion("FilesystemMounted", { directory, device, type, options }),
      ...(call.node("dump", "passno") ? [line()] : []),
    ],
    present: line,
    absent: () => (isSwap ? unlisted() : assertion("FilesystemUnmounted", { directory })),
    absent_from_fstab: unlisted,
    unmounted: () => run(["umount", directory], { unless: sh('! mountpoint -q "$1"', directory) }),
    remounted: () =>
      run(["mount", "-o", call.node("opts") ? joined("remount,", options) : "remount", directory]),
  });
};

const modprobe: Module = (call) => {
  const name = call.needText("name");
  const isLoaded = 'test -d "/sys/module/$(echo "$1" | tr - _)"';
  call.only("persistent", "disabled", "present");
  const settings = call.text("params");
  return call.byState("present", {
    present: () =>
      call.value("persistent") === "present" && settings === undefined
        ? assertion("KernelModuleLoaded", { module: name })
        : run(sh('modprobe "$1" $2', name, settings), {
            unless: sh(`${isLoaded} || modprobe -D "$1" | grep -q ^builtin`, name),
          }),
    absent: () => run(["modprobe", "-r", name], { unless: sh(`! ${isLoaded}`, name) }),
  });
};

const alternatives: Module = (call) => {
  call.only("state", "selected");
  return assertion("AlternativeSelected", {
    name: call.need("name"),
    path: call.need("path"),
    link: call.value("link"),
    priority: call.value("priority"),
  });
};

const localeGen: Module = (call) => {
  call.only("state", "present");
  const name = call.need("name");
  return Array.isArray(name)
    ? name.map((locale) => assertion("LocaleExists", { locale }))
    : assertion("LocaleExists", { locale: name });
};

const reboot: Module = (call) => {
  call.ignore("msg", "pre_reboot_delay", "connect_timeout", "search_paths");
  const [timeout, wait, test] = [
    Number(call.value("reboot_timeout")) || undefined,
    call.value("post_reboot_delay"),
    call.text("test_command"),
  ];
  return [
    assertion("HostRebooted", {}, { timeout }),
    ...(wait ? [run(["sleep", word(wait)], {}, { changedWhen: false })] : []),
    ...(test ? [run(test, {}, { changedWhen: false, retry: { times: 60, delay: 5 } })] : []),
  ];
};

const filesystem: Module = (call) => {
  call.only("state", "present");
  call.only("force", false);
  call.only("resizefs", false);
  const [type, device] = [call.needText("fstype", "type"), call.needText("dev", "device")];
  const make = `[ -z "$(blkid -o value -s TYPE "$2")" ] && ${type === "swap" ? "mkswap" : '"mkfs.$1"'} $3 "$2"`;
  return run(sh(make, type, device, call.text("opts")), {
    unless: sh('[ "$(blkid -o value -s TYPE "$2")" = "$1" ]', type, device),
  });
};

const zfs: Module = (call) => {
  const name = call.needText("name");
  const properties = [...call.task.args.keys()].filter(
    (key) => !/^(name|state|origin|extra_zfs_properties)$/.test(key),
  );
  const create =
    typeof name === "string" && name.includes("@")
      ? ["snapshot"]
      : ["create", "-p", ...(call.node("volsize") ? ["-V", call.needText("volsize")] : [])];
  const settings = properties.map((key) => {
    const value = call.text(key);
    return run(["zfs", "set", joined(`${key}=`, value), name], {
      unless: sh('[ "$(zfs get -H -o value "$1" "$3")" = "$2" ]', key, value, name),
    });
  });
  return call.byState(null, {
    present: () => [
      run(["zfs", ...create, name], { unless: ["zfs", "list", "-t", "all", name] }),
      ...settings,
    ],
    absent: () => run(["zfs", "destroy", "-R", name], { unless: sh('! zfs list -t all "$1"', name) }),
  });
};

export const MACHINE: Record<string, Module> = {
  service,
  systemd: service,
  systemd_service: service,
  sysctl,
  mount,
  modprobe,
  alternatives,
  locale_gen: localeGen,
  hostname(call) {
    call.ignore("use");
    return assertion("HostnameSet", { hostname: call.need("name") });
  },
  timezone: (call) => assertion("TimezoneSet", { timezone: call.need("name") }),
  reboot,

  filesystem,
  zfs,
};
