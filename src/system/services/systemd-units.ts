import type { Processes } from "../processes.ts";
import type { System } from "../system.ts";
import { headingOf } from "./goals.ts";
import { declareServiceKeys } from "./manager.ts";

interface Answers {
  known: Map<string, Unit>;
  /** The checks at the end of a run all ask at once, and share this question. */
  asking?: Promise<void>;
}

const UNITS = declareServiceKeys<Answers>("systemd units");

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
  "BoundBy",
  "ConsistsOf",
  "Wants",
  "Requires",
  "BindsTo",
  "Conflicts",
  "ConflictedBy",
  "Triggers",
  "TriggeredBy",
  "Job",
  "ConditionResult",
  "ConditionTimestampMonotonic",
  "Listen",
  "Accept",
  "SocketProtocol",
  "PrivateNetwork",
  "NetworkNamespacePath",
  "MainPID",
  "NRestarts",
  "ReloadResult",
  "ExecMainExitTimestampMonotonic",
  "ActiveExitTimestampMonotonic",
  "CanReload",
  "Type",
  "RemainAfterExit",
  "Result",
  "ExecMainStatus",
  "ActiveEnterTimestampMonotonic",
  "StateChangeTimestampMonotonic",
] as const;

/** What `systemctl show` says. A property that this kind of unit lacks is empty, and `Listen` has a line for each address. */
export type Unit = Record<(typeof PROPERTIES)[number], string>;

/** Gives the units in the order asked. */
export type Lookup = (ids: string[]) => Promise<Unit[]>;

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
      const values = new Map<string, string>();
      for (const [, key = "", value = ""] of block.matchAll(/^(\w+)=(.*)/gm))
        values.set(key, values.has(key) ? `${values.get(key)}\n${value}` : value);
      return Object.fromEntries(PROPERTIES.map((key) => [key, values.get(key) ?? ""])) as Unit;
    });
}

/** The units in these properties. systemctl quotes a name that has a backslash. */
export function listed(unit: Unit, ...keys: (keyof Unit)[]): string[] {
  const words = keys.flatMap((key) => unit[key].split(" ")).filter(Boolean);
  return [...new Set(words.map((word) => word.replace(/^"(.*)"$/, "$1").replaceAll("\\\\", "\\")))];
}

/** One call, however many units. They come back in the order asked, followed by loaded units that match a pattern. */
export async function showUnits(
  processes: Processes,
  ids: string[],
  patterns: string[] = [],
): Promise<Unit[]> {
  if (ids.length === 0) return [];
  const command = [
    "systemctl",
    "show",
    "--all",
    `--property=${PROPERTIES.join(",")}`,
    "--",
    ...ids,
    ...patterns,
  ];
  const units = parseUnits((await processes.run(command)).stdout);
  if (units.length < ids.length || units.some((unit) => !unit.Id))
    throw new Error(`Cannot tell the state of ${ids.join(", ")}: systemctl show did not describe it`);
  return units;
}

/** The units that usually go with one: a service's instances, socket, timer and path, and the service of those. */
function relativesPatterns(id: string): string[] {
  const [, stem, kind] = /^([^\\]+)\.(service|socket|timer|path)$/.exec(id) ?? [];
  if (!stem) return [];
  return kind === "service" ? [`${stem}@*.service`, `${stem}.so*`, `${stem}.[tp]*`] : [`${stem}.se*`];
}

function answers(system: System): Promise<Answers> {
  const { changes, files, platform } = system;
  return changes.look(UNITS(system), async () => {
    if (platform === "linux" && files.resolve("/run/systemd/system").entry) return { known: new Map() };
    throw new Error("Services need systemd or launchd, and neither is running on this host");
  });
}

/** A relative of a known unit, if systemd has it loaded. */
export const loadedUnit = async (system: System, id: string): Promise<Unit | undefined> =>
  (await answers(system)).known.get(id);

/** A user's manager runs only while that user is logged in or lingers. */
export const isManagerDown = ({ files, unitOwner }: Pick<System, "files" | "unitOwner">): boolean =>
  unitOwner !== undefined &&
  !files.resolve(`/run/systemd/units/invocation:user@${unitOwner.uid}.service`, false).entry;

/** Keeps its answers until something changes. The first question also covers all that the run is likely to ask. */
export async function knownUnits(system: System, wanted: string[]): Promise<Unit[]> {
  const { named, processes } = system;
  const kept = await answers(system);
  const { known } = kept;
  if (isManagerDown(system)) return (await import("./user-units.ts")).dormantUnits(system, wanted);
  while (kept.asking) await kept.asking;
  if (wanted.some((id) => !known.has(id))) {
    const owner = system.unitOwner?.name;
    const later = (system.ahead?.later ?? []).flatMap(({ service, user }) =>
      typeof service === "string" && (user ?? undefined) === owner ? service : [],
    );
    const others = [...(named[headingOf(owner)] ?? []), ...later]
      .filter((name) => !nameFault(name))
      .map(unitName);
    const ids = [...new Set([...wanted, ...others])].filter((id) => !known.has(id));
    kept.asking = showUnits(processes, ids, ids.flatMap(relativesPatterns))
      .then((units) => {
        for (const [index, unit] of units.entries())
          known.set(unit.Id, unit).set(ids[index] ?? unit.Id, unit);
      })
      .finally(() => {
        kept.asking = undefined;
      });
    await kept.asking;
  }
  return wanted.map((id) => known.get(id) as Unit);
}

export async function showUnit(processes: Processes, id: string): Promise<Unit> {
  return (await showUnits(processes, [id]))[0] as Unit;
}

export const isActive = (unit: Unit): boolean => /^(active|reloading|refreshing)$/.test(unit.ActiveState);

export const isOneShot = (unit: Unit): boolean => unit.Type === "oneshot" && unit.RemainAfterExit !== "yes";

export const isDown = (unit: Unit): boolean => /^(inactive|failed)$/.test(unit.ActiveState);

export const isSocket = (id: string): boolean => id.endsWith(".socket");

export const isService = (id: string): boolean => id.endsWith(".service");

export const idOf = (unit: Unit): string => unit.Id;

export async function systemctl({ processes }: System, ...words: string[]): Promise<void> {
  await processes.run(["systemctl", "--no-ask-password", ...words]);
}
