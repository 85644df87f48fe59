import { stripEscapes } from "../agent/untrusted.ts";
import { type RunEvent, reportError } from "../engine/events.ts";
import { Connector } from "../fleet/connector.ts";
import type { Fleet } from "../fleet/fleet.ts";
import type { Host } from "../fleet/hosts.ts";
import { type Errand, runCommandHere, runCommandOn } from "../fleet/run-command.ts";
import { schedule } from "../fleet/scheduler.ts";
import { MarkedCommand } from "../remote/marked-command.ts";
import { ConnectError } from "../remote/transport.ts";
import { type CommandRecord, CommandView, hasSucceeded, type Printed } from "../report/command-view.ts";
import { colorsFor } from "../report/terminal.ts";
import { messageText } from "../report/views.ts";
import { Secrets } from "../secrets/masking.ts";
import type { Context } from "./context.ts";
import { fleetOf } from "./dispatch.ts";
import { EXIT, UsageError } from "./usage-error.ts";

/** One command on many hosts, from the first login to the last record. */
class Execution {
  isAllWell = true;
  readonly #context: Context;
  readonly #words: string[];
  readonly #view: CommandView;
  /** For each host at work, what reports it as it stands. */
  readonly #unfinished = new Set<(error: unknown) => void>();

  constructor(context: Context, words: string[], hosts: Host[]) {
    const names = hosts.map(({ name }) => name);
    this.#context = context;
    this.#words = words;
    this.#view = new CommandView(context.terminal, context.format, names, context.hasSpinner);
    context.kill.addEventListener("abort", () => {
      for (const report of this.#unfinished) report(new Error("Interrupted"));
      this.close();
    });
    context.handleInterrupts("Waiting for the running commands to end. Press Ctrl-C again to end them.");
  }

  async onFleet(fleet: Fleet): Promise<void> {
    const { hosts, pace } = fleet;
    const { stop } = this.#context;
    const connector = new Connector(fleet, this.#context);
    await connector.prepare();
    const left = await schedule(hosts, pace, stop, (host) =>
      this.on(host, (errand) => runCommandOn(host, fleet.destinationOf(host).password, connector, errand)),
    );
    const why = stop.aborted
      ? "the run was interrupted"
      : `more hosts failed than --maxFailures allows (${pace.maxFailures})`;
    for (const { name } of left) this.#view.show({ skipped: "run", reason: `Not started: ${why}` }, name);
    connector.close();
  }

  /** Gives whether the command exited with 0. Without a host, it is on this machine. */
  async on(host: Host | undefined, run: (errand: Errand) => Promise<void>): Promise<boolean> {
    const { terminal, options, stop } = this.#context;
    const command = new MarkedCommand(this.#words);
    const secrets = new Secrets(host?.secrets ?? []);
    const shown = (text: string): string => secrets.maskText(stripEscapes(text));
    let isWell = false;

    function emit(event: RunEvent): void {
      if (event.type === "message" && (event.level !== "debug" || options.debug))
        terminal.say(messageText({ ...event, text: shown(event.text) }, host?.name, colorsFor(2)));
    }

    function printed(): Printed {
      const [stdout, stderr] = [shown(command.stdout.text()), shown(command.stderr.text())];
      return { stdout, stderr, dropped: command.stdout.dropped + command.stderr.dropped || undefined };
    }

    function recordOf(error: unknown): CommandRecord {
      const { status, hasBegun } = command.stdout;
      if (status !== undefined) return { exited: status, ...printed() };
      const report = reportError(
        stop.aborted && !hasBegun ? new Error("Interrupted") : error,
        undefined,
        options.debug,
      );
      return {
        failed: error instanceof ConnectError ? "connect" : "run",
        error: { ...report, message: shown(report.message) },
        ...(hasBegun && printed()),
      };
    }

    const report = (error: unknown): void => {
      if (!this.#unfinished.delete(report)) return;
      const record = recordOf(error);
      isWell = hasSucceeded(record);
      this.isAllWell &&= isWell;
      this.#view.show(record, host?.name);
    };
    this.#unfinished.add(report);
    if (host) this.#view.begin(host.name);
    await run({
      command,
      become: options.become === "true" ? "root" : options.become,
      operator: this.#context,
      emit,
    }).then(report, report);
    return isWell;
  }

  close(): void {
    this.#view.close();
  }
}

export async function execCommand(context: Context, words: string[]): Promise<number> {
  if (/^(-|$)/.test(words[0] ?? ""))
    throw new UsageError(
      `The command cannot start with "${words[0]}". Trowel's own options go before the --`,
    );
  const fleet = await fleetOf(context);
  const execution = new Execution(context, words, fleet?.hosts ?? []);
  if (fleet?.hosts.length === 0) context.terminal.say(`Shard ${context.options.shard} has no hosts`);
  await (fleet ? execution.onFleet(fleet) : execution.on(undefined, runCommandHere));
  if (!context.kill.aborted) execution.close();
  if (context.stop.aborted) return EXIT.interrupted;
  return execution.isAllWell ? EXIT.done : EXIT.failed;
}
