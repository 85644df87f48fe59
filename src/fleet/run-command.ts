import type { ShellCall } from "../agent/shell.ts";
import { stripEscapes } from "../agent/untrusted.ts";
import { Watchdog } from "../agent/watchdog.ts";
import type { Channel } from "../engine/request.ts";
import { LAUNCH } from "../remote/host-script.ts";
import type { MarkedCommand } from "../remote/marked-command.ts";
import { type Dialogue, despiteDrops, type Transport } from "../remote/transport.ts";
import { controllerFor } from "../sources/controller.ts";
import { currentUser } from "../system/os-info.ts";
import type { Connector } from "./connector.ts";
import type { Host } from "./hosts.ts";
import type { Operator } from "./operator.ts";

/** One command for one host. What it prints is left in `command`, also when it is cut short. */
export interface Errand {
  command: MarkedCommand;
  become: string | undefined;
  operator: Operator;
  emit: Channel["emit"];
}

function cutShort({ stdout, stderr }: MarkedCommand, failure: Error | undefined): Error {
  if (stdout.hasBegun)
    return new Error(`Lost the command before it had ended${failure ? `: ${failure.message}` : ""}`);
  // This takes in the last bytes.
  for (const output of [stdout, stderr]) output.text();
  const said = stripEscapes(stderr.preamble.trim() || stdout.preamble.trim());
  return failure ?? new Error(`Cannot run sh on the host: ${said || "it gave no reason"}`);
}

async function attempt(
  transport: Transport,
  dialogue: Dialogue,
  { command, operator }: Errand,
): Promise<void> {
  const { stop, kill } = operator;
  const { patience } = transport.timing;
  const over = Promise.withResolvers<void>();
  function giveUp(reason: Error): void {
    if (command.stdout.hasBegun) return;
    transport.abort(reason);
    over.resolve();
  }
  const stalled = (): void => giveUp(new Error(`The host did not start the command within ${patience} s`));
  const watchdog = new Watchdog(patience, stalled, dialogue.isAsking);
  const done = new AbortController();
  stop.addEventListener("abort", () => giveUp(stop.reason), { signal: done.signal });
  try {
    stop.throwIfAborted();
    const remote = await transport.exec(LAUNCH);
    for (const name of ["stdout", "stderr"] as const) {
      remote[name].on("data", (chunk: Buffer) => {
        command[name].add(chunk);
        if (command.isOver) over.resolve();
      });
    }
    kill.addEventListener("abort", () => remote.stdin.write("\n"), { signal: done.signal });
    remote.stdin.write(command.script);
    await Promise.race([over.promise, remote.ended]);
    if (command.stdout.status === undefined) throw cutShort(command, transport.failure);
  } finally {
    watchdog.stop();
    done.abort();
  }
}

async function collect(pieces: AsyncIterable<Buffer>, command: MarkedCommand): Promise<void> {
  for await (const piece of pieces) {
    command[piece[0] === 1 ? "stdout" : "stderr"].add(piece.subarray(1));
    if (command.isOver) return;
  }
  throw cutShort(command, undefined);
}

const callOf = ({ command, become }: Errand): ShellCall => ({
  launch: LAUNCH,
  input: command.script,
  become,
});

/** Trowel is started on the host only to become another user. `password` is the one that is known for its login. */
export async function runCommandOn(
  host: Host,
  password: string | undefined,
  connector: Connector,
  errand: Errand,
): Promise<void> {
  const { operator, emit } = errand;
  if (errand.become === undefined) {
    const { transport, dialogue } = await connector.logIn(host, emit);
    return despiteDrops(transport.timing.connect, operator.stop, () =>
      attempt(transport, dialogue, errand),
    ).finally(() => transport.close());
  }
  const connection = await connector.connect(host, emit);
  const { transport } = connection;
  const login = { host: host.name, user: transport.user, password: transport.password ?? password };
  const channel: Channel = {
    emit,
    controller: controllerFor(),
    stop: operator.stop,
    becomePassword: (question) => operator.answerSudo(question, login),
  };
  await collect(connection.shell(callOf(errand), channel), errand.command).finally(() => connection.close());
}

export async function runCommandHere(errand: Errand): Promise<void> {
  const { operator } = errand;
  const { runShellAs } = await import("../agent/shell.ts");
  const login = { host: "localhost", user: currentUser().name, password: operator.password };
  await collect(
    runShellAs(callOf(errand), (question) => operator.answerSudo(question, login)),
    errand.command,
  );
}
