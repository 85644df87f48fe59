import type { System } from "../system.ts";
import type { Service } from "./manager.ts";
import { FOR_ALL_USERS, inPlaceOfMask, linkedUnits } from "./systemd-files.ts";
import { isManagerDown, type Unit } from "./systemd-units.ts";

type Obstacles = Service["obstacles"];

/** systemctl passes the unit of an init script on to the tool that enables those. */
export function cannotBeSwitched({ UnitFileState, SourcePath }: Unit): boolean {
  if (UnitFileState === "generated") return !SourcePath.includes("/init.d/");
  return /^(static|indirect|transient)$/.test(UnitFileState);
}

function ofMasked(id: string, command = "systemctl"): Obstacles {
  const masked = `${id} is masked. If it is meant to run, use "${command} unmask ${id}" first`;
  return { start: masked, restart: masked, reload: masked, enable: masked };
}

/** Those that do not depend on what the unit's file says. */
export function generalObstacles(system: System, id: string, isMasked?: boolean): Obstacles {
  const { unitOwner, previewing } = system;
  if (isMasked) return ofMasked(id, unitOwner && "systemctl --user");
  const file = inPlaceOfMask(system, id);
  const isForAll = unitOwner && linkedUnits(system, FOR_ALL_USERS).has(id);
  return {
    ...(file && {
      mask: `${id} cannot be masked, because its file ${file} is where the mask would go. Delete the file first, or use ServiceDisabled`,
    }),
    ...(isForAll && {
      disable: `${id} is enabled for all users, in ${FOR_ALL_USERS}. Use ServiceMasked for one of them`,
    }),
    ...(isManagerDown(system) &&
      !previewing && {
        start: `${id} cannot start, because ${unitOwner?.name} is not logged in and does not linger. Use "loginctl enable-linger" as root`,
      }),
  };
}

export function obstaclesOf(unit: Unit): Obstacles {
  const { Id: id, UnitFileState: state } = unit;
  if (unit.LoadState === "masked") return ofMasked(id);
  return {
    ...(unit.CanReload === "no" && { reload: `${id} has no way to reload. Use ServiceRestarted` }),
    ...(cannotBeSwitched(unit) && {
      enable:
        `${id} cannot be enabled, because it is ${state}. Give it an [Install] section with WantedBy=, ` +
        "or enable the timer or socket that starts it",
      disable:
        `${id} cannot be disabled, because it is ${state}: ${unit.WantedBy || unit.RequiredBy} pulls it in. ` +
        "ServiceMasked keeps it from starting",
    }),
  };
}
