import { declareKey } from "../keys.ts";
import { CommandError } from "../processes.ts";
import type { System } from "../system.ts";
import {
  ABSENT,
  type Package,
  type PackageManager,
  type RepositoryFormat,
  type Transaction,
} from "./manager.ts";

const INSTALLED = declareKey<Rpm[]>("rpm");

interface Rpm {
  name: string;
  arch: string;
  epoch: string;
  version: string;
  release: string;
  provides: string[];
}

/** A package, or a capability such as `perl(JSON::PP)`. */
const NAME = /^\w[\w+.~^-]*(?<!\.rpm)(\([\w+.:/-]*\))*$/;
const OUTDATED_LISTS = /No match for argument|Unable to find a match|No package .* available|[Dd]ownload/;
const QUERY_FORMAT = "%{NAME}\\t%{ARCH}\\t%{EPOCHNUM}\\t%{VERSION}\\t%{RELEASE}[\\t%{PROVIDENAME}]\\n";

export function parseRpms(output: string): Rpm[] {
  return output
    .split("\n")
    .filter(Boolean)
    .map((line) => {
      const [name = "", arch = "", epoch = "", version = "", release = "", ...provides] = line.split("\t");
      return { name, arch, epoch, version, release, provides };
    });
}

function versionsOf({ epoch, version, release }: Rpm): string[] {
  return [`${version}-${release}`, version].flatMap((spelling) => [spelling, `${epoch}:${spelling}`]);
}

/** Whether dnf would take this text for the package: its name, with or without a version and an architecture. */
function isCalled(rpm: Rpm, spec: string): boolean {
  if (!spec.startsWith(rpm.name)) return false;
  const rest = spec.slice(rpm.name.length);
  const suffixes = ["", ...versionsOf(rpm).map((version) => `-${version}`)];
  return suffixes.some((suffix) => rest === suffix || rest === `${suffix}.${rpm.arch}`);
}

/** dnf, or yum where that is its only name. Both wait for their locks. */
export class Dnf implements PackageManager {
  readonly needsRoot = true;
  readonly #system: System;
  readonly #program: string;

  constructor(system: System, program: string) {
    this.#system = system;
    this.#program = program;
  }

  readonly repositories: RepositoryFormat = {
    file: (name) => `/etc/yum.repos.d/${name}.repo`,
    keyFile: (name) => `/etc/pki/rpm-gpg/RPM-GPG-KEY-${name}`,
    text({ name, url, trusted }, keyFile) {
      if (name === "main") throw new Error('dnf keeps the name "main" for its own settings. Choose another');
      const lines = [
        `[${name}]`,
        `name=${name}`,
        `baseurl=${url}`,
        "enabled=1",
        `gpgcheck=${trusted ? 0 : 1}`,
      ];
      return `${[...lines, ...(keyFile ? [`gpgkey=file://${keyFile}`] : [])].join("\n")}\n`;
    },
    fetch: async (name) => {
      const alone = ["--disablerepo=*", `--enablerepo=${name}`, `--setopt=${name}.skip_if_unavailable=False`];
      await this.#dnf(...alone, "clean", "expire-cache");
      await this.#dnf(...alone, "makecache");
    },
  };

  #installed(): Promise<Rpm[]> {
    const { changes, processes } = this.#system;
    return changes.look(INSTALLED, async () => {
      const command = [
        "rpm",
        "--query",
        "--all",
        "--nodigest",
        "--nosignature",
        "--queryformat",
        QUERY_FORMAT,
      ];
      const result = await processes.run(command);
      // rpm exits with 0 also when it cannot open its database.
      if (/^error: /m.test(result.stderr))
        throw new CommandError(["rpm", "--query", "--all"], result, "failed");
      return parseRpms(result.stdout);
    });
  }

  async find(name: string): Promise<Package> {
    if (!NAME.test(name)) {
      throw new Error(
        `"${name}" is not the name of an RPM package, such as glibc or glibc.i686. ` +
          "Patterns, groups and files are not taken",
      );
    }
    const installed = await this.#installed();
    const versions = installed.filter((rpm) => isCalled(rpm, name)).flatMap(versionsOf);
    if (versions.length > 0) return { status: "installed", versions };
    return installed.some((rpm) => rpm.provides.includes(name)) ? { status: "provided", versions } : ABSENT;
  }

  async perform({ verb, names, version, update }: Transaction): Promise<void> {
    if (verb !== "install") return this.#dnf("remove", ...names);
    const install = (): Promise<void> =>
      this.#dnf("--setopt=strict=True", "install", ...names.map((name) => withVersion(name, version)));
    if (update) await this.#dnf("clean", "expire-cache");
    await install().catch(async (error: unknown) => {
      if (update || !(error instanceof CommandError && OUTDATED_LISTS.test(error.message))) throw error;
      await this.#dnf("clean", "expire-cache");
      await install();
    });
  }

  async #dnf(...words: string[]): Promise<void> {
    await this.#system.processes.run([this.#program, "-y", "--setopt=exit_on_lock=False", ...words]);
  }
}

/** The version goes between the name and the architecture, which may only follow a release. */
function withVersion(name: string, version: string | undefined): string {
  if (!version) return name;
  const arch = /\.(noarch|x86_64|i[3-6]86|aarch64|ppc64le|s390x)$/.exec(name)?.[0] ?? "";
  const release = arch && !version.includes("-") ? "-*" : "";
  return `${name.slice(0, name.length - arch.length)}-${version}${release}${arch}`;
}
