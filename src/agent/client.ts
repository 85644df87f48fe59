import type { Readable, Writable } from "node:stream";
import type { CheckIn, Verdict } from "../engine/check-in.ts";
import { ReportedError, reportError } from "../engine/events.ts";
import type { ErrorReport } from "../engine/records.ts";
import type { Channel, Reply, Request } from "../engine/request.ts";
import { HOST_FRAME_BYTES } from "./frames.ts";
import { Peer, type Service } from "./peer.ts";
import type { Probe, Probed } from "./probe.ts";
import { notOffered } from "./protocol-error.ts";
import { relayTo } from "./relay.ts";
import type { ShellCall } from "./shell.ts";
import { checkedCheckIn, checkedEvent, checkedProbe, checkedQuestion, clean } from "./untrusted.ts";
import { packRequest } from "./wire.ts";

/** In seconds. A busy controller may miss a few beats. */
const LEAST_PATIENCE = 10;

export type OnCheckIn = (checkIn: CheckIn) => Promise<Verdict>;

/** The near end of an agent that has said it is ready. */
export class AgentClient {
  /** A run was provisional, or may have changed what a login gets. */
  hasCheckedAccess = false;
  readonly #peer: Peer;
  readonly #kill: AbortSignal;
  readonly #beatSlowly: () => void;
  #heart: NodeJS.Timeout | undefined;
  /** In seconds of uptime: `performance` would load a dozen modules. */
  #lastHeard = process.uptime();
  #onCheckIn: OnCheckIn | undefined;
  /** That of the request in hand. Between requests the host may ask for nothing. */
  #channel: Channel | undefined;

  /** `kill` makes the agent stop at once. */
  constructor(
    agent: { stdout: Readable; stdin: Writable },
    kill: AbortSignal,
    { aliveInterval, deadAfter }: { aliveInterval: number; deadAfter: number },
  ) {
    const channel = (method: string): Channel => this.#channel ?? notOffered(method);
    const service: Service = {
      call: (method, params) => {
        if (method === "becomePassword") return channel(method).becomePassword(checkedQuestion(params));
        if (method !== "checkIn") return relayTo(channel(method).controller).call(method, params);
        // Once, as each costs the controller a login.
        const onCheckIn = this.#onCheckIn ?? notOffered(method);
        this.#onCheckIn = undefined;
        this.hasCheckedAccess = true;
        return onCheckIn(checkedCheckIn(params));
      },
      stream: (method, params) => relayTo(channel(method).controller).stream(method, params),
      notice: (method, params) =>
        method === "event"
          ? this.#channel?.emit(checkedEvent(params))
          : method === "alive" || notOffered(method),
    };
    this.#peer = new Peer(agent.stdout, agent.stdin, service, HOST_FRAME_BYTES);
    this.#kill = kill;
    kill.addEventListener("abort", this.#onKill);
    agent.stdout.on("data", () => {
      this.#lastHeard = process.uptime();
    });
    this.#beatSlowly = () => this.#beat(aliveInterval, 3 * deadAfter);
    this.#beatSlowly();
  }

  /** sshd may take hours to notice that this end has vanished, so the agent listens for it. */
  #beat(everySeconds: number, patience: number): void {
    const beat = (): void => this.#peer.notice("alive", patience);
    clearInterval(this.#heart);
    this.#heart = setInterval(beat, everySeconds * 1000);
    beat();
  }

  /** In milliseconds. An agent with a provisional run speaks every second. */
  silentFor(): number {
    return (process.uptime() - this.#lastHeard) * 1000;
  }

  #tell(method: string): void {
    this.#peer.notice(method, null);
    this.#peer.flush();
  }

  readonly #onStop = (): void => this.#tell("stop");
  readonly #onKill = (): void => this.#tell("kill");

  /** One at a time. */
  async request(
    request: Request,
    channel: Channel,
    onCheckIn: OnCheckIn = async () => "keep",
  ): Promise<Reply> {
    if (channel.stop.aborted) return "interrupted";
    const access = request.command === "apply" ? request.access : undefined;
    if (access) {
      this.hasCheckedAccess = true;
      this.#beat(1, Math.max(access.seconds, LEAST_PATIENCE));
    }
    this.#onCheckIn = onCheckIn;
    const reply = await this.#call("run", packRequest(request), channel);
    if (access && this.#heart) this.#beatSlowly();
    return reply === "done" || reply === "interrupted" || reply === "rebooting" ? reply : "failed";
  }

  async probe(probe: Probe, channel: Channel): Promise<Probed> {
    return checkedProbe(await this.#call("probe", probe, channel));
  }

  async *shell(call: ShellCall, channel: Channel): AsyncGenerator<Buffer> {
    this.#channel = channel;
    try {
      yield* this.#peer.stream("shell", call);
    } finally {
      this.#channel = undefined;
    }
  }

  async ping(): Promise<void> {
    await this.#peer.call("ping", null);
  }

  async #call(method: string, params: unknown, channel: Channel): Promise<unknown> {
    this.#channel = channel;
    channel.stop.addEventListener("abort", this.#onStop);
    try {
      return await this.#peer.call(method, params);
    } catch (error) {
      if (!(error instanceof ReportedError)) throw error;
      throw new ReportedError(clean(reportError(error, undefined, false)) as ErrorReport);
    } finally {
      channel.stop.removeEventListener("abort", this.#onStop);
      this.#channel = undefined;
    }
  }

  close(): void {
    clearInterval(this.#heart);
    this.#heart = undefined;
    this.#kill.removeEventListener("abort", this.#onKill);
    this.#peer.notice("bye", null);
    this.#peer.end();
  }
}
