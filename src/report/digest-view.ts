import { hash } from "node:crypto";
import type { RunEvent } from "../engine/events.ts";
import type { RunRecord } from "../engine/records.ts";
import { prettyLines } from "./pretty.ts";
import { hostCount, likeness, nameList } from "./recap.ts";
import { colorsFor, columnsOf, type Terminal } from "./terminal.ts";
import { oneLine, printable } from "./text.ts";
import { messageText, type View } from "./views.ts";

/** Up to this many hosts, each one's changes are listed. */
const FEW_HOSTS = 10;
const WIDEST_NAME = 20;
const WIDEST_MESSAGE = 200;
const MOST_REMEMBERED = 20_000;

function isQuiet(record: RunRecord): boolean {
  // A script's heading would stand among the lines of hosts that are in other scripts.
  if (record.kind === "heading") return record.run === undefined && record.stage === undefined;
  if (record.kind !== "step") return record.kind === "summary";
  if (record.isUncertain) return false;
  return record.status === "asserted" || (record.status === "skipped" && record.name !== "Undo");
}

/**
 * Several hosts for a person at a terminal. What is already right is only counted. Among many hosts, a change
 * is printed for the first that makes it, and the others that made the same one are listed at the end.
 */
export class DigestView implements View {
  readonly #terminal: Terminal;
  readonly #isCrowd: boolean;
  readonly #colors = colorsFor(1);
  readonly #errorColors = colorsFor(2);
  readonly #seen = new Map<string, { headline: string | undefined; hosts: Set<string> }>();
  #nameWidth = 0;

  constructor(terminal: Terminal, hosts: number) {
    this.#terminal = terminal;
    this.#isCrowd = hosts > FEW_HOSTS;
  }

  show(event: RunEvent, host = ""): void {
    if (!this.#isCrowd) this.#nameWidth = Math.max(this.#nameWidth, Math.min(host.length, WIDEST_NAME));
    if (event.type === "record") {
      this.#record(event.record, host);
    } else if (event.type === "message") {
      const headline = this.#errorColors.dim(oneLine(event.text, WIDEST_MESSAGE));
      const isRepeat = this.#isCrowd && this.#isRepeat(event.text, host, headline);
      if (!isRepeat) this.#terminal.say(messageText(event, host, this.#errorColors));
    }
  }

  close(): void {
    const repeats = [...this.#seen.values()].filter(({ headline, hosts }) => headline && hosts.size > 1);
    if (repeats.length > 0) this.#terminal.print(`\n${this.#colors.bold("The same on several hosts:")}`);
    for (const [names, group] of Map.groupBy(repeats, ({ hosts }) => [...hosts].sort(byNumber).join("\n"))) {
      const hosts = names.split("\n");
      this.#terminal.print(`${hostCount(hosts.length)}: ${nameList(hosts, 5)}`);
      for (const { headline } of group) this.#terminal.print(`  ${headline}`);
    }
  }

  #record(record: RunRecord, host: string): void {
    if (isQuiet(record)) return;
    const { kind } = record;
    // Without a width, so that hosts with longer and shorter names have the same text.
    const lines = prettyLines(record, this.#colors, Number.POSITIVE_INFINITY);
    const text = lines.join("\n");
    // Hosts may be undoing different runs, so that heading keeps its host.
    if (kind === "heading" && record.run === undefined) {
      if (!this.#isRepeat(text, host, undefined)) this.#terminal.print(text);
      return;
    }
    if (this.#isCrowd) {
      // The recap lists the hosts of each failure that stopped them.
      const isFatal = kind === "step" && record.status === "failed" && !record.ignored;
      if (isFatal && this.#isRepeat(likeness(record, [host]), host, undefined)) return;
      if (!isFatal && kind !== "facts" && kind !== "pastRun" && this.#isRepeat(text, host, lines[0])) return;
    }
    const name = `${printable(host)}:`.padEnd(this.#nameWidth + 1);
    const fitted = prettyLines(record, this.#colors, columnsOf(1) - name.length - 1);
    this.#terminal.print(fitted.map((line) => `${this.#colors.bold(name)} ${line}`).join("\n"));
  }

  #isRepeat(text: string, host: string, headline: string | undefined): boolean {
    const key = hash("sha256", text);
    const earlier = this.#seen.get(key);
    earlier?.hosts.add(host);
    if (!earlier && this.#seen.size < MOST_REMEMBERED)
      this.#seen.set(key, {
        headline,
        hosts: new Set([host]),
      });
    return earlier !== undefined;
  }
}

/** Puts web2 before web10. */
function byNumber(a: string, b: string): number {
  return a.length - b.length || (a < b ? -1 : 1);
}
