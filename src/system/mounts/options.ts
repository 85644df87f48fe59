/** The flags of every file system, each with the option that turns it off. */
const FLAGS: Record<string, string> = {
  ro: "rw",
  nosuid: "suid",
  nodev: "dev",
  noexec: "exec",
  noatime: "atime",
  nodiratime: "diratime",
  nosymfollow: "symfollow",
};
const IMPLIED: Record<string, string[]> = {
  user: ["nosuid", "nodev", "noexec"],
  users: ["nosuid", "nodev", "noexec"],
  owner: ["nosuid", "nodev"],
  group: ["nosuid", "nodev"],
  relatime: ["atime"],
  strictatime: ["atime"],
};
const DEFAULTS = ["defaults", "async", "auto", "nouser", ...Object.values(FLAGS)];
/** The kernel shows these as they were given. Others it leaves out, or negotiates with a server. */
const SHOWN = ["size", "nr_inodes", "errors", "commit"];

/** A comma within double quotes, as in an SELinux context, is part of its option. */
export const splitOptions = (text: string): string[] => text.match(/(?:"[^"]*"|[^,])+/g) ?? [];

export const isBind = (options: string[]): boolean => options.includes("bind") || options.includes("rbind");

/** The flags that the options state. Of two that disagree, the later wins. */
function flagsOf(options: string[]): Map<string, boolean> {
  const flags = new Map<string, boolean>();
  for (const word of options.flatMap(
    (option) => (Object.hasOwn(IMPLIED, option) && IMPLIED[option]) || option,
  ))
    for (const [on, off] of Object.entries(FLAGS))
      if (word === on || word === off) flags.set(on, word === on);
  return flags;
}

function plainValue(name: string, value: string): string {
  if (/^(mode|[udf]mask)$/.test(name)) return value.replace(/^0+(?=\d)/, "");
  const [, digits, unit = ""] = /^(\d+)([kmgt]?)$/i.exec(value) ?? [];
  if (!digits || (name !== "size" && name !== "nr_inodes")) return value;
  const count = Number(digits) * 1024 ** (unit ? "kmgt".indexOf(unit.toLowerCase()) + 1 : 0);
  return String(name === "size" ? Math.ceil(count / 4096) * 4096 : count);
}

/** The values of `name=value` options, in one spelling. */
export function valuesOf(options: string[]): Map<string, string> {
  const pairs = options.map((option) => /^([^=]+)=(.*)$/.exec(option)).filter((pair) => pair !== null);
  return new Map(pairs.map(([, name = "", value = ""]) => [name, plainValue(name, value)]));
}

/** Equal for options that differ only in their order or spelling. */
export function canonical(options: string[]): string {
  const flags = [...flagsOf(options)].filter(([, isOn]) => isOn).map(([flag]) => flag);
  const rest = options
    .filter((option) => !DEFAULTS.includes(option) && !Object.hasOwn(FLAGS, option))
    .map((option) =>
      option.replace(/^([^=]+)=(.*)$/, (_, name, value) => `${name}=${plainValue(name, value)}`),
    );
  return [...new Set([...flags, ...rest])].sort().join(",");
}

/** Whether a mount has what the options state, as far as the kernel shows it. */
export function isInForce(options: string[], live: string[]): boolean {
  const [flags, values] = [flagsOf(live), valuesOf(live)];
  const differs = ([name, value]: [string, string]): boolean =>
    SHOWN.includes(name) && !value.endsWith("%") && (values.get(name) ?? value) !== value;
  return (
    [...flagsOf(options)].every(([flag, isOn]) => (flags.get(flag) ?? false) === isOn) &&
    ![...valuesOf(options)].some(differs)
  );
}

/** A remount clears the flags that it does not name, so this names all. Those in `dropped` are no longer wanted. */
export function everyFlag(live: string[], dropped: string[] = []): string[] {
  const [flags, gone] = [flagsOf(live), flagsOf(dropped)];
  const words = Object.entries(FLAGS).map(([on, off]) => (flags.get(on) && !gone.get(on) ? on : off));
  const hadTimes = live.includes("relatime") || live.includes("noatime");
  // Older versions of mount do not know the last one.
  return [
    ...words.filter((word) => word !== "symfollow"),
    ...(words.includes("atime") ? [hadTimes ? "relatime" : "strictatime"] : []),
  ];
}
