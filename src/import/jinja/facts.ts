import { jinja } from "../../expression/helpers/jinja/jinja.ts";
import { quoted } from "./code.ts";
import type { Path, Resolved, Value } from "./context.ts";
import { Untranslatable } from "./errors.ts";
import { fact, HOST_TABLES, interfaceNamed, TABLES, table } from "./fact-tables.ts";
import { BOOLEAN, INTEGER, listOf, OBJECT, objectOf, TEXT } from "./types.ts";
import { constant, helper } from "./values.ts";

/** The release of Ansible whose behaviour the translation follows. */
const FOLLOWED = { full: "2.14.18", major: 2, minor: 14, revision: 18, string: "2.14.18" };

/** A fact that Ansible has its own words for. A comparison with one of them needs no helper. */
function spelt(name: keyof typeof jinja.SPELLINGS, code: string): Value {
  return {
    ...fact(helper(name, TEXT, code).code),
    equals(text) {
      const among = (candidates: string[]): string[] =>
        candidates.filter((word) => jinja[name](word) === text);
      const listed = among(Object.keys(jinja.SPELLINGS[name]));
      const words = listed.length > 0 ? listed : among([text.toLowerCase()]);
      if (words.length > 1) return `[${words.map(quoted).join(", ")}].includes(${code})`;
      return words[0] === undefined ? undefined : `${code} === ${quoted(words[0])}`;
    },
  };
}

const system: Value = {
  ...fact("os.platform === 'darwin' ? 'Darwin' : 'Linux'"),
  equals: (text) =>
    /^[A-Z][a-z]+$/.test(text) ? `os.platform === ${quoted(text.toLowerCase())}` : undefined,
};

const majorVersion: Value = {
  ...fact("String(os.majorVersion ?? 'NA')"),
  integer: "os.majorVersion ?? 0",
  equals: (text) => (/^[1-9]\d*$/.test(text) ? `os.majorVersion === ${text}` : undefined),
};

const codename = fact("os.codename ?? 'NA'");
const architecture = spelt("architecture", "os.arch");
const distribution = spelt("distribution", "os.id");
const defaultAddress = (has: string): Value => ({
  ...fact("os.defaultAddress"),
  defined: `os.defaultAddress?.includes('${has}') === true`,
});
const addresses = (has: string): Value =>
  fact(`os.addresses.filter((address) => address.includes('${has}'))`, listOf(TEXT));

/** By their names in `ansible_facts`, with any keys after dots. */
const FACTS: Record<string, Value> = {
  ...TABLES,
  os_family: spelt("osFamily", "os.family"),
  distribution,
  distribution_major_version: majorVersion,
  // Only Debian's os-release leaves out the point release.
  distribution_version: fact("os.id === 'debian' ? fs.readFile('/etc/debian_version').trim() : os.versionId"),
  distribution_release: codename,
  "lsb.codename": codename,
  "lsb.id": distribution,
  "lsb.description": fact("parse.env(fs.readFile('/etc/os-release')).PRETTY_NAME"),
  "lsb.release": fact("os.versionId"),
  "lsb.major_release": majorVersion,
  architecture,
  machine: architecture,
  userspace_architecture: architecture,
  userspace_bits: constant("64"),
  system,
  kernel: fact("os.kernel"),
  hostname: fact("os.hostname.split('.')[0]"),
  nodename: fact("os.hostname"),
  fqdn: fact("os.fqdn"),
  domain: fact("os.fqdn.split('.').slice(1).join('.')"),
  machine_id: fact("fs.readFile('/etc/machine-id').trim()"),
  service_mgr: fact("os.init"),
  pkg_mgr: fact("os.packageManager ?? 'unknown'"),
  virtualization_type: spelt("virtualization", "os.virtualization"),
  virtualization_role: fact("os.virtualization === 'none' ? 'NA' : 'guest'"),
  processor_vcpus: fact("os.cpus", INTEGER),
  processor_count: fact(
    "new Set(fs.readFile('/proc/cpuinfo').match(/^physical id.*/gm)).size || os.cpus",
    INTEGER,
  ),
  processor_cores: fact(
    "Number(fs.readFile('/proc/cpuinfo').match(/^cpu cores\\D*(\\d+)/m)?.[1] ?? 1)",
    INTEGER,
  ),
  processor_nproc: fact("os.cpus", INTEGER),
  memtotal_mb: fact("Math.floor(os.memory / 2 ** 20)", INTEGER),
  "memory_mb.real.total": fact("Math.floor(os.memory / 2 ** 20)", INTEGER),
  "default_ipv4.address": defaultAddress("."),
  "default_ipv4.interface": {
    ...defaultAddress("."),
    code: "Object.keys(os.interfaces).find((name) => os.interfaces[name].addresses.some((each) => each.address === os.defaultAddress))",
  },
  all_ipv4_addresses: addresses("."),
  all_ipv6_addresses: fact(
    "Object.values(os.interfaces).flatMap((each) => each.addresses).map((each) => each.address)" +
      ".filter((address) => address.includes(':') && address !== '::1')",
    listOf(TEXT),
  ),
  interfaces: fact("Object.keys(os.interfaces)", listOf(TEXT)),
  mounts: fact(
    "os.mounts.filter((each) => each.device.includes('/')).map((each) => ({mount: each.path, device: each.device, " +
      "fstype: each.type, options: [each.options].flat().join(','), size_total: each.size, size_available: each.available}))",
    listOf(objectOf({ mount: TEXT, device: TEXT, fstype: TEXT, options: TEXT })),
  ),
  selinux: fact(
    "os.selinux === 'disabled' ? {status: 'disabled'} : {status: 'enabled', mode: os.selinux}",
    OBJECT,
  ),
  "selinux.status": {
    ...fact("os.selinux === 'disabled' ? 'disabled' : 'enabled'"),
    equals: (text) =>
      /^(en|dis)abled$/.test(text)
        ? `os.selinux ${text === "enabled" ? "!==" : "==="} 'disabled'`
        : undefined,
  },
  "selinux.mode": { ...fact("os.selinux"), defined: "os.selinux !== 'disabled'" },
  fips: fact(
    "fs.exists('/proc/sys/crypto/fips_enabled') && fs.readFile('/proc/sys/crypto/fips_enabled').trim() === '1'",
    BOOLEAN,
  ),
  env: fact("env", { ...OBJECT, items: TEXT }),
  user_id: fact("user.name"),
  user_uid: fact("user.uid", INTEGER),
  user_gid: fact("user.gid", INTEGER),
  user_dir: fact("user.homeDir"),
  user_shell: fact("user.shell"),
  "date_time.epoch": fact("String(Math.floor(Date.now() / 1000))"),
  "date_time.iso8601": fact("new Date().toISOString().replace(/\\.\\d+/, '')"),
};

/** Ansible gives these in the host's own time zone. */
const LOCAL_TIME = "new Date(Date.now() - new Date().getTimezoneOffset() * 60000)";
const TIME_PARTS = {
  date: [0, 10],
  time: [11, 19],
  year: [0, 4],
  month: [5, 7],
  day: [8, 10],
  hour: [11, 13],
  minute: [14, 16],
  second: [17, 19],
};
for (const [name, [from, to]] of Object.entries(TIME_PARTS))
  FACTS[`date_time.${name}`] = fact(`${LOCAL_TIME}.toISOString().slice(${from}, ${to})`);

FACTS["date_time.iso8601_basic_short"] = fact(
  `${LOCAL_TIME}.toISOString().slice(0, 19).replace(/[-:]/g, '')`,
);

const MAGIC: Record<string, Value> = {
  ...HOST_TABLES,
  ansible_connection: {
    ...fact("host.name === 'localhost' ? 'local' : 'ssh'"),
    equals: (text) =>
      text === "local" || text === "ssh"
        ? `host.name ${text === "local" ? "===" : "!=="} 'localhost'`
        : "false",
  },
  ansible_host: fact("hosts.find((each) => each.name === host.name)?.address ?? host.name"),
  inventory_hostname: fact("host.name"),
  inventory_hostname_short: fact("host.name.split('.')[0]"),
  group_names: fact("host.groups.toSorted()", listOf(TEXT)),
  ansible_check_mode: fact("run.preview", BOOLEAN),
  ansible_managed: constant("Ansible managed"),
  ansible_user: fact("user.name"),
  ansible_ssh_user: fact("user.name"),
  ansible_verbosity: constant(0),
  ansible_version: constant(FOLLOWED),
};

/** Ansible's own names that the table above may lack. Any that starts with `ansible_` is one too. */
const OWN_NAMES =
  /^(ansible_.*|vars|play_hosts|(inventory|playbook)_(dir|file)|role_(name|names|path)|template_(host|uid|path|fullpath|destpath|run_date))$/;

/** One of a table's entries, or a table of those below that name. */
function entryOf(entries: Record<string, Value>, name: string, shown: string): Value | undefined {
  if (Object.hasOwn(entries, name)) return entries[name];
  if (!Object.keys(entries).some((each) => each.startsWith(`${name}.`))) return undefined;
  return table(shown, ({ constant: key }) => entryOf(entries, `${name}.${key}`, `${shown}.${key}`));
}

function factAt([name, ...path]: Path, shown: string): Resolved | undefined {
  const keys = [name, ...path];
  const length = keys.findLastIndex((_, at) => Object.hasOwn(FACTS, keys.slice(0, at + 1).join("."))) + 1;
  if (length > 0) return { ...(FACTS[keys.slice(0, length).join(".")] as Value), used: length - 1 };
  const isInterface = /^(ipv4|macaddress|mtu|active)$/.test(String(path[0]));
  return (
    entryOf(FACTS, String(name), shown) ?? (isInterface ? interfaceNamed(constant(String(name))) : undefined)
  );
}

const ALL_FACTS: Value = {
  ...table("ansible_facts", (key) =>
    key.constant === undefined
      ? interfaceNamed(key)
      : entryOf(FACTS, String(key.constant), `ansible_facts.${key.constant}`),
  ),
  keys: constant(
    [...new Set(Object.keys(FACTS).map((name) => name.replace(/\..*/, "")))].filter(
      (name) => !(name in TABLES),
    ),
  ),
};

/**
 * One of Ansible's facts or magic names, or undefined for an ordinary variable. Throws `Untranslatable` for one
 * that Trowel has nothing for, unless the input defines a variable of that name itself.
 */
export function ansibleName(name: string, path: Path, isDefinedByInput = false): Resolved | undefined {
  if (name === "ansible_facts") {
    const found = path.length > 0 ? factAt(path, `${name}.${path[0]}`) : undefined;
    return found ? { ...found, used: (found.used ?? 0) + 1 } : ALL_FACTS;
  }
  const found = name.startsWith("ansible_")
    ? factAt([name.slice("ansible_".length), ...path], name)
    : undefined;
  if (found || isDefinedByInput) return found;
  if (Object.hasOwn(MAGIC, name)) return MAGIC[name];
  if (OWN_NAMES.test(name))
    throw new Untranslatable(`Trowel has nothing like ${[name, ...path.slice(0, 2)].join(".")}`);
  return undefined;
}
