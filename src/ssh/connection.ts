import { type Duplex, PassThrough } from "node:stream";
import ssh2, { type AuthHandlerMiddleware, type ClientChannel, type KexAlgorithm } from "ssh2";
import { keepComplaints } from "../agent/greeting.ts";
import { Watchdog } from "../agent/watchdog.ts";
import type { Timing } from "../remote/destination.ts";
import {
  ConnectError,
  Dropped,
  type RemoteCommand,
  type Transport,
  UNREACHABLE,
} from "../remote/transport.ts";
import { errorMessage } from "../system/errors.ts";
import { HostKeyVerifier } from "./host-key.ts";
import type { Attempt, Server } from "./key-offer.ts";
import { Login, type LoginContext } from "./login.ts";
import { cannotConnect, HANG_UP, type Route, reasonOf, tunnel } from "./route.ts";
import type { Target } from "./target.ts";

const LINGER_MS = 2000;
const MOST_SESSION_TRIES = 5;

/** A group of the server's own comes last, because Node.js takes seconds to test its prime. */
const KEY_EXCHANGES: KexAlgorithm[] = [
  "curve25519-sha256",
  "curve25519-sha256@libssh.org",
  "ecdh-sha2-nistp256",
  "ecdh-sha2-nistp384",
  "ecdh-sha2-nistp521",
  "diffie-hellman-group16-sha512",
  "diffie-hellman-group14-sha256",
  "diffie-hellman-group15-sha512",
  "diffie-hellman-group17-sha512",
  "diffie-hellman-group18-sha512",
  "diffie-hellman-group-exchange-sha256",
];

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
  static async open(context: LoginContext, route: Route, cancel: AbortSignal): Promise<Connection> {
    const connection = new Connection(context.target, route);
    try {
      await connection.#logIn(context, cancel);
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

  async #logIn(context: LoginContext, cancel: AbortSignal): Promise<void> {
    const { target, dialogue, notices } = context;
    cancel.throwIfAborted();
    const { errored } = this.#route.socket;
    if (errored)
      throw new ConnectError(cannotConnect(target, this.#route.trouble() ?? reasonOf(errored)), undefined, {
        code: UNREACHABLE,
      });
    const verifier = new HostKeyVerifier(target, dialogue);
    const { promise: ready, resolve, reject } = Promise.withResolvers<void>();
    const login = new Login(context, reject);
    const { connect, patience, aliveInterval } = this.timing;
    let [hasShownKey, isOver] = [false, false];
    let trustedKey: Buffer | undefined;
    const expect = (seconds: number, complaint: string): void => {
      this.#watchdog?.stop();
      const bark = (): void =>
        reject(
          new ConnectError(
            cannotConnect(target, complaint),
            undefined,
            hasShownKey ? {} : { code: UNREACHABLE },
          ),
        );
      this.#watchdog = new Watchdog(seconds, bark, dialogue.isAsking);
    };
    const onLoss = (reason: string): void => {
      if (isOver) return;
      isOver = true;
      login.stop();
      const trouble = this.#route.trouble();
      this.failure ??= new Error(`The connection was lost: ${trouble ?? reason}`);
      // A server also hangs up when its LoginGraceTime runs out while the user thinks.
      const mayPass =
        !trouble && reason === HANG_UP && (!hasShownKey || (dialogue.isAsking() && !login.password));
      if (/too many authentication/i.test(reason)) login.outOfTries(reason).then(reject);
      else
        reject(
          new (mayPass ? Dropped : ConnectError)(
            cannotConnect(target, trouble ?? reason),
            undefined,
            hasShownKey ? {} : { code: UNREACHABLE },
          ),
        );
    };
    const authHandler = (
      allowed: string[] | null,
      partial: boolean | null,
      attempt: Attempt,
      server: Server,
    ): void => {
      this.#watchdog?.feed();
      login.take({ allowed, isPartial: partial === true, attempt, server });
    };

    expect(connect, `no answer in ${connect} s`);
    // What was said may be for the user to act on, such as an address at which to sign in.
    notices.onText = () => expect(patience, `the login stalled for ${patience} s`);
    this.#client
      .on("ready", resolve)
      .on("greeting", (text) => notices.add(text))
      .on("banner", (text) => notices.add(`${text}\n`))
      .on("change password", () =>
        reject(new Error(`The password of ${target.user} has expired. Log in with ssh to change it`)),
      )
      .on("close", () => onLoss(HANG_UP))
      .on("error", (error) => onLoss(reasonOf(error)))
      .connect({
        sock: this.#route.socket,
        username: target.user,
        readyTimeout: 0,
        keepaliveInterval: aliveInterval * 1000,
        keepaliveCountMax: Number.POSITIVE_INFINITY,
        algorithms: { serverHostKey: verifier.algorithms, kex: KEY_EXCHANGES },
        hostVerifier(key: Buffer, accept: (valid: boolean) => void) {
          // At a rekey the server does not wait, and ssh2 cannot read what it sends until this has answered.
          if (trustedKey) return key.equals(trustedKey);
          expect(patience, `the login stalled for ${patience} s`);
          hasShownKey = true;
          verifier
            .verify(key)
            .then(() => {
              trustedKey = key;
              accept(true);
            })
            .catch(reject);
          return undefined;
        },
        authHandler: authHandler as AuthHandlerMiddleware,
      });
    const onCancel = (): void => reject(cancel.reason);
    cancel.addEventListener("abort", onCancel);
    try {
      await ready;
      this.password = login.password;
    } finally {
      login.stop();
      notices.stop();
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
    const channel = await this.#openSession(command).catch((error: Error) => {
      throw (
        this.failure ?? new Error(`The server refuses to run a command: ${reasonOf(error)}`, { cause: error })
      );
    });
    channel.on("error", () => {});
    const complaints = keepComplaints(channel.stderr);
    const ended = new Promise<void>((resolve) => channel.once("close", () => setImmediate(resolve)));
    return { stdin: channel, stdout: channel, stderr: channel.stderr, complaints, ended };
  }

  /** sshd counts a session against MaxSessions for a moment after it has closed. */
  async #openSession(command: string): Promise<ClientChannel> {
    for (let tries = 1; ; tries++) {
      try {
        return await new Promise<ClientChannel>((resolve, reject) => {
          this.#client.exec(command, (error, opened) => (error ? reject(error) : resolve(opened)));
        });
      } catch (error) {
        if (tries === MOST_SESSION_TRIES || !/Channel open failure/.test(errorMessage(error))) throw error;
        await new Promise((resolve) => setTimeout(resolve, 50 * tries));
      }
    }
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
