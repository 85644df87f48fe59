import type { CheckIn, Restart, Verdict } from "../engine/check-in.ts";
import type { Channel, Ending, Request, Settings } from "../engine/request.ts";
import type { HostLists } from "../expression/host-lists.ts";
import type { HostConnection } from "../remote/connection.ts";
import { ConnectError, NEEDS_PROMPT } from "../remote/transport.ts";
import type { HostReport } from "../report/host-report.ts";
import { codedError } from "../system/errors.ts";
import type { AccessPolicy } from "./access-policy.ts";
import type { Connector } from "./connector.ts";
import type { Fleet } from "./fleet.ts";
import { isMoved, type Logins, type Move, stillAnswers } from "./fresh-login.ts";
import type { Host } from "./hosts.ts";
import type { Job } from "./job.ts";
import type { Round } from "./kept-access.ts";
import type { Operator } from "./operator.ts";

/** So that no host can keep the controller for ever. */
const MOST_RESTARTS = 100;

/** What all visits of a run share. */
export interface Tour {
  job: Job;
  fleet: Fleet;
  operator: Operator;
  connector: Connector;
  lists?: HostLists;
}

/** What one visit to a host leaves for the next of the same run. */
export interface Stay {
  /** Where the login is by now. */
  move: Move;
  hasGivenSudoPassword?: boolean;
  /** Still open. Whoever keeps the stay closes it. */
  connection?: HostConnection;
}

/** A job on one host, from the first login to the last, through any restarts. */
export class Visit implements Logins {
  readonly #tour: Tour;
  readonly #host: Host;
  readonly #report: HostReport;
  readonly #request: Request;
  readonly #controller: Channel["controller"];
  readonly #stay: Stay;

  constructor(tour: Tour, host: Host, settings: Settings, report: HostReport, stay: Stay) {
    const info = { name: host.name, groups: host.groups };
    this.#tour = tour;
    this.#host = host;
    this.#report = report;
    this.#request = { ...tour.job.workFor(info, host.vars, settings, tour.lists), settings, host: info };
    this.#stay = stay;
    this.#controller = tour.job.controllerFor(this.#request);
  }

  readonly connect = (move: Move, mayAsk: boolean): Promise<HostConnection> => {
    const where = isMoved(move) ? move : this.#stay.move;
    return this.#tour.connector.connect(this.#host, this.#report.emit, { ...where, mayAsk });
  };

  channelFor({ transport }: HostConnection, mayAsk = true): Channel {
    const { job, fleet, operator } = this.#tour;
    const login = {
      host: this.#host.name,
      user: transport.user,
      password: transport.password ?? fleet.destinationOf(this.#host).password,
    };
    return {
      emit: this.#report.emit,
      controller: this.#controller,
      stop: operator.stop,
      becomePassword: async (question) => {
        if (!job.mayBecome) throw new Error("The host asked for a sudo password that this run does not need");
        if (
          !mayAsk &&
          (question.text !== undefined || (operator.prompts.available && !this.#stay.hasGivenSudoPassword))
        )
          throw codedError(NEEDS_PROMPT, "sudo has a question");
        const answer = await operator.answerSudo(question, login);
        this.#stay.hasGivenSudoPassword = true;
        return answer;
      },
    };
  }

  /** Never throws: whatever goes wrong is that host's failure. */
  static async run(
    tour: Tour,
    host: Host,
    settings: Settings,
    report: HostReport,
    kept?: Stay,
  ): Promise<Ending> {
    const stay = kept ?? { move: {} };
    try {
      const ending = await new Visit(tour, host, settings, report, stay).#rounds();
      if (!kept) stay.connection?.close();
      if (ending === "done" || report.failure || tour.operator.stop.aborted) return ending;
      throw new Error("The run was stopped on the host before it had finished");
    } catch (error) {
      if (tour.operator.stop.aborted) return "interrupted";
      report.fail(error instanceof ConnectError ? "connect" : "run", error);
      return "failed";
    }
  }

  async #open(): Promise<HostConnection> {
    const { connection: held, move } = this.#stay;
    this.#stay.connection = undefined;
    if (held && (await stillAnswers(held))) return held;
    return isMoved(move)
      ? this.connect(move, true)
      : this.#tour.connector.connect(this.#host, this.#report.emit);
  }

  async #rounds(): Promise<Ending> {
    const { job, operator } = this.#tour;
    let request = this.#request;
    let policy = await job.accessFor?.(request);
    let connection = await this.#open();
    for (let restarts = 0; ; restarts++) {
      const { reply, restart, isReusable } = await this.#round(connection, request, policy).catch(
        (error: unknown) => {
          connection.close();
          throw error;
        },
      );
      if (isReusable && reply === "done") this.#stay.connection = connection;
      else connection.close();
      if (reply !== "rebooting") return reply;
      if (!restart || request.command !== "apply" || restarts === MOST_RESTARTS)
        throw new Error(`The host restarted unasked, or over ${MOST_RESTARTS} times`);
      this.#report.emit({ type: "message", level: "info", text: "Restarting the host" });
      try {
        connection = await (await import("./come-back.ts")).comeBack(this, {}, restart, operator.stop);
      } catch (error) {
        if (!operator.stop.aborted) this.#report.fail("HostRebooted", error);
        return operator.stop.aborted ? "interrupted" : "failed";
      }
      request = { ...request, resume: restart.state };
      policy = await job.accessFor?.(request);
    }
  }

  async #round(
    connection: HostConnection,
    request: Request,
    policy: AccessPolicy | undefined,
  ): Promise<Round> {
    if (policy && request.command === "apply" && !connection.transport.isContainer) {
      const { KeptAccess } = await import("./kept-access.ts");
      const kept = new KeptAccess(policy, this, connection, (message) =>
        this.#report.fail("access", message),
      );
      const round = await kept.run({ ...request, access: { seconds: policy.seconds, token: policy.token } });
      const { user, address, port } = kept.confirmedAt;
      const { move } = this.#stay;
      this.#stay.move = {
        user: user ?? move.user,
        address: address ?? move.address,
        port: port ?? move.port,
      };
      return round;
    }

    const channel = this.channelFor(connection);
    let [restart, isUndone]: [Restart | undefined, boolean] = [undefined, false];
    let isReusable = true;
    const checkIn = async (sent: CheckIn): Promise<Verdict> => {
      isReusable = false;
      const names = { host: this.#host.name, run: request.settings.runId, user: connection.transport.user };
      const verdict = sent.mayAffectLogins
        ? await (await import("./lockout.ts")).checkForLockout(
            this,
            sent,
            channel,
            this.#tour.operator.prompts,
            names,
          )
        : "keep";
      isUndone = verdict === "undo";
      if (!isUndone) restart = sent.restart;
      return verdict;
    };
    // A host that restarts may go down before it has answered.
    const reply = await connection.request(request, channel, checkIn).catch((error: unknown) => {
      if (restart) return "rebooting" as const;
      const { runId, assertOnly } = request.settings;
      const text = `If the run changed anything here, trowel history shows it, and trowel undo ${runId} takes it back`;
      if (request.command === "apply" && !assertOnly)
        this.#report.emit({ type: "message", level: "info", text });
      throw error;
    });
    if (isUndone) this.#report.fail("access", "The run was undone, because a new login did not work");
    return { reply, restart, isReusable };
  }
}
