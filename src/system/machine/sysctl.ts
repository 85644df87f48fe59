import fs from "node:fs";
import { errorCode, explain } from "../errors.ts";
import { declareKeys, keyed } from "../keys.ts";
import type { System } from "../system.ts";
import { editFile, filesToEdit, pathOf, type Setting, tidy } from "./sysctl-files.ts";

const LIVE = declareKeys<string>("sysctl");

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
    if (taken !== value)
      throw new Error(
        `The kernel reads "${value}" for ${name} as "${taken}". Write the value as the kernel shows it`,
      );
  } catch (error) {
    if (read(name) !== old) write(name, old);
    throw error;
  }
}

function liveValue(system: System, name: string): Promise<string> {
  if (system.platform !== "linux") throw new Error("Kernel settings are supported only on Linux");
  return system.changes.look(LIVE(fileOf(name)), async () => read(name));
}

export async function sysctlHolds(system: System, name: string, written: string): Promise<boolean> {
  const value = tidy(written);
  return (await liveValue(system, name)) === value && filesToEdit(system, { name, value }).length === 0;
}

export async function setSysctl(system: System, name: string, written: string): Promise<void> {
  const setting = { name, value: tidy(written) };
  const { value } = setting;
  const [old, edits] = [await liveValue(system, name), filesToEdit(system, setting)];
  system.needRoot(`set ${name}`);
  // The kernel goes first, so that a value it refuses is not left in a file.
  if (old !== value) {
    await system.changes.make(
      {
        action: `set ${name} in the running kernel`,
        values: { [name]: [old, value] },
        predicts: [keyed(LIVE(fileOf(name)), value)],
        fullyPredicted: true,
      },
      async () => writeExactly(setting, old),
    );
  }
  for (const file of edits) await editFile(system, file, setting);
}
