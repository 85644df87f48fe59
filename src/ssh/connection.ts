import { type Duplex, PassThrough } from "node:stream";
import ssh2, { type AnyAuthMethod, type ClientChannel, type NextAuthHandler } from "ssh2";
import { keepComplaints } from "../agent/greeting.ts";
import { stripEscapes } from "../agent/untrusted.ts";
import { Watchdog } from "../agent/watchdog.ts";
import type { Timing } from "../remote/destination.ts";
import {
  ConnectError,
  type Dialogue,
  Dropped,
  type RemoteCommand,
  type Transport,
} from "../remote/transport.ts";
import { errorCode, errorReason } from "../system/errors.ts";
import { HostKeyVerifier } from "./host-key.ts";
import { Login } from "./login.ts";
import { type Route, tunnel } from "./route.ts";
import type { Target } from "./target.ts";

const HANG_UP = "the server closed the connection";
const LINGER_MS = 2000;

function reasonOf(error: Error): string {
  const cause = error instanceof AggregateError ? (error.errors[0] as Error) : error;
  const code = errorCode(cause) ?? "";
  if (["ENOTFOUND", "EAI_AGAIN"].includes(code)) return "the name does not resolve";
  if (["ECONNRESET", "EPIPE"].includes(code) || /lost before handshake/.test(cause.message)) return HANG_UP;
  const reason = stripEscapes(errorReason(cause)).slice(0, 500);
  return /no matching/.test(reason) ? `${reason}. If ssh can connect, use --transport openssh` : reason;
}

function cannotConnect({ host, port }: Target, reason: string): string {
  return `Cannot connect to ${host} port ${port}: ${reason}`;
}

/** A connection made with ssh2. */
export class Connection implements Transport {
  failure: Error | undefined;
  password: string | undefined;
  readonly user: string;
  readonly timing: Timing;
  readonly #client = new ssh2.Client();
  readonly #route: Route;
  #watchdog: Watchdog | undefined;

  /** Verifies the host's key and logs in. */
  static async open(
    target: Target,
    route: Route,
    dialogue: Dialogue,
    cancel: AbortSignal,
  ): Promise<Connection> {
    const connection = new Connection(target, route);
    try {
      await connection.#logIn(target, dialogue, cancel);
      connection.#keepAlive();
      return connection;
    } catch (error) {
      connection.abort(error as Error);
      throw error;
    }
  }

  constructor({ user, timing }: Target, route: Route) {
    this.user = user;
    this.timing = timing;
    this.#route = route;
  }

  async #logIn(target: Target, dialogue: Dialogue, cancel: AbortSignal): Promise<void> {
    cancel.throwIfAborted();
    const { errored } = this.#route.socket;
    if (errored) throw new ConnectError(cannotConnect(target, this.#route.trouble() ?? reasonOf(errored)));
    const verifier = new HostKeyVerifier(target, dialogue);
    const { promise: ready, resolve, reject } = Promise.withResolvers<void>();
    const login = new Login(target, dialogue, reject);
    const { connect, patience, aliveInterval } = this.timing;
    let [hasShownKey, isOver] = [false, false];
    const expect = (seconds: number, complaint: string): void => {
      this.#watchdog?.stop();
      const bark = (): void => reject(new ConnectError(cannotConnect(target, complaint)));
      this.#watchdog = new Watchdog(seconds, bark, dialogue.isAsking);
    };
    const onLoss = (reason: string): void => {
      if (isOver) return;
      isOver = true;
      const trouble = this.#route.trouble();
      this.failure ??= new Error(`The connection was lost: ${trouble ?? reason}`);
      // A server also hangs up when its LoginGraceTime runs out while the user thinks.
      const mayPass =
        !trouble && reason === HANG_UP && (!hasShownKey || (dialogue.isAsking() && !login.password));
      if (/too many authentication/i.test(reason))
        login.refusal(`${reason}. Name the right key with --identity`).then(reject);
      else reject(new (mayPass ? Dropped : ConnectError)(cannotConnect(target, trouble ?? reason)));
    };

    expect(connect, `no answer in ${connect} s`);
    this.#client
      .on("ready", resolve)
      .on("change password", () =>
        reject(new Error(`The password of ${target.user} has expired. Log in with ssh to change it`)),
      )
      .on("close", () => onLoss(HANG_UP))
      .on("error", (error) =>
        error.level === "agent" ? login.obstacles.push(error.message) : onLoss(reasonOf(error)),
      )
      .connect({
        sock: this.#route.socket,
        username: target.user,
        readyTimeout: 0,
        keepaliveInterval: aliveInterval * 1000,
        keepaliveCountMax: Number.POSITIVE_INFINITY,
        algorithms: { serverHostKey: verifier.algorithms },
        hostVerifier(key: Buffer, accept: (valid: boolean) => void) {
          if (!hasShownKey) expect(patience, `the login stalled for ${patience} s`);
          hasShownKey = true;
          verifier
            .verify(key)
            .then(() => accept(true))
            .catch(reject);
        },
        authHandler: (allowed: string[] | null, _partial: boolean | null, next: NextAuthHandler) => {
          this.#watchdog?.feed();
          if (!this.failure)
            login
              .next(allowed)
              .then(next as (method: AnyAuthMethod) => void)
              .catch(reject);
        },
      });
    const onCancel = (): void => reject(cancel.reason);
    cancel.addEventListener("abort", onCancel);
    try {
      await ready;
      this.password = login.password;
    } finally {
      this.#watchdog?.stop();
      cancel.removeEventListener("abort", onCancel);
    }
  }

  /** Any byte shows that the host lives: on a slow link, the answer to a keep-alive queues behind an upload. */
  #keepAlive(): void {
    const { deadAfter } = this.timing;
    const watchdog = new Watchdog(deadAfter, () =>
      this.abort(new Error(`The host answered no keep-alive for ${deadAfter} s`)),
    );
    this.#watchdog = watchdog;
    this.#route.socket.on("data", watchdog.feed).on("close", () => watchdog.stop());
    this.#client.on("error", (error) => this.abort(error));
  }

  async exec(command: string): Promise<RemoteCommand> {
    const channel = await new Promise<ClientChannel>((resolve, reject) => {
      this.#client.exec(command, (error, opened) => (error ? reject(error) : resolve(opened)));
    }).catch((error: Error) => {
      throw (
        this.failure ?? new Error(`The server refuses to run a command: ${reasonOf(error)}`, { cause: error })
      );
    });
    channel.on("error", () => {});
    const complaints = keepComplaints(channel.stderr);
    const ended = new Promise<void>((resolve) => channel.once("close", () => setImmediate(resolve)));
    return { stdin: channel, stdout: channel, complaints, ended };
  }

  /** Has this host connect to another. The socket is given at once, and fails if that does. */
  forward({ host, port }: Target): Duplex {
    const [incoming, outgoing] = [new PassThrough(), new PassThrough()];
    let channel: ClientChannel | undefined;
    const release = (): void => channel?.unpipe().resume().close();
    const socket = tunnel(incoming, outgoing, release);
    incoming.on("end", () => socket.push(null));
    this.#client.forwardOut("127.0.0.1", 0, host, port, (error, opened) => {
      if (error)
        return void socket.destroy(
          new Error(`the jump host says: ${error.message.replace(/^\(SSH\) /, "")}`),
        );
      channel = opened.on("error", () => {});
      if (socket.destroyed) release();
      else outgoing.pipe(opened).pipe(incoming);
    });
    return socket;
  }

  abort(reason: Error): void {
    this.failure ??= reason;
    this.#watchdog?.stop();
    this.#route.socket.destroy();
  }

  close(): void {
    this.#watchdog?.stop();
    this.#client.end();
    const { socket } = this.#route;
    const linger = setTimeout(() => socket.destroy(), LINGER_MS).unref();
    socket.on("close", () => clearTimeout(linger));
  }
}
