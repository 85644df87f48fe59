import type { RunRecord } from "../engine/records.ts";
import { Folding } from "./folding.ts";
import { ROLLBACK_LOOKS, RollbackTally } from "./rollback.ts";
import { colorsFor, columnsOf, type Terminal } from "./terminal.ts";
import { wrap } from "./text.ts";
import type { Formatter } from "./views.ts";

/** Every record in `pretty`: of one host, or of several with a name before each line. */
export class PrettyList implements Formatter {
  readonly #terminal: Terminal;
  readonly #namesHosts: boolean;
  readonly #colors = colorsFor(1);
  readonly #hosts = new Map<string | undefined, { folding: Folding; rollback: RollbackTally }>();

  constructor(terminal: Terminal, namesHosts: boolean) {
    this.#terminal = terminal;
    this.#namesHosts = namesHosts;
  }

  linesFor(record: RunRecord, host: string | undefined): string[] {
    const state = this.#hosts.get(host) ?? {
      folding: new Folding(this.#colors),
      rollback: new RollbackTally(),
    };
    this.#hosts.set(host, state);
    const { folding, rollback } = state;
    const width = columnsOf(1);
    rollback.note(record);
    if (record.kind !== "summary") return this.#named(folding.linesFor(record, width), host);

    const lines = folding.linesFor({ ...record, summary: rollback.subtractedFrom(record.summary) }, width);
    const looks = rollback.ending && ROLLBACK_LOOKS[rollback.ending];
    const { skipped } = rollback;
    const left = skipped
      ? `. It skipped ${skipped === 1 ? "1 change, which stays" : `${skipped} changes, which stay`}`
      : "";
    const verdict = looks ? [this.#colors[looks.color](looks.text + left)] : [];
    if (this.#namesHosts) return this.#named([...lines, ...verdict], host);
    const time = this.#colors.dim(`in ${(process.uptime() - this.#terminal.runBegan).toFixed(2)} s`);
    const summary = `${host === undefined ? "" : `${host}: `}${lines.pop()} ${time}`;
    return [...lines, "", ...wrap(summary, width, 4), ...verdict];
  }

  held(host: string | undefined): string[] {
    return this.#named(this.#hosts.get(host)?.folding.releaseSkips(columnsOf(1)) ?? [], host);
  }

  #named(lines: string[], host: string | undefined): string[] {
    return this.#namesHosts ? lines.map((line) => `${this.#colors.bold(`${host}:`)} ${line}`) : lines;
  }
}
