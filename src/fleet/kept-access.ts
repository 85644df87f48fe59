import type { CheckIn, Restart, Verdict } from "../engine/check-in.ts";
import type { RunEvent } from "../engine/events.ts";
import type { Answer } from "../engine/provisional.ts";
import type { Channel, Reply, Request } from "../engine/request.ts";
import type { HostConnection } from "../remote/connection.ts";
import { isUnreachable } from "../remote/transport.ts";
import { errorMessage } from "../system/errors.ts";
import type { AccessPolicy } from "./access-policy.ts";
import { isMoved, type Logins, type Move, pause, probeAfresh, until, whenAborted } from "./fresh-login.ts";

/** More would have fail2ban, pam_faillock or sshd itself shut the controller out. */
const MOST_REFUSALS = 2;
const RETRY_MS = 1500;
const SILENT_MS = 5000;
/** Beyond the policy's own time, for the host to undo the run and be reached again. */
const RECOVERY_MS = 90_000;

/** How one request to a host ended. `restart` is set once the host has been let restart. */
export interface Round {
  reply: Reply;
  restart?: Restart;
  /** Nothing has happened that calls for a new login before the next request. */
  isReusable?: boolean;
}

/** The controller's side of one provisional request. It follows the run by fresh logins when its connection is cut. */
export class KeptAccess {
  readonly #policy: AccessPolicy;
  readonly #logins: Logins;
  readonly #connection: HostConnection;
  readonly #channel: Channel;
  readonly #fail: (message: string) => void;
  readonly #told = Promise.withResolvers<Verdict>();
  readonly #checkedIn = Promise.withResolvers<void>();
  readonly #replied = Promise.withResolvers<void>();
  readonly #stopped: Promise<unknown>;
  #checkIn: CheckIn | undefined;
  #reply: Reply | undefined;
  #loss: Error | undefined;
  #seen = 0;
  #hasMoreTurns = false;
  /** Where the login that confirmed the run went. */
  confirmedAt: Move = {};

  constructor(
    policy: AccessPolicy,
    logins: Logins,
    connection: HostConnection,
    fail: (message: string) => void,
  ) {
    this.#policy = policy;
    this.#logins = logins;
    this.#connection = connection;
    this.#channel = logins.channelFor(connection);
    this.#fail = fail;
    this.#stopped = whenAborted(this.#channel.stop);
  }

  readonly #deliver = (event: RunEvent): void => {
    if (event.number !== undefined && event.number < this.#seen) return;
    if (event.number !== undefined) this.#seen = event.number + 1;
    this.#channel.emit(event);
  };

  get #isCut(): boolean {
    return this.#loss !== undefined || this.#connection.silentFor() > SILENT_MS;
  }

  async run(request: Request): Promise<Round> {
    this.#hasMoreTurns = request.command === "apply" && request.turn?.isLast === false;
    const checkIn = (sent: CheckIn): Promise<Verdict> => {
      this.#checkIn ??= sent;
      this.#checkedIn.resolve();
      return this.#told.promise;
    };
    this.#connection.request(request, { ...this.#channel, emit: this.#deliver }, checkIn).then(
      (reply) => {
        this.#reply = reply;
        this.#replied.resolve();
      },
      (error: Error) => {
        this.#loss = error;
      },
    );

    const obstacle = await this.#confirm();
    if (obstacle === undefined) return this.#kept();
    if (this.#reply !== undefined && !this.#checkIn) return { reply: this.#reply, isReusable: true };
    this.#told.resolve("undo");
    if (!this.#channel.stop.aborted) this.#fail(`${obstacle}\nThe host undoes the run by itself`);
    await this.#awaitRecovery();
    return { reply: this.#channel.stop.aborted ? "interrupted" : "failed" };
  }

  async #kept(): Promise<Round> {
    const { hasFailed, restart } = this.#checkIn ?? {};
    this.#told.resolve("keep");
    while (this.#reply === undefined && !this.#isCut) await pause(200, this.#replied.promise);
    return { reply: this.#reply ?? (restart ? "rebooting" : hasFailed ? "failed" : "done"), restart };
  }

  /** Asks the run through a fresh login. Throws what went wrong with that. */
  async #ask(move: Move, checkIn: CheckIn | undefined): Promise<Answer | undefined> {
    const { token } = this.#policy;
    const question = () => ({
      become: checkIn?.become,
      run: { token, seen: this.#seen, confirms: checkIn !== undefined },
    });
    const { refusal, run } = await probeAfresh(this.#logins, move, question);
    if (refusal) throw new Error(refusal);
    for (const event of run?.events ?? []) this.#deliver(event);
    this.#checkIn ??= run?.checkIn;
    return run;
  }

  /** Gives what kept a fresh login from confirming the run, or undefined once one has. */
  async #confirm(): Promise<string | undefined> {
    const { seconds } = this.#policy;
    const over = Promise.race([this.#replied.promise, this.#stopped]);
    const allowed = (): number => performance.now() + seconds * 1000;
    let [deadline, refusals, tries, wasWaiting] = [allowed(), 0, 0, false];
    let obstacle = "it did not answer";
    while (this.#reply === undefined && !this.#channel.stop.aborted) {
      const checkIn = this.#checkIn;
      if (!checkIn && !this.#isCut) {
        await pause(500, Promise.race([over, this.#checkedIn.promise]));
        deadline = allowed();
        continue;
      }
      if (checkIn && !wasWaiting) [deadline, refusals, tries, wasWaiting] = [allowed(), 0, 0, true];
      if (performance.now() >= deadline) break;
      this.#channel.emit({ type: "activity", label: "Logging in afresh" });
      // A script may restart the host, or end a stage, before it moves the login.
      const mayBeUnmoved =
        isMoved(this.#policy) && (!checkIn || checkIn.restart !== undefined || this.#hasMoreTurns);
      const move = mayBeUnmoved && tries++ % 2 === 1 ? {} : this.#policy;
      try {
        const asking = this.#ask(move, checkIn).then((answer) => ({ answer }));
        const { answer } = (await until(deadline, asking, over)) ?? { answer: null };
        // It may have been confirmed, and have ended, a moment before this login says so.
        const late =
          answer === null && this.#reply !== undefined && checkIn
            ? (await until(performance.now() + SILENT_MS, asking))?.answer
            : answer;
        if (late?.phase === "kept") {
          this.confirmedAt = move;
          return undefined;
        }
        if (answer === null) break;
        if (!answer)
          return "A new login works, and does not find the run there. It has ended, or that is another host";
        if (answer.phase === "undoing" || answer.phase === "over") return "The run was not confirmed in time";
        if (answer.phase === "waiting") continue;
        deadline = allowed();
      } catch (error) {
        obstacle = errorMessage(error);
        if (!isUnreachable(error) && ++refusals >= MOST_REFUSALS * (mayBeUnmoved ? 2 : 1)) break;
      }
      await pause(RETRY_MS, over);
    }
    const lost = this.#loss && !this.#checkIn ? `${this.#loss.message}. ` : "";
    return `${lost}A new login does not work after this run: ${obstacle}`;
  }

  /** Waits until the host has undone the run, and sees whether the old way in works again. */
  async #awaitRecovery(): Promise<void> {
    const { emit, stop } = this.#channel;
    const allowed = (): number => performance.now() + this.#policy.seconds * 1000 + RECOVERY_MS;
    let [deadline, refusals, obstacle] = [allowed(), 0, "it did not answer"];
    emit({ type: "activity", label: "Waiting for the host to undo the run" });
    while (performance.now() < deadline && refusals < MOST_REFUSALS) {
      if (this.#reply === undefined && !this.#isCut) {
        await pause(500, this.#replied.promise);
        deadline = allowed();
        continue;
      }
      if (stop.aborted) return;
      const wasOver = this.#reply !== undefined;
      try {
        const found = await until(
          deadline,
          this.#ask({}, undefined).then((answer) => ({ answer })),
          wasOver ? this.#stopped : Promise.race([this.#stopped, this.#replied.promise]),
        );
        if (found && (found.answer?.phase ?? "over") === "over")
          return emit({ type: "message", level: "info", text: "A new login works again" });
        if (found) deadline = allowed();
        await pause(found ? RETRY_MS : 0, this.#stopped);
      } catch (error) {
        obstacle = errorMessage(error);
        if (wasOver) deadline = Math.min(deadline, performance.now() + 2 * SILENT_MS);
        const isRefused = !isUnreachable(error);
        if (isRefused) refusals++;
        // Until its time is up, the host has undone nothing that would let a refused login in.
        await pause(
          isRefused && !wasOver ? (this.#policy.seconds + 10) * 1000 : RETRY_MS,
          wasOver ? this.#stopped : Promise.race([this.#stopped, this.#replied.promise]),
        );
      }
    }
    emit({
      type: "message",
      level: "warning",
      text: `A new login still does not work: ${obstacle}\nOn the host's console, trowel history shows whether the run is undone`,
    });
  }
}
