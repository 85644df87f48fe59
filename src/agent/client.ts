import type { Readable, Writable } from "node:stream";
import { ReportedError, reportError } from "../engine/events.ts";
import type { ErrorReport } from "../engine/records.ts";
import type { Channel, Ending, Request } from "../engine/request.ts";
import type { Controller } from "../sdk/asserter.ts";
import { isRecord } from "../sdk/shape.ts";
import type { Json } from "../system/ledger.ts";
import { HOST_FRAME_BYTES } from "./frames.ts";
import { notOffered, Peer, type Service } from "./peer.ts";
import { checkedEvent, checkedQuestion, clean } from "./untrusted.ts";
import { packRequest } from "./wire.ts";

/** Passes on what an agent or a worker asks of the controller. */
export function relayTo(controller: Controller): Pick<Service, "call" | "stream"> {
  function inner(method: string, sent: unknown): [string, Json] {
    if (method !== "controller" || !isRecord(sent) || typeof sent.method !== "string") notOffered(method);
    return [sent.method, sent.params as Json];
  }
  return {
    call: (method, params) => controller.call(...inner(method, params)),
    stream: (method, params) => controller.stream(...inner(method, params)),
  };
}

/** The near end of an agent that has said it is ready. */
export class AgentClient {
  readonly #peer: Peer;
  readonly #kill: AbortSignal;
  readonly #heart: NodeJS.Timeout;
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
      call: (method, params) =>
        method === "becomePassword"
          ? channel(method).becomePassword(checkedQuestion(params))
          : relayTo(channel(method).controller).call(method, params),
      stream: (method, params) => relayTo(channel(method).controller).stream(method, params),
      notice: (method, params) =>
        method === "event" ? this.#channel?.emit(checkedEvent(params)) : notOffered(method),
    };
    this.#peer = new Peer(agent.stdout, agent.stdin, service, HOST_FRAME_BYTES);
    this.#kill = kill;
    kill.addEventListener("abort", this.#onKill);
    // sshd may take hours to notice that this end has vanished, so the agent listens for it.
    const beat = (): void => this.#peer.notice("alive", 3 * deadAfter);
    this.#heart = setInterval(beat, aliveInterval * 1000);
    beat();
  }

  #tell(method: string): void {
    this.#peer.notice(method, null);
    this.#peer.flush();
  }

  readonly #onStop = (): void => this.#tell("stop");
  readonly #onKill = (): void => this.#tell("kill");

  /** One at a time. */
  async request(request: Request, channel: Channel): Promise<Ending> {
    if (channel.stop.aborted) return "interrupted";
    this.#channel = channel;
    channel.stop.addEventListener("abort", this.#onStop);
    try {
      const ending = await this.#peer.call("run", packRequest(request));
      return ending === "done" || ending === "interrupted" ? ending : "failed";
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
    this.#kill.removeEventListener("abort", this.#onKill);
    this.#peer.end();
  }
}
