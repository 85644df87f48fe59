import { setTimeout as sleep } from "node:timers/promises";
import { CommandError } from "../processes.ts";
import type { System } from "../system.ts";
import { scriptWants } from "./goals.ts";
import { GLANCE_MS, WATCH_MS } from "./manager.ts";
import { Family, isSkipped } from "./systemd-family.ts";
import { hasLocalFiles } from "./systemd-files.ts";
import { checkReload, errorWithLog, markLog } from "./systemd-logs.ts";
import { isDeaf } from "./systemd-sockets.ts";
import {
  idOf,
  isActive,
  isOneShot,
  isService,
  isSocket,
  listed,
  showUnit,
  showUnits,
  systemctl,
  type Unit,
} from "./systemd-units.ts";
import {
  afterJobs,
  fate,
  isBetweenTries,
  sinceBoot,
  startsBlind,
  stayedUp,
  timeToAge,
  unwatch,
  watch,
} from "./systemd-watch.ts";

type Order = "start" | "restart" | "reload";

/** A unit as it was before, and what is done to it. */
interface Move {
  unit: Unit;
  verb: Order;
  /** systemd does it, because the unit depends on the one that was asked for. */
  isKnockOn?: boolean;
}

/** What to tell systemctl, in order, and the units that must be up afterwards. */
interface Plan {
  orders: [verb: Order | "stop", units: Unit[]][];
  moves: Move[];
}

/** Starts, restarts or reloads a unit, and sees that it and all that went with it stay up. */
export async function bringUp(system: System, verb: Order, id: string): Promise<void> {
  const { processes } = system;
  const since = Date.now();
  const { orders, moves } = await makePlan(system, verb, id);
  for (const { unit } of moves) unwatch(system, unit.Id);
  const marks = moves.map((move) => (move.verb === "reload" ? markLog(move.unit) : undefined));

  // Earlier tries count against a unit's start limit.
  const starting = moves.filter((move) => move.verb !== "reload").map(({ unit }) => unit.Id);
  if (starting.length > 0)
    await processes.run(["systemctl", "reset-failed", "--", ...starting], { accept: "any" });
  for (const [order, units] of orders.filter(([, units]) => units.length > 0)) {
    const command = ["systemctl", "--no-ask-password", order, "--", ...units.map(idOf)];
    const result = await processes.run(command, { accept: "any" });
    if (result.exitCode === 0) continue;
    const needed = await showUnits(processes, [
      ...new Set(units.flatMap((unit) => listed(unit, "Requires", "BindsTo"))),
    ]);
    const causes = [...units, ...needed.filter((unit) => unit.ActiveState === "failed")];
    throw await errorWithLog(system, new CommandError(command, result).message, causes.map(idOf), since);
  }

  const ids = moves.map(({ unit }) => unit.Id);
  const first = await afterJobs(system, ids);
  const done = sinceBoot();
  const isUnproven = (index: number): boolean =>
    isService(ids[index] ?? "") && (moves[index]?.verb === "reload" || startsBlind(first[index] as Unit));
  const glances = first.map((unit, index) => {
    if (!isActive(unit) || !isUnproven(index)) return 0;
    return moves[index]?.verb === "reload" ? GLANCE_MS : timeToAge(unit, GLANCE_MS);
  });
  const wait = Math.max(...glances);
  if (wait > 0) await sleep(wait, undefined, { signal: system.signal });
  const last = wait > 0 ? await showUnits(processes, ids) : first;

  for (const [index, move] of moves.entries()) {
    const [unit, log] = [last[index] as Unit, marks[index]];
    if (isOneShot(unit) || (unit.Id !== id && isSkipped(unit))) continue;
    if (move.isKnockOn && !isActive(unit) && unit.Result === "success") continue;
    const fault = faultOf(move, first[index] as Unit, unit);
    if (fault) throw await errorWithLog(system, fault, [unit.Id], since);
    if (log) await checkReload(system, unit.Id, since, log);
    const what = move.isKnockOn ? `${verb} of ${id}` : move.verb;
    watch(system, unit, { verb: what, since, log, until: isUnproven(index) ? done + WATCH_MS : 0 });
  }
}

function faultOf({ unit: before, verb }: Move, first: Unit, last: Unit): string | undefined {
  const { Id: id, ReloadResult: reloaded } = last;
  if (!stayedUp(verb === "reload" ? before : first, last))
    return `${id} did not stay running after the ${verb}: ${fate(last)}`;
  if (verb === "reload" && reloaded && reloaded !== "success") return `${id} failed to reload (${reloaded})`;
  return isDeaf(last) ? `${id} does not listen on ${last.Listen.replaceAll("\n", ", ")}` : undefined;
}

async function makePlan(system: System, verb: Order, id: string): Promise<Plan> {
  const { processes } = system;
  const family = new Family(system, (ids) => showUnits(processes, ids));
  let unit = await showUnit(processes, id);
  const oldSockets = await family.sockets(unit);
  const related = await showUnits(processes, listed(unit, "Triggers", "ConsistsOf"));
  // systemd goes by a file's date, so it misses one that was unpacked or put back with an old date.
  // Nor does it know what a generator reads: on Ubuntu, sshd_config gives ssh.socket its addresses.
  if (
    isSocket(id) ||
    oldSockets.length > 0 ||
    (verb !== "reload" && [unit, ...related].some(hasLocalFiles))
  ) {
    await systemctl(system, "daemon-reload");
    unit = await showUnit(processes, id);
  }

  if (isSocket(id)) {
    const services = unit.Accept === "yes" ? [] : await showUnits(processes, listed(unit, "Triggers"));
    if (verb !== "reload" || isDeaf(unit)) return reopening(family, [unit], services.filter(isActive));
  }
  const sockets = (await family.sockets(unit)).filter((socket) => {
    if (isActive(socket))
      return isDeaf(socket) || oldSockets.some((old) => old.Id === socket.Id && old.Listen !== socket.Listen);
    const isDue = socket.ActiveState === "failed" || socket.UnitFileState === "enabled";
    return isDue && !isActive(unit) && !scriptWants(system, socket.Id, "stopped");
  });
  if (sockets.length === 0) return plainPlan(family, verb, unit);
  if (verb === "reload" && isActive(unit))
    system.warn(`${id} is restarted and not reloaded, because ${sockets.map(idOf)} has a new address`);
  return reopening(family, sockets, [unit]);
}

/** systemd refuses to open a socket while its service is active. */
async function reopening(family: Family, sockets: Unit[], services: Unit[]): Promise<Plan> {
  const own = [...sockets, ...services];
  const dependents = await family.dependents(own, isActive);
  return {
    orders: [
      ["stop", own],
      ["start", sockets],
      ["start", [...services, ...dependents]],
    ],
    moves: [
      ...own.map((unit): Move => ({ unit, verb: isActive(unit) ? "restart" : "start" })),
      ...dependents.map((unit): Move => ({ unit, verb: "restart", isKnockOn: true })),
    ],
  };
}

async function plainPlan(family: Family, verb: Order, unit: Unit): Promise<Plan> {
  const upParts = verb === "start" ? [] : (await family.parts(unit)).filter(isActive);
  const down = [unit, ...(await family.neededParts(unit))].filter((one) => !isActive(one));
  const moves = [
    ...[unit, ...upParts].filter(isActive).map((one): Move => ({ unit: one, verb })),
    ...down.map((one): Move => ({ unit: one, verb: "start" })),
  ];
  // An active unit passes the order on to its parts.
  const renewed = isActive(unit) ? [unit] : upParts;
  for (const other of verb === "restart" ? await family.dependents(renewed, isActive) : [])
    if (!moves.some((move) => move.unit.Id === other.Id)) moves.push({ unit: other, verb, isKnockOn: true });
  return {
    orders: [
      [verb, renewed],
      // Between two tries, a start would wait for RestartSec to pass.
      ["restart", down.filter(isBetweenTries)],
      ["start", down.filter((one) => !isBetweenTries(one))],
    ],
    moves,
  };
}
