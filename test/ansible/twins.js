import fs from "node:fs";
import path from "node:path";
import YAML from "yaml";
import { bootHost, LAB_KEY } from "../lab/host.js";
import { warm } from "../lab/ssh.js";
import { needTools } from "../lab/tools.js";
import { execute, scratch, trowel, writeFiles } from "../support/trowel.js";
import { changesBetween, stateDifferences } from "./differences.js";

const SNAPSHOT = fs.readFileSync(path.join(import.meta.dirname, "snapshot.py"));
const NAME = "twin";
const USER = "deploy";
const LONGEST_RUN = 1_800_000;

/** Both hosts have one name, so that only their addresses differ. */
async function bootTwin(offered) {
  const host = await bootHost({ installed: ["python3", "python3-apt", "iproute2"], available: offered });
  await host.sh(`hostname ${NAME}; echo ${NAME} >/etc/hostname
    printf '127.0.0.1 localhost\\n127.0.1.1 ${NAME}.lab.test ${NAME}\\n::1 localhost\\n' >/etc/hosts
    apt-get update -qq; touch /etc/machine-twin`);
  return host;
}

async function snapshotOf(host, probes) {
  const settled =
    'for _ in $(seq 100); do [ -n "$(systemctl list-jobs --no-legend)" ] || break; sleep 0.2; done';
  const json = await host.sh(`${settled}; python3 -B -`, { input: SNAPSHOT });
  const outputs = [];
  for (const probe of probes) outputs.push([probe, (await host.try(probe)).output]);
  return {
    ...JSON.parse(json.replace(new RegExp(`${host.address}(?!\\d)`, "g"), "ADDRESS")),
    probes: Object.fromEntries(outputs),
  };
}

/** Runs twice on a new host. `run` gives `{changed}`, a list of names, or `{failure}`. */
async function twice({ offered = [], probes = [] }, run) {
  const host = await bootTwin(offered);
  try {
    const runs = [];
    while (runs.length < 2 && !runs[0]?.failure)
      runs.push({ ...(await run(host)), state: await snapshotOf(host, probes) });
    return runs;
  } finally {
    await host.stop();
  }
}

/** A playbook stays where it is. A role's folder gets one that uses it on every host. */
function playbookFor(source) {
  if (!fs.statSync(source).isDirectory()) return path.resolve(source);
  const name = path.basename(path.resolve(source));
  const folder = scratch({ "site.yml": YAML.stringify([{ hosts: "all", become: true, roles: [name] }]) });
  fs.cpSync(source, path.join(folder, "roles", name), {
    recursive: true,
    filter: (file) => !/\/(\.git|tests|molecule)$/.test(file),
  });
  return path.join(folder, "site.yml");
}

/** The one host is in each of `groups`, and `vars` is the text of its group's variables. */
function inventoryFor({ groups = [], vars }, address) {
  const line = `${NAME} ansible_host=${address} ansible_user=${USER}`;
  const files = { hosts: [line, ...groups.flatMap((group) => [`[${group}]`, NAME]), ""].join("\n") };
  return path.join(scratch(vars ? { ...files, "group_vars/all.yml": vars } : files), "hosts");
}

export function runAnsible(request) {
  needTools("ansible");
  const playbook = playbookFor(request.source);
  return twice(request, async (host) => {
    const home = scratch({ "ansible.cfg": "" });
    const env = {
      PATH: process.env.PATH,
      HOME: home,
      LC_ALL: "C.UTF-8",
      ANSIBLE_CONFIG: path.join(home, "ansible.cfg"),
      ANSIBLE_STDOUT_CALLBACK: "ansible.posix.json",
      ANSIBLE_PIPELINING: "1",
      ANSIBLE_PRIVATE_KEY_FILE: LAB_KEY,
      ANSIBLE_SSH_ARGS: `-F /dev/null -o UserKnownHostsFile=${host.knownHosts} -o IdentitiesOnly=yes -o ControlMaster=auto -o ControlPersist=15s`,
    };
    const args = ["-i", inventoryFor(request, host.address), playbook];
    const { status, stdout, stderr } = await execute("ansible-playbook", args, {
      env,
      cwd: home,
      timeout: LONGEST_RUN,
    });
    const report = stdout.includes('"plays"')
      ? JSON.parse(stdout.slice(stdout.indexOf("{\n")))
      : { plays: [] };
    const tasks = report.plays.flatMap((play) => play.tasks);
    if (status !== 0)
      return { failure: `${JSON.stringify(tasks.at(-1) ?? stdout).slice(0, 2000)}\n${stderr}` };
    return {
      changed: tasks
        .filter(({ hosts }) => hosts[NAME]?.changed)
        .map(({ task }) => task.name.replace(/^.* : /, "")),
    };
  });
}

/** With `isLate`, the import does not see the variables, and the run is given them as a variable file. */
export function runImport(request) {
  const playbook = playbookFor(request.source);
  const out = request.out ?? path.join(scratch(), "out");
  const flags = [];
  return twice(request, async (host) => {
    if (flags.length === 0) {
      const inventory = inventoryFor(
        request.isLate ? { ...request, vars: undefined } : request,
        host.address,
      );
      const imported = await trowel(["import", playbook, "--inventory", inventory, "--outDir", out]);
      if (imported.status !== 0) return { failure: imported.output };
      flags.push("-f", "hosts.json5", "-i", LAB_KEY, "--knownHosts", host.knownHosts);
      if (request.isLate && request.vars) {
        writeFiles(out, { "late.json5": JSON.stringify(YAML.parse(request.vars, { version: "1.1" })) });
        flags.push("--varFile", "late.json5");
      }
      await warm(host, USER);
    }
    const outcome = await trowel([...flags, "site.json5"], { cwd: out, timeout: LONGEST_RUN });
    if (outcome.status !== 0)
      return { failure: `${outcome.stdout.split("\n").slice(-4).join("\n")}${outcome.stderr}` };
    const rectified = outcome.records.filter((record) => "rectified" in record);
    return {
      changed: rectified.map((record) => record.description ?? record.handler ?? record.rectified),
      warnings: outcome.stderr,
    };
  });
}

/** All that tells the import's two runs from Ansible's, as texts. None means that they agree. */
export function differencesBetween(ansible, imported, ignored = []) {
  const failures = Object.entries({ Ansible: ansible, Trowel: imported }).flatMap(([tool, runs]) =>
    runs.flatMap(({ failure }, at) => (failure ? `${tool} failed in run ${at + 1}: ${failure}` : [])),
  );
  if (failures.length > 0)
    return [...failures, ...stateDifferences(ansible[0].state, imported[0].state, ignored)];
  const [theirs, ours] = [ansible, imported].map(([first, second]) =>
    changesBetween(first.state, second.state, ignored),
  );
  const [first, second] = [0, 1].map((at) =>
    stateDifferences(ansible[at].state, imported[at].state, ignored),
  );
  const reported = ansible[1].changed.length > 0 ? [] : imported[1].changed;
  return [
    ...first,
    ...second.filter((text) => !first.includes(text)).map((text) => `after the second run, ${text}`),
    ...ours
      .filter((change) => !theirs.includes(change))
      .map((change) => `only Trowel's second run changed ${change}`),
    ...reported.map((name) => `only Trowel's second run reports a change: ${name}`),
  ];
}
