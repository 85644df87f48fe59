import { declareKey, keyed } from "../keys.ts";
import type { System } from "../system.ts";

const ZONE = declareKey<string | undefined>("time zone");
const KNOWN_ZONES = declareKey<string[]>("time zones");

const ZONES = "/usr/share/zoneinfo";
const LINK = "/etc/localtime";
/** Debian's copy of the name, which Java and others read. */
const NAME_FILE = "/etc/timezone";

export interface TimezoneBackend {
  holds(zone: string): Promise<boolean>;
  isKnown(zone: string): Promise<boolean>;
  /** The zones to suggest from. Empty if the host has none. */
  known(): Promise<string[]>;
  set(zone: string): Promise<void>;
}

const zoneOf = (target: string | undefined): string | undefined =>
  /zoneinfo[^/]*\/(.+)/.exec(target ?? "")?.[1];

/** Other zones that share their rules are places, and keep their own names. */
const plain = (zone = ""): string => zone.replace(/^(Etc\/)?(UTC|UCT|Universal|Zulu)$/, "UTC");
/** `systemsetup` offers no UTC. Its GMT is the same time all year. */
const onMacos = (zone?: string): string => plain(zone).replace(/^(UTC|Etc\/GMT)$/, "GMT");

/** While systemd-timedated runs, it goes on telling timedatectl the zone that it read at its start. It starts on demand. */
export async function rereadZone({ files, changes, processes }: System): Promise<void> {
  const isThere = (name: string): boolean => files.resolve(`/run/systemd/${name}`, false).entry !== undefined;
  if (!isThere("system")) return;
  await changes.make(
    {
      action: "have systemd read the time zone",
      fullyPredicted: true,
      undo: { kind: "setting", data: { setting: "timezone" } },
    },
    async () => {
      if (isThere("units/invocation:systemd-timedated.service"))
        await processes.run(["systemctl", "stop", "systemd-timedated.service"]);
    },
  );
}

function linux(system: System): TimezoneBackend {
  const { files } = system;
  const linksTo = (zone: string): boolean =>
    plain(zoneOf(files.resolve(LINK, false).entry?.target)) === plain(zone) &&
    files.resolve(LINK).entry !== undefined;
  const nameIsStale = (zone: string): boolean =>
    files.find(NAME_FILE, "file") !== undefined &&
    plain(files.read(NAME_FILE).toString("latin1").trim()) !== plain(zone);
  return {
    holds: async (zone) => linksTo(zone) && !nameIsStale(zone),
    async isKnown(zone) {
      const file = `${ZONES}/${zone}`;
      return (
        files.resolve(file).entry?.type === "file" && files.read(file).toString("latin1", 0, 4) === "TZif"
      );
    },
    async known() {
      if (!files.find(ZONES, "directory")) return [];
      const root = files.resolve(ZONES).path;
      const zones = files.walk(root).filter(({ entry }) => entry.type !== "directory");
      return zones.map(({ path }) => path.slice(root.length + 1)).filter((zone) => /^[A-Z]/.test(zone));
    },
    async set(zone) {
      if (nameIsStale(zone)) await files.write(NAME_FILE, Buffer.from(`${zone}\n`));
      if (linksTo(zone)) return;
      await files.makeLink(LINK, `${ZONES}/${zone}`);
      await rereadZone(system);
    },
  };
}

/** `systemsetup -gettimezone` would need root. */
export function macosZone({ changes, processes }: System): Promise<string | undefined> {
  return changes.look(ZONE, async () => zoneOf((await processes.run(["readlink", LINK])).stdout));
}

function macos(system: System): TimezoneBackend {
  const { changes, processes } = system;
  const known = (): Promise<string[]> =>
    changes.look(KNOWN_ZONES, async () => {
      const { stdout } = await processes.run(["systemsetup", "-listtimezones"]);
      return stdout.match(/(?<=^ +)\S+$/gm) ?? [];
    });
  return {
    holds: async (zone) => onMacos(await macosZone(system)) === onMacos(zone),
    isKnown: async (zone) => (await known()).includes(onMacos(zone)),
    known,
    async set(zone) {
      const before = await macosZone(system);
      await changes.make(
        {
          action: `set the time zone to ${zone}`,
          values: { timezone: [before, zone] },
          predicts: [keyed(ZONE, zone)],
          fullyPredicted: true,
          undo: before
            ? { kind: "setting", data: { setting: "timezone", before, after: onMacos(zone) } }
            : undefined,
        },
        () => processes.run(["systemsetup", "-settimezone", onMacos(zone)]),
      );
    },
  };
}

export const timezoneBackend = (system: System): TimezoneBackend =>
  system.platform === "darwin" ? macos(system) : linux(system);
