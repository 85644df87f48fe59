import ssh2, { type AnyAuthMethod, type ClientChannel, type NextAuthHandler } from "ssh2";
import { keepComplaints } from "../agent/greeting.ts";
import { errorCode, errorReason } from "../system/errors.ts";
import { hostKeyAlgorithms, verifyHostKey } from "./host-key.ts";
import { identitiesFor } from "./keys.ts";
import { Login } from "./login.ts";
import type { Target } from "./target.ts";
import type { Dialogue, RemoteCommand, Transport } from "./transport.ts";

function explainFailure(error: Error, { host, port }: Target): Error {
  const cause = error instanceof AggregateError ? (error.errors[0] as Error) : error;
  const reason = ["ENOTFOUND", "EAI_AGAIN"].includes(errorCode(cause) ?? "")
    ? "the name does not resolve"
    : errorReason(cause);
  return new Error(`Cannot connect to ${host} port ${port}: ${reason}`, { cause });
}

/** A connection made with ssh2. */
export class Connection implements Transport {
  failure: Error | undefined;
  /** The password that logged in, if one did. */
  password: string | undefined;
  readonly #client = new ssh2.Client();

  /** Connects, verifies the host's key and logs in. */
  static async open(target: Target, dialogue: Dialogue, cancel: AbortSignal): Promise<Connection> {
    const connection = new Connection();
    try {
      await connection.#logIn(target, dialogue, cancel);
      return connection;
    } catch (error) {
      connection.#client.destroy();
      throw error;
    }
  }

  async #logIn(target: Target, dialogue: Dialogue, cancel: AbortSignal): Promise<void> {
    const keys = await identitiesFor(target, dialogue);
    const serverHostKey = hostKeyAlgorithms(target);
    const client = this.#client;
    const { promise: ready, resolve, reject } = Promise.withResolvers<void>();
    const login = new Login(target, keys, dialogue, reject);
    const onCancel = (): void => reject(cancel.reason);
    // The time limit covers reaching the server. What follows may wait for the user.
    const timer = setTimeout(
      () => reject(explainFailure(new Error(`no answer in ${target.connectTimeout} s`), target)),
      target.connectTimeout * 1000,
    );

    client.on("ready", resolve).on("error", (error) => {
      this.failure ??= error;
      reject(
        /too many authentication/i.test(error.message)
          ? new Error(`${login.refusal}: ${error.message}`)
          : explainFailure(error, target),
      );
    });
    client.on("close", () => reject(explainFailure(new Error("the server closed the connection"), target)));
    client.connect({
      host: target.host,
      port: target.port,
      username: target.user,
      readyTimeout: 0,
      keepaliveInterval: 10_000,
      algorithms: { serverHostKey },
      hostVerifier(key: Buffer, accept: (valid: boolean) => void) {
        clearTimeout(timer);
        verifyHostKey(target, key, dialogue).then(() => accept(true), reject);
      },
      authHandler(allowed: string[] | null, _partial: boolean | null, next: NextAuthHandler) {
        login
          .next(allowed)
          .then(next as (method: AnyAuthMethod) => void)
          .catch(reject);
      },
    });
    client.setNoDelay(true);
    cancel.addEventListener("abort", onCancel);
    try {
      await ready;
      this.password = login.password;
    } finally {
      clearTimeout(timer);
      cancel.removeEventListener("abort", onCancel);
    }
  }

  async exec(command: string): Promise<RemoteCommand> {
    const channel = await new Promise<ClientChannel>((resolve, reject) => {
      this.#client.exec(command, (error, opened) => (error ? reject(error) : resolve(opened)));
    });
    channel.on("error", () => {});
    const complaints = keepComplaints(channel.stderr);
    const ended = new Promise<void>((resolve) => channel.once("close", () => setImmediate(resolve)));
    return { stdin: channel, stdout: channel, complaints, ended };
  }

  close(): void {
    this.#client.end();
  }
}
