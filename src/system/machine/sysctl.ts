import fs from "node:fs";
import { claim } from "../claims.ts";
import { errorCode, explain, unless } from "../errors.ts";
import { declareKeys, keyed } from "../keys.ts";
import type { System } from "../system.ts";
import { editFile, filesToEdit, pathOf, type Setting, tidy } from "./sysctl-files.ts";
import { canonical, isSame } from "./sysctl-values.ts";

const LIVE = declareKeys<string>("sysctl");
/** By path, the settings that have held in this run. */
const HELD = declareKeys<Setting>("sysctl held");

const PAIRS = [
  ["vm/dirty_bytes", "vm/dirty_ratio"],
  ["vm/dirty_background_bytes", "vm/dirty_background_ratio"],
  ["vm/overcommit_kbytes", "vm/overcommit_ratio"],
];

const fileOf = (name: string): string => `/proc/sys/${pathOf(name)}`;

function read(name: string): string {
  try {
    return tidy(fs.readFileSync(fileOf(name), "utf8"));
  } catch (error) {
    if (!["ENOENT", "ENOTDIR", "EISDIR"].includes(errorCode(error) ?? ""))
      throw explain(error, `read ${name}`);
    throw new Error(`The kernel has no setting ${name}. Check the name, and that its module is loaded`);
  }
}

function write(name: string, value: string): void {
  try {
    fs.writeFileSync(fileOf(name), `${value}\n`, { flag: "r+" });
  } catch (error) {
    throw explain(error, `set ${name} to "${value}"`);
  }
}

/** The kernel may take part of a value, or round it. Then the old one is put back. */
function writeExactly({ name, value }: Setting, old: string): void {
  try {
    write(name, value);
    const taken = read(name);
    if (!isSame(name, taken, value))
      throw new Error(
        `The kernel reads "${value}" for ${name} as "${taken}". Write the value as the kernel shows it`,
      );
  } catch (error) {
    if (read(name) !== old) write(name, old);
    throw error;
  }
}

export function liveValue(system: System, name: string): Promise<string> {
  if (system.platform !== "linux") throw new Error("Kernel settings are supported only on Linux");
  return system.changes.look(LIVE(fileOf(name)), async () => read(name));
}

export async function sysctlHolds(system: System, name: string, written: string): Promise<boolean> {
  const value = tidy(written);
  const holds =
    isSame(name, await liveValue(system, name), value) && filesToEdit(system, { name, value }).length === 0;
  if (holds) system.notes.set(HELD(pathOf(name)), { name, value });
  return claim(system, `the setting ${pathOf(name)}`, canonical(name, value), holds);
}

/** The kernel changes some settings along with others, as `net.ipv4.ip_forward` does `accept_redirects`. */
function watchOthers(system: System, cause: string, before: Setting[]): void {
  for (const { name, value } of before.filter(
    (other) => !isSame(other.name, read(other.name), other.value),
  )) {
    system.checkAtEnd(`sysctl ${pathOf(name)}`, async ({ notes }) => {
      const [now, wanted] = [read(name), notes.get(HELD(pathOf(name)))?.value ?? value];
      if (isSame(name, now, wanted)) return;
      throw new Error(
        `Setting ${cause} also changed ${name} to ${now}, and this script asserts ${wanted}. ` +
          `Assert ${cause} first, or leave one of them out`,
      );
    });
  }
}

/** The other settings that this run has asserted, and that still hold. */
function othersHeld({ notes }: System, name: string): Setting[] {
  const others = [...new Set(notes.subjects(HELD))].filter((path) => path !== pathOf(name));
  return others
    .flatMap((path) => notes.get(HELD(path)) ?? [])
    .filter(
      (other) => fs.existsSync(fileOf(other.name)) && isSame(other.name, read(other.name), other.value),
    );
}

/** By path, the values of the settings that the kernel may change along with this one. */
function companionsOf(name: string): Record<string, string> {
  const path = pathOf(name);
  const [, family, leaf] =
    /^(net\/ipv[46])\/conf\/(?:all|default)\/(\w+)$/.exec(
      path.replace(/^net\/ipv4\/ip_forward$/, "net/ipv4/conf/all/forwarding"),
    ) ?? [];
  const paths = PAIRS.find((pair) => pair.includes(path)) ?? [];
  // `all` and `default` come first, as they spread to the interfaces.
  const devices = family ? new Set(["all", "default", ...fs.readdirSync(`/proc/sys/${family}/conf`)]) : [];
  const spread = Array.from(devices, (device) => `${family}/conf/${device}/${leaf}`);
  if (family === "net/ipv4" && leaf === "forwarding") spread.push("net/ipv4/conf/all/accept_redirects");
  return Object.fromEntries(
    [...paths, ...spread].flatMap((other) => {
      const value = other === path ? undefined : readIfAny(other);
      return value === undefined ? [] : [[other, value]];
    }),
  );
}

function readIfAny(path: string): string | undefined {
  return unless(["ENOENT", "EIO"], () => tidy(fs.readFileSync(fileOf(path), "utf8")));
}

/** For undo. */
export async function restoreSysctl(
  system: System,
  setting: Setting,
  companions: Record<string, string>,
): Promise<void> {
  const { name, value } = setting;
  const old = await liveValue(system, name);
  const predicts = Object.entries({ ...companions, [name]: value }).map(([one, was]) =>
    keyed(LIVE(fileOf(one)), was),
  );
  await system.changes.make(
    {
      action: `set ${name} in the running kernel`,
      values: { [name]: [old, value] },
      predicts,
      fullyPredicted: true,
    },
    async () => {
      // Setting one of a pair is what puts the other to zero, and the kernel may not take a zero itself.
      const isPairedOff = value === "0" && PAIRS.some((pair) => pair.includes(pathOf(name)));
      if (!isPairedOff || Object.values(companions).includes("0")) writeExactly(setting, old);
      for (const [path, was] of Object.entries(companions))
        if ((readIfAny(path) ?? was) !== was) write(path, was);
    },
  );
}

export async function setSysctl(system: System, name: string, written: string): Promise<void> {
  const setting = { name, value: tidy(written) };
  const { value } = setting;
  const [old, edits] = [await liveValue(system, name), filesToEdit(system, setting)];
  system.needRoot(`set ${name}`);
  // The kernel goes first, so that a value it refuses is not left in a file.
  if (!isSame(name, old, value)) {
    await system.changes.make(
      {
        action: `set ${name} in the running kernel`,
        values: { [name]: [old, value] },
        predicts: [keyed(LIVE(fileOf(name)), value)],
        fullyPredicted: true,
        undo: {
          kind: "setting",
          data: { setting: "sysctl", name, before: old, after: value, companions: companionsOf(name) },
        },
      },
      async () => {
        const others = othersHeld(system, name);
        writeExactly(setting, old);
        watchOthers(system, name, others);
      },
    );
  }
  for (const file of edits) await editFile(system, file, setting);
}
