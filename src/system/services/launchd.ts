import { setTimeout as sleep } from "node:timers/promises";
import { declareKeys } from "../keys.ts";
import type { RunResult } from "../processes.ts";
import type { System } from "../system.ts";
import { SETTLE_MS, type Service, type ServiceManager, type Verb } from "./manager.ts";

const PRINTED = declareKeys<string | undefined>("launchd job");
const DISABLED_JOBS = declareKeys<RunResult>("launchd disabled jobs");
const DISABLED_KEY = declareKeys<RunResult>("launchd disabled key");

const NO_SUCH_SERVICE = 113;
const UNLOAD_POLL_MS = 200;
const UNLOAD_POLLS = 300;

interface Job {
  domain: string;
  /** As launchctl takes it: the domain and the label. */
  target: string;
  plist: string | undefined;
}

/** A service is a label. Its property list is the file of that name in one of launchd's folders. */
export class Launchd implements ServiceManager {
  readonly #system: System;

  constructor(system: System) {
    this.#system = system;
  }

  #job(label: string): Job {
    if (label.includes("/")) throw new Error(`"${label}" is not a launchd label, such as com.example.web`);
    const { files, user } = this.#system;
    const plistIn = (...folders: string[]): string | undefined =>
      folders
        .map((folder) => files.absolute(`${folder}/${label}.plist`))
        .find((file) => files.resolve(file).entry);
    const agent = user.uid === 0 ? undefined : plistIn("~/Library/LaunchAgents", "/Library/LaunchAgents");
    const domain = agent ? `gui/${user.uid}` : "system";
    const plist = agent ?? plistIn("/Library/LaunchDaemons", "/System/Library/LaunchDaemons");
    return { domain, target: `${domain}/${label}`, plist };
  }

  /** What launchd says of a job, or undefined when it is not loaded. */
  async #print({ target }: Job): Promise<string | undefined> {
    const { exitCode, stdout } = await this.#system.processes.run(["launchctl", "print", target], {
      accept: [0, NO_SUCH_SERVICE],
    });
    return exitCode === 0 ? stdout : undefined;
  }

  async find(label: string): Promise<Service> {
    const job = this.#job(label);
    const printed = await this.#system.changes.look(PRINTED(job.target), () => this.#print(job));
    const exists = printed !== undefined || job.plist !== undefined;
    const isRespawning = field(printed, "state") === "spawn scheduled";
    return {
      name: label,
      missing: exists
        ? undefined
        : `There is no service ${label}. Write /Library/LaunchDaemons/${label}.plist first`,
      activity: field(printed, "pid") ? "running" : isRespawning ? "unsettled" : "stopped",
      enabled: exists && !(await this.#isDisabled(label, job)),
      obstacles: {},
      isOwn: job.domain !== "system",
    };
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
    const job = this.#job(label);
    if (verb === "enable" || verb === "disable") return this.#launchctl(verb, job.target);
    if (verb === "stop") return this.#unload(job);
    if (verb === "reload") {
      await this.#launchctl("kill", "SIGHUP", job.target);
    } else if (job.plist) {
      // launchd reads a property list only as it loads it.
      await this.#unload(job);
      await this.#load(label, job, job.plist);
    } else {
      await this.#launchctl("kickstart", "-k", job.target);
    }
    await this.#watch(verb, job);
  }

  /** A disabled job cannot be loaded, so it is enabled for that moment. */
  async #load(label: string, job: Job, plist: string): Promise<void> {
    const disabled = await this.#isDisabled(label, job);
    if (disabled) await this.#launchctl("enable", job.target);
    try {
      await this.#launchctl("bootstrap", job.domain, plist);
      await this.#launchctl("kickstart", job.target);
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

  async #watch(verb: Verb, job: Job): Promise<void> {
    const { processes, signal } = this.#system;
    const first = field(await this.#print(job), "pid");
    await sleep(SETTLE_MS, undefined, { signal });
    const printed = await this.#print(job);
    const pid = field(printed, "pid");
    if (pid && pid === (first ?? pid)) return;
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
