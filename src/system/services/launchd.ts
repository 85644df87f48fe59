import { setTimeout as sleep } from "node:timers/promises";
import { declareKeys } from "../keys.ts";
import type { RunResult } from "../processes.ts";
import type { System } from "../system.ts";
import { plistNamed, plistOf } from "./launchd-plists.ts";
import { GLANCE_MS, type Goal, type Service, type ServiceManager, type Verb, WATCH_MS } from "./manager.ts";

const JOB = declareKeys<Job>("launchd job");
const DISABLED_JOBS = declareKeys<RunResult>("launchd disabled jobs");
const DISABLED_KEY = declareKeys<RunResult>("launchd disabled key");

const AGENTS = ["~/Library/LaunchAgents", "/Library/LaunchAgents"];
const DAEMONS = ["/Library/LaunchDaemons", "/System/Library/LaunchDaemons"];

const NO_SUCH_SERVICE = 113;
const NO_SUCH_DOMAIN = [112, 125];
const UNLOAD_POLL_MS = 200;
const UNLOAD_POLLS = 300;

interface Job {
  domain: string;
  /** As launchctl takes it: the domain and the label. */
  target: string;
  plist: string | undefined;
  /** What launchd said of it when it was found. Undefined when it was not loaded. */
  printed: string | undefined;
  /** Why it cannot be loaded. */
  obstacle?: string;
}

/** A service is the label in a property list. */
export class Launchd implements ServiceManager {
  readonly #system: System;

  constructor(system: System) {
    this.#system = system;
  }

  #job(label: string): Promise<Job> {
    if (label.includes("/")) throw new Error(`"${label}" is not a launchd label, such as com.example.web`);
    const { changes, previewing } = this.#system;
    // A preview keeps its answers while it pretends to write property lists.
    return previewing ? this.#locate(label) : changes.look(JOB(label), () => this.#locate(label));
  }

  async #locate(label: string): Promise<Job> {
    const system = this.#system;
    const { processes, user } = system;
    const agent = user.uid === 0 ? undefined : await plistOf(system, label, AGENTS);
    const jobIn = async (domain: string): Promise<Job> => {
      const target = `${domain}/${label}`;
      return { domain, target, plist: agent?.path, printed: await this.#print({ target }) };
    };
    if (!agent) {
      const job = await jobIn("system");
      const path = field(job.printed, "path");
      const isThere = path?.endsWith(".plist") && system.files.resolve(path).entry;
      return { ...job, plist: isThere ? path : (await plistOf(system, label, DAEMONS))?.path };
    }
    const { aqua, background } = agent.sessions;
    // The domain gui/UID exists only while the user is logged in at the screen.
    const domain = `gui/${user.uid}`;
    const target = `${domain}/${label}`;
    const { exitCode, stdout } = await processes.run(["launchctl", "print", target], {
      accept: [0, NO_SUCH_SERVICE, ...NO_SUCH_DOMAIN],
    });
    if (exitCode === 0) return { domain, target, plist: agent.path, printed: stdout };
    const inGui = { domain, target, plist: agent.path, printed: undefined };
    if (exitCode === NO_SUCH_SERVICE && !background) return inGui;
    const job = await jobIn(`user/${user.uid}`);
    if (job.printed !== undefined) return job;
    if (exitCode === NO_SUCH_SERVICE && aqua) return inGui;
    const obstacle =
      `${label} can run only while ${user.name} is logged in at the screen. ` +
      `Set LimitLoadToSessionType to Background in ${agent.path}, or make it a daemon`;
    return background ? job : { ...job, obstacle };
  }

  /** What launchd says of a job, or undefined when it is not loaded. */
  async #print({ target }: Pick<Job, "target">): Promise<string | undefined> {
    const { exitCode, stdout } = await this.#system.processes.run(["launchctl", "print", target], {
      accept: [0, NO_SUCH_SERVICE],
    });
    return exitCode === 0 ? stdout : undefined;
  }

  async find(label: string): Promise<Service> {
    const job = await this.#job(label);
    const exists = job.printed !== undefined || job.plist !== undefined;
    return {
      name: label,
      missing: exists ? undefined : await this.#explainMissing(label),
      activity: activityOf(job.printed),
      enabled: exists && !(await this.#isDisabled(label, job)),
      obstacles: { start: job.obstacle, mask: "launchd cannot mask a service. Use ServiceDisabled" },
      isOwn: job.domain !== "system",
    };
  }

  /** Given a file's name, even "it is stopped" would mislead, so that is an error at once. */
  async #explainMissing(name: string): Promise<string> {
    const plist = await plistNamed(this.#system, name, [...AGENTS, ...DAEMONS]);
    if (plist?.label && plist.label !== name)
      throw new Error(`There is no service ${name}. The label in ${plist.path} is ${plist.label}`);
    return `There is no service ${name}. Write /Library/LaunchDaemons/${name}.plist first`;
  }

  async noteGoal(label: string, goal: Goal): Promise<void> {
    if (goal === "stopped") this.#system.checkAtEnd(`service ${label}`, undefined);
  }

  /** launchd's own record comes before the property list's `Disabled` key. */
  async #isDisabled(label: string, { domain, plist }: Job): Promise<boolean> {
    const { changes, processes } = this.#system;
    const { stdout } = await changes.look(DISABLED_JOBS(domain), () =>
      processes.run(["launchctl", "print-disabled", domain]),
    );
    const record = [...stdout.matchAll(/"(.*?)" => (\w+)/g)].find((match) => match[1] === label)?.[2];
    if (record || !plist) return record === "disabled" || record === "true";
    const key = await changes.look(DISABLED_KEY(plist), () =>
      processes.run(["plutil", "-extract", "Disabled", "xml1", "-o", "-", plist], { accept: [0, 1] }),
    );
    return key.stdout.includes("<true/>");
  }

  async perform(verb: Verb, label: string): Promise<void> {
    const job = await this.#job(label);
    if (verb === "enable" || verb === "disable") return this.#launchctl(verb, job.target);
    if (verb === "stop") return this.#unload(job);
    this.#system.checkAtEnd(`service ${label}`, undefined);
    // A job that is waiting for demand has no process to tell, and reads its files when it next starts.
    if (isWaiting(job.printed) && (verb === "reload" || !job.plist)) return;
    if (verb === "reload") {
      await this.#launchctl("kill", "SIGHUP", job.target);
    } else if (job.plist) {
      // launchd reads a property list only as it loads it.
      await this.#unload(job);
      await this.#load(label, job, job.plist);
    } else {
      await this.#launchctl("kickstart", "-k", job.target);
    }
    await this.#watch(verb, label, job);
  }

  /** A disabled job cannot be loaded, so it is enabled for that moment. */
  async #load(label: string, job: Job, plist: string): Promise<void> {
    const disabled = await this.#isDisabled(label, job);
    if (disabled) await this.#launchctl("enable", job.target);
    try {
      await this.#launchctl("bootstrap", job.domain, plist);
      if (!isWaiting(await this.#print(job))) await this.#launchctl("kickstart", job.target);
    } finally {
      if (disabled) await this.#launchctl("disable", job.target);
    }
  }

  /** Only unloading stops a job that has `KeepAlive`. It may finish after launchctl has returned. */
  async #unload(job: Job): Promise<void> {
    if ((await this.#print(job)) === undefined) return;
    const inProgress = 36;
    await this.#system.processes.run(["launchctl", "bootout", job.target], { accept: [0, inProgress] });
    for (let polls = 0; (await this.#print(job)) !== undefined; polls++) {
      if (polls === UNLOAD_POLLS) throw new Error(`${job.target} is still loaded after launchctl bootout`);
      await sleep(UNLOAD_POLL_MS, undefined, { signal: this.#system.signal });
    }
  }

  async #watch(verb: Verb, label: string, job: Job): Promise<void> {
    const system = this.#system;
    const first = await this.#print(job);
    if (isWaiting(first)) return;
    const until = performance.now() + WATCH_MS;
    await sleep(GLANCE_MS, undefined, { signal: system.signal });
    const printed = await this.#print(job);
    await this.#needUp(verb, job, printed, field(first, "pid"));
    system.checkAtEnd(`service ${label}`, async (atEnd) => {
      await sleep(Math.max(until - performance.now(), 0), undefined, { signal: atEnd.signal });
      const launchd = new Launchd(atEnd);
      const last = await launchd.#print(job);
      // Only an order unloads a job, so a later step has stopped it on purpose.
      if (last !== undefined) await launchd.#needUp(verb, job, last, undefined);
    });
  }

  async #needUp(
    verb: Verb,
    job: Job,
    printed: string | undefined,
    earlierPid: string | undefined,
  ): Promise<void> {
    const { processes } = this.#system;
    const pid = field(printed, "pid");
    if (isWaiting(printed) || (pid && pid === (earlierPid ?? pid))) return;
    const status = field(printed, "last exit code") ?? "unknown";
    const file = field(printed, "stderr path");
    const log =
      file && (await processes.run(["tail", "-n", "20", "--", file], { accept: "any" })).stdout.trim();
    const what = `${job.target} did not stay running after the ${verb}: its last exit code is ${status}`;
    throw new Error(log ? `${what}\nThe end of ${file}:\n${log}` : what);
  }

  async #launchctl(...words: string[]): Promise<void> {
    await this.#system.processes.run(["launchctl", ...words]);
  }
}

/** One of the job's own lines. Those of its parts are indented further. */
function field(printed: string | undefined, name: string): string | undefined {
  return new RegExp(`^\\t${name} = (.*)`, "m").exec(printed ?? "")?.[1];
}

/** A socket, a Mach port, an event or a schedule starts it. */
const isOnDemand = (printed = ""): boolean =>
  /^\t((sockets|endpoints|event triggers) = \{\n\t\t|run interval = )/m.test(printed);

/** A job that is started on demand is at its clients' service without a process, unless its last one failed. */
function isWaiting(printed: string | undefined): boolean {
  const hasFailed =
    /^[1-9]/.test(field(printed, "last exit code") ?? "") || field(printed, "last terminating signal");
  return (
    isOnDemand(printed) &&
    !field(printed, "pid") &&
    !hasFailed &&
    field(printed, "state") !== "spawn scheduled"
  );
}

function activityOf(printed: string | undefined): Service["activity"] {
  if (field(printed, "pid") || isWaiting(printed)) return "running";
  return isOnDemand(printed) || field(printed, "state") === "spawn scheduled" ? "unsettled" : "stopped";
}
