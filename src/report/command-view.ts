import type { ErrorReport } from "../engine/records.ts";
import { errorLines } from "./error-text.ts";
import { json5Line } from "./json5-line.ts";
import { hostCount, nameList } from "./recap.ts";
import { colorsFor, columnsOf, type Terminal } from "./terminal.ts";
import { oneLine, printable, wrap } from "./text.ts";
import type { Format } from "./views.ts";

/** `dropped` counts the bytes that went past the limit. */
export type Printed = { stdout: string; stderr: string; dropped?: number };

/** How a command went on one host, as `json` prints it. */
export type CommandRecord =
  | ({ exited: number } & Printed)
  | ({ failed: "connect" | "run"; error: ErrorReport } & Partial<Printed>)
  | { skipped: "run"; reason: string };

/** With more than this waiting to be grouped, the groups so far are printed. */
const MOST_HELD_CHARACTERS = 32 << 20;

export const hasSucceeded = (record: CommandRecord): boolean => "exited" in record && record.exited === 0;

/** Every line starts with `margin`, so that a host's output cannot pass for another host's heading. */
function withMargin(text: string | undefined, margin: string): string[] {
  if (!text) return [];
  const lines = printable(text.replace(/\r*\n|\r+/g, "\n").replace(/\n$/, ""));
  return [margin + lines.replaceAll("\n", `\n${margin}`)];
}

/** The output of `trowel exec`: a record as each host ends, or for people, the hosts that fared alike together. */
export class CommandView {
  readonly #terminal: Terminal;
  readonly #format: Format;
  readonly #order: Map<string, number>;
  readonly #groups = new Map<string, { record: CommandRecord; hosts: string[] }>();
  readonly #running = new Set<string>();
  readonly #counts = { done: 0, failed: 0, "not started": 0 };
  #held = 0;

  /** `hosts` is empty for a command on this machine. */
  constructor(terminal: Terminal, format: Format, hosts: string[], hasSpinner: boolean) {
    this.#terminal = terminal;
    this.#format = format;
    this.#order = new Map(hosts.map((name, index) => [name, index]));
    if (hasSpinner && format === "pretty" && hosts.length > 0)
      terminal.setLive((frame, columns) => {
        const ended = `${this.#counts.done + this.#counts.failed} of ${hosts.length} done`;
        return [oneLine(`${frame} ${ended}, waiting for ${nameList([...this.#running], 5)}`, columns - 1)];
      });
  }

  begin(host: string): void {
    this.#running.add(host);
  }

  show(record: CommandRecord, host: string | undefined): void {
    this.#running.delete(host ?? "");
    this.#counts["skipped" in record ? "not started" : hasSucceeded(record) ? "done" : "failed"]++;
    if (this.#format !== "pretty") {
      this.#terminal.print((this.#format === "json" ? JSON.stringify : json5Line)({ ...record, host }));
      return;
    }
    const key = JSON.stringify(record);
    if (this.#groups.get(key)?.hosts.push(host ?? "")) return;
    this.#groups.set(key, { record, hosts: [host ?? "localhost"] });
    this.#held += key.length;
    if (this.#held > MOST_HELD_CHARACTERS) this.#printGroups();
  }

  close(): void {
    this.#terminal.setLive(undefined);
    this.#printGroups();
    if (this.#order.size < 2) return;
    const totals = Object.entries(this.#counts).flatMap(([word, count]) => (count ? `${count} ${word}` : []));
    this.#terminal.say(`\n${colorsFor(2).bold(`${hostCount(this.#order.size)}: ${totals.join(", ")}`)}`);
  }

  /** Failures come last, where they are seen. Otherwise the order is that of the hosts. */
  #printGroups(): void {
    const byOrder = (a = "", b = ""): number => (this.#order.get(a) ?? 0) - (this.#order.get(b) ?? 0);
    const groups = [...this.#groups.values()];
    for (const { hosts } of groups) hosts.sort(byOrder);
    groups.sort(
      (a, b) =>
        Number(hasSucceeded(b.record)) - Number(hasSucceeded(a.record)) || byOrder(a.hosts[0], b.hosts[0]),
    );
    for (const { record, hosts } of groups) this.#terminal.print(groupLines(record, hosts).join("\n"));
    this.#groups.clear();
    this.#held = 0;
  }
}

function groupLines(record: CommandRecord, hosts: string[]): string[] {
  const { bold, green, red, yellow } = colorsFor(1);
  const names = bold(nameList(hosts, hosts.length));
  if ("skipped" in record) return [`${yellow("-")} ${names}: ${record.reason}`];
  const ending = "exited" in record ? `exited ${record.exited}` : "failed";
  return [
    ...wrap(`${hasSucceeded(record) ? green("✓") : red("✗")} ${names}: ${ending}`, columnsOf(1), 2),
    ...withMargin(record.stdout, "    "),
    ...withMargin(record.stderr, `  ${red("!")} `),
    ...(record.dropped ? [yellow(`  ${record.dropped} more bytes of output were dropped`)] : []),
    ...("failed" in record
      ? errorLines(record.error, colorsFor(1), true, columnsOf(1) - 2).map((line) => `  ${line}`)
      : []),
  ];
}
