import fs from "node:fs";
import type { RunEvent } from "../engine/events.ts";
import type { Ending } from "../engine/request.ts";
import type { Host } from "../fleet/hosts.ts";
import type { LiveBoard } from "./live-board.ts";
import { recapLines, type Verdict } from "./recap.ts";
import { RollbackTally } from "./rollback.ts";
import { colorsFor, columnsOf, isTerminal, type Terminal } from "./terminal.ts";
import { wrap } from "./text.ts";
import { type Format, openListView, type View } from "./views.ts";

/** A run on several hosts: their records, a live board below them on a terminal, and a recap. */
export class FleetView implements View {
  readonly #terminal: Terminal;
  readonly #records: View;
  readonly #board: LiveBoard | undefined;
  readonly #rollbacks = new Map<string | undefined, RollbackTally>();
  readonly #started = performance.now();

  constructor(terminal: Terminal, records: View, board: LiveBoard | undefined) {
    this.#terminal = terminal;
    this.#records = records;
    this.#board = board;
    if (board) terminal.setLive(board.paint);
  }

  show(event: RunEvent, host: string | undefined): void {
    if (event.type === "message" && event.level === "routine") return;
    if (event.type === "record") {
      const tally = this.#rollbacks.get(host) ?? new RollbackTally();
      this.#rollbacks.set(host, tally);
      tally.note(event.record);
    }
    this.#board?.note(event, host ?? "");
    this.#records.show(event, host);
  }

  /** From now on the board counts the hosts of one stage. */
  beginStage(label: string, hosts: number): void {
    this.#board?.restart(label, hosts);
  }

  /** Without an ending, the host only leaves the board. */
  finish(host: string, ending?: Ending): void {
    this.#board?.finish(host, ending);
  }

  close(): void {
    this.#terminal.setLive(undefined);
    this.#records.close();
  }

  /** Without `everyHost`, it does not say how to retry. */
  recap(verdicts: Verdict[], everyHost: Host[] | undefined): void {
    const seconds = (performance.now() - this.#started) / 1000;
    const withRollbacks = verdicts.map((verdict) => {
      const seen = this.#rollbacks.get(verdict.host.name);
      return { ...verdict, rollback: verdict.rollback ?? seen?.ending, hasLeftovers: Boolean(seen?.skipped) };
    });
    const lines = recapLines(withRollbacks, everyHost, seconds, colorsFor(2));
    this.#terminal.say(lines.flatMap((line) => wrap(line, columnsOf(2), 4)).join("\n"));
  }
}

export async function openFleetView(
  terminal: Terminal,
  { format, spinner }: { format: Format; spinner: boolean },
  hosts: number,
): Promise<FleetView> {
  const records =
    format === "pretty" && isTerminal(1)
      ? new (await import("./digest-view.ts")).DigestView(terminal, hosts)
      : await openListView(terminal, { format, spinner: false, namesHosts: true });
  // The reader of a pipe may print on the same terminal, and redrawing the board would wipe its lines.
  const hasBoard = spinner && (isTerminal(1) || fs.fstatSync(1).isFile());
  return new FleetView(
    terminal,
    records,
    hasBoard ? new (await import("./live-board.ts")).LiveBoard(hosts) : undefined,
  );
}
