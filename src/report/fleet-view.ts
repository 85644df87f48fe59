import fs from "node:fs";
import type { RunEvent } from "../engine/events.ts";
import type { Ending } from "../engine/request.ts";
import type { Host } from "../fleet/hosts.ts";
import type { LiveBoard } from "./live-board.ts";
import { recapLines, type Verdict } from "./recap.ts";
import { colorsFor, isTerminal, type Terminal } from "./terminal.ts";
import { type Format, ListView, type View } from "./views.ts";

/** A run on several hosts: their records, a live board below them on a terminal, and a recap. */
export class FleetView implements View {
  readonly #terminal: Terminal;
  readonly #records: View;
  readonly #board: LiveBoard | undefined;
  readonly #started = performance.now();

  constructor(terminal: Terminal, records: View, board: LiveBoard | undefined) {
    this.#terminal = terminal;
    this.#records = records;
    this.#board = board;
    if (board) terminal.setLive(board.paint);
  }

  show(event: RunEvent, host: string | undefined): void {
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
    this.#terminal.say(recapLines(verdicts, everyHost, seconds, colorsFor(2)).join("\n"));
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
      : new ListView(terminal, { format, spinner: false, namesHosts: true });
  // The reader of a pipe may print on the same terminal, and redrawing the board would wipe its lines.
  const hasBoard = spinner && (isTerminal(1) || fs.fstatSync(1).isFile());
  return new FleetView(
    terminal,
    records,
    hasBoard ? new (await import("./live-board.ts")).LiveBoard(hosts) : undefined,
  );
}
