import fs from "node:fs";
import { basename } from "node:path";
import { Missing } from "../errors.ts";
import { readText } from "../files/managed-file.ts";
import { declareKeys, keyed } from "../keys.ts";
import type { Reverser } from "../reverser.ts";
import type { System } from "../system.ts";

type ModuleState = "loaded" | "unloaded" | "built in" | "missing";

const STATE = declareKeys<ModuleState>("kernel module");
const OWN_FOLDER = "/etc/modules-load.d";
/** A file in an earlier folder hides one of the same name in a later. /run does not outlast a boot. */
const FOLDERS = [OWN_FOLDER, "/usr/local/lib/modules-load.d", "/usr/lib/modules-load.d"];

const plain = (name: string): string => name.replaceAll("-", "_");
const isInKernel = (name: string): boolean => fs.existsSync(`/sys/module/${plain(name)}/initstate`);

function stateOf(system: System, name: string): Promise<ModuleState> {
  if (system.platform !== "linux") throw new Error("Kernel modules are supported only on Linux");
  return system.changes.look(STATE(plain(name)), async () => {
    if (isInKernel(name)) return "loaded";
    // The name may be an alias. The module itself comes after those that it needs.
    const { stdout } = await system.processes.run(["modprobe", "--show-depends", name], { accept: [0, 1] });
    const [, kind, file = ""] = [...stdout.matchAll(/^(insmod|builtin|install) (\S+)/gm)].at(-1) ?? [];
    if (kind === "builtin") return "built in";
    return !kind ? "missing" : isInKernel(basename(file).replace(/\.ko.*/, "")) ? "loaded" : "unloaded";
  });
}

function loadsAtBoot(system: System, name: string): boolean {
  const { files } = system;
  const byName = new Map<string, string>();
  for (const folder of FOLDERS.toReversed().filter((path) => files.find(path, "directory")))
    for (const file of files.list(folder)) if (file.endsWith(".conf")) byName.set(file, `${folder}/${file}`);
  return [...byName.values()]
    .filter((path) => files.resolve(path).entry?.type === "file")
    .some((path) =>
      readText(system, path)
        .text.split("\n")
        .some((line) => plain(line.trim()) === plain(name)),
    );
}

export async function moduleHolds(system: System, name: string): Promise<boolean> {
  const state = await stateOf(system, name);
  if (state === "built in") return true;
  const { stdout } = await system.processes.run(["modprobe", "--use-blacklist", "--show-depends", name], {
    accept: [0, 1],
  });
  if (
    state !== "missing" &&
    stdout === "" &&
    (await system.processes.run(["modprobe", "--showconfig"])).stdout.includes(`blacklist ${plain(name)}\n`)
  )
    throw new Error(
      `${name} is on a blacklist in modprobe.d, so it would not be loaded at boot. Remove that line first`,
    );
  return state === "loaded" && loadsAtBoot(system, name);
}

async function setLoaded(system: System, name: string, loads: boolean): Promise<void> {
  const action = `${loads ? "load" : "unload"} the module ${name}`;
  system.needRoot(action);
  await system.changes.make(
    {
      action,
      values: { loaded: [!loads, loads] },
      predicts: [keyed(STATE(plain(name)), loads ? "loaded" : "unloaded")],
      undo: { kind: "module", data: { module: name } },
    },
    () => system.processes.run(["modprobe", ...(loads ? [] : ["--remove"]), name]),
  );
}

export async function loadModule(system: System, name: string): Promise<void> {
  const state = await stateOf(system, name);
  if (state === "missing")
    system.changes.needUnlessComing(
      new Missing(
        `The running kernel has no module ${name}`,
        "Check the name, and reboot if the kernel has been upgraded",
      ),
    );
  if (state !== "loaded") await setLoaded(system, name, true);
  if (loadsAtBoot(system, name)) return;
  system.needRoot(`load ${name} at boot`);
  await system.files.makeDirectory(OWN_FOLDER);
  await system.files.write(`${OWN_FOLDER}/trowel-${plain(name)}.conf`, Buffer.from(`${name}\n`), {
    mode: 0o644,
  });
}

export const reverser: Reverser<{ module: string }> = {
  async reverse({ module }, system) {
    const isLoaded = (await stateOf(system, module)) === "loaded";
    if (isLoaded) await setLoaded(system, module, false);
    return { status: isLoaded ? "rectified" : "asserted", result: { action: "unload", module } };
  },
};
