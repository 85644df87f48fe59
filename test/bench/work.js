// Each piece of work is said once for Trowel, for Ansible and, where it is measured, for Puppet.
const range = (count) => [...Array(count).keys()];

export const TARGET = "/srv/bench";

const directory = (path) => ({
  trowel: { assert: "DirectoryExists", with: { directory: path, mode: "0750" } },
  ansible: { file: { path, state: "directory", mode: "0750" } },
  puppet: `file { '${path}': ensure => directory, mode => '0750' }`,
});

const emptyFile = (path) => ({
  trowel: { assert: "FileExists", with: { file: path, mode: "0640" } },
  ansible: {
    file: { path, state: "touch", mode: "0640", access_time: "preserve", modification_time: "preserve" },
  },
  puppet: `file { '${path}': ensure => file, mode => '0640' }`,
});

const textFile = (path, text) => ({
  trowel: { assert: "FileContains", with: { file: path, contents: `${text}\n`, mode: "0644" } },
  ansible: { copy: { dest: path, content: `${text}\n`, mode: "0644" } },
  puppet: `file { '${path}': ensure => file, content => "${text}\\n", mode => '0644' }`,
});

/** A fifth are directories, three tenths empty files, and half files with content. */
export function fileWork(count) {
  return range(count).map((n) => {
    if (n % 10 < 2) return directory(`${TARGET}/d${n}`);
    return n % 10 < 5 ? emptyFile(`${TARGET}/e${n}`) : textFile(`${TARGET}/t${n}`, `setting = ${n}`);
  });
}

/** Makes all of `fileWork(100)` untrue: two in five of the files with content are stale, and the rest is missing. */
export const RESET = `rm -rf ${TARGET}; mkdir ${TARGET}; cd ${TARGET}; for n in $(seq 8 10 99) $(seq 9 10 99); do echo old >t$n; done`;

export const TEMPLATES = { "site.ejs": "port <%= vars.port %>\n", "site.j2": "port {{ port }}\n" };

const PACKAGES = [
  "bash",
  "coreutils",
  "cron",
  "dbus",
  "grep",
  "gzip",
  "openssh-server",
  "sed",
  "sudo",
  "tar",
];
const SERVICES = ["cron", "dbus", "ssh", "systemd-journald", "systemd-logind"];

export const mixedWork = [
  ...fileWork(25),
  ...range(10).map((n) => ({
    trowel: { assert: "FileRendered", with: { template: "site.ejs", file: `${TARGET}/r${n}`, mode: "0644" } },
    ansible: { template: { src: "site.j2", dest: `${TARGET}/r${n}`, mode: "0644" } },
  })),
  ...range(10).map((n) => ({
    trowel: { assert: "UserExists", with: { user: `bench${n}`, uid: 3000 + n, shell: "/bin/sh" } },
    ansible: { user: { name: `bench${n}`, uid: 3000 + n, shell: "/bin/sh" } },
  })),
  ...PACKAGES.map((name) => ({
    trowel: { assert: "SystemPackageInstalled", with: { package: name } },
    ansible: { apt: { name } },
  })),
  ...SERVICES.map((name) => ({
    trowel: { assert: "ServiceRunning", with: { service: name } },
    ansible: { systemd: { name, state: "started" } },
  })),
];

/** Every argument is an expression of its own, so nothing is compiled once and used for all. */
export function expressionWork(count) {
  return range(count).map((n) => ({
    trowel: {
      assert: "DirectoryExists",
      with: { directory: `{path.join(vars.root, 'd' + (${n} % 10 * 10))}`, mode: "{vars.mode}" },
    },
  }));
}

/** The files that give this work to each tool, named `<name>.json5`, `.yml` and `.pp`. */
export function filesFor(name, work, { become = false } = {}) {
  const vars = { port: 80, root: TARGET, mode: "0750" };
  const assertions = work.map(({ trowel }) => (become ? { ...trowel, become } : trowel));
  const play = {
    hosts: "all",
    gather_facts: false,
    become,
    vars: { port: 80 },
    tasks: work.map(({ ansible }) => ansible),
  };
  return {
    [`${name}.json5`]: JSON.stringify({ vars, assertions }, null, 2),
    [`${name}.yml`]: JSON.stringify([play]),
    [`${name}.pp`]: work.map(({ puppet }) => puppet).join("\n"),
  };
}
