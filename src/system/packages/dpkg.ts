import type { Processes } from "../processes.ts";
import type { Package } from "./manager.ts";

export interface DpkgEntry extends Package {
  name: string;
  arch: string;
  provides: string[];
  /** Some of its files may be missing, so configuring it would not be enough. */
  isTorn: boolean;
}

const FIELDS = [
  "Package",
  "Architecture",
  "db:Status-Status",
  "db:Status-Eflag",
  "Version",
  "Provides",
  "db:Status-Want",
];

const STATUSES: Record<string, Package["status"]> = {
  installed: "installed",
  "triggers-awaited": "installed",
  "triggers-pending": "installed",
  "config-files": "leftovers",
  "not-installed": "absent",
};

/** A version without an epoch has the epoch 0. */
export const versionsOf = (version: string): string[] =>
  version.includes(":") ? [version] : [version, `0:${version}`];

export function parseDpkg(output: string): DpkgEntry[] {
  return output
    .split("\n")
    .filter(Boolean)
    .map((line) => {
      const [name = "", arch = "", status = "", flag, version = "", provides = "", want] = line.split("\t");
      return {
        name,
        arch,
        status: (flag === "ok" && STATUSES[status]) || "broken",
        versions: versionsOf(version),
        isHeld: want === "hold",
        isTorn: status === "half-installed" || flag !== "ok",
        provides: provides.match(/(?<=^|, )[^\s,]+/g) ?? [],
      };
    });
}

/** Every package that dpkg has a record of. */
export async function queryDpkg(processes: Processes): Promise<DpkgEntry[]> {
  const format = `${FIELDS.map((field) => `\${${field}}`).join("\\t")}\\n`;
  const { stdout } = await processes.run(["dpkg-query", "--show", `--showformat=${format}`]);
  return parseDpkg(stdout).filter(({ status }) => status !== "absent");
}
