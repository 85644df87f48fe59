import type { Processes } from "../processes.ts";

const PROPERTIES = [
  "Id",
  "LoadState",
  "ActiveState",
  "SubState",
  "UnitFileState",
  "NeedDaemonReload",
  "FragmentPath",
  "SourcePath",
  "DropInPaths",
  "WantedBy",
  "RequiredBy",
  "CanReload",
  "Type",
  "RemainAfterExit",
  "Result",
  "ExecMainStatus",
  "ActiveEnterTimestampMonotonic",
] as const;

/** What `systemctl show` says. A property that this kind of unit lacks is empty. */
export type Unit = Record<(typeof PROPERTIES)[number], string>;

const SUFFIX = /\.(service|socket|timer|target|path|mount|automount|swap|slice|scope|device)$/;

export const unitName = (name: string): string => (SUFFIX.test(name) ? name : `${name}.service`);

export function shortName(id: string): string {
  const short = id.replace(/\.service$/, "");
  return unitName(short) === id ? short : id;
}

/** Why systemctl cannot be asked about this name. It would take some for patterns or paths. */
export function nameFault(name: string): string | undefined {
  const id = unitName(name);
  if (/^[^@]+@\.\w+$/.test(id))
    return `${name} is a template. Name one of its instances, such as ${id.replace("@", "@main")}`;
  if (id.length < 256 && /^[\w:.\\-]+(@[\w:.@\\-]+)?\.\w+$/.test(id)) return undefined;
  return `"${name}" is not the name of a systemd unit, which has only letters, digits and ":-_.@\\"`;
}

export function parseUnits(output: string): Unit[] {
  return output
    .trim()
    .split("\n\n")
    .map((block) => {
      const value = (key: string): string => new RegExp(`^${key}=(.*)`, "m").exec(block)?.[1] ?? "";
      return Object.fromEntries(PROPERTIES.map((key) => [key, value(key)])) as Unit;
    });
}

/** One call, however many units. They come back in the order asked. */
export async function showUnits(processes: Processes, ids: string[]): Promise<Unit[]> {
  const command = ["systemctl", "show", `--property=${PROPERTIES.join(",")}`, "--", ...ids];
  const units = parseUnits((await processes.run(command)).stdout);
  if (units.length !== ids.length || units.some((unit) => !unit.Id))
    throw new Error(`Cannot tell the state of ${ids.join(", ")}: systemctl show did not describe it`);
  return units;
}

export async function showUnit(processes: Processes, id: string): Promise<Unit> {
  return (await showUnits(processes, [id]))[0] as Unit;
}

export const isActive = (unit: Unit): boolean => /^(active|reloading|refreshing)$/.test(unit.ActiveState);

export const isOneShot = (unit: Unit): boolean => unit.Type === "oneshot" && unit.RemainAfterExit !== "yes";
