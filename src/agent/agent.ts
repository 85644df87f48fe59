import { loadAsserters, needsOf } from "../engine/asserter-needs.ts";
import type { RunEvent } from "../engine/events.ts";
import type { Channel, Reply } from "../engine/request.ts";
import { serve } from "../engine/serve.ts";
import type { Catalogue } from "../sdk/catalogue.ts";
import { endAllPrograms } from "../system/processes.ts";
import type { Probe } from "./probe.ts";
import { notOffered } from "./protocol-error.ts";
import type { ShellCall } from "./shell.ts";
import { controllerBehind, speakOnStdio } from "./stdio.ts";
import { Watchdog } from "./watchdog.ts";
import { unpackRequest, type WireRequest } from "./wire.ts";

/** The far end of a connection: serves one request after another, and returns when the controller has gone. */
export async function runAgent(catalogue: Catalogue): Promise<void> {
  const stop = new AbortController();
  let work: Promise<unknown> = Promise.resolve();
  let activity: RunEvent | undefined;
  let watchdog: { dog: Watchdog; seconds: number } | undefined;
  let [isLost, isProvisional] = [false, false];
  const farewell = Promise.withResolvers<void>();
  let lingering: Promise<void> | undefined;

  /** An activity matters only if it is still going on when output is next sent. */
  function emit(event: RunEvent): void {
    const wasIdle = !activity;
    activity = event.type === "activity" ? event : undefined;
    if (!activity) peer.notice("event", event);
    else if (wasIdle) setImmediate(announce);
  }

  function announce(): void {
    if (activity) peer.notice("event", activity);
    activity = undefined;
  }

  function expectWordWithin(seconds: number): void {
    // The controller of a provisional run must know soon when it hears nothing.
    if (isProvisional) peer.notice("alive", null);
    if (watchdog?.seconds === seconds) return;
    watchdog?.dog.stop();
    const dog = new Watchdog(seconds, () => {
      emit({
        type: "message",
        level: "warning",
        text: `Stopping: the controller was silent for ${seconds} s`,
      });
      peer.flush();
      process.stdin.destroy();
    });
    watchdog = { dog, seconds };
  }

  const channel: Omit<Channel, "controller"> = {
    emit,
    becomePassword: async (question) => String(await peer.call("becomePassword", question)),
    stop: stop.signal,
    controllerLink: {
      isLost: () => isLost,
      checkIn: async (checkIn) => ((await peer.call("checkIn", checkIn)) === "undo" ? "undo" : "keep"),
      farewell: farewell.promise,
      linger(work) {
        lingering = work;
      },
    },
  };

  async function run(wire: WireRequest): Promise<Reply> {
    isProvisional = wire.command === "apply" && wire.access !== undefined;
    const request = unpackRequest(wire);
    // What is known of the sources is kept with the controller, and may not outlast the request.
    const controller = controllerBehind(() => peer);
    return serve(request, { ...channel, controller }, await loadAsserters(catalogue, needsOf(request)));
  }

  const peer = speakOnStdio(
    {
      call(method, params) {
        // After a SIGTERM it would stop each further run at once.
        if (method === "ping") return stop.signal.throwIfAborted();
        if (method === "probe")
          return import("./probe.ts").then(({ probe }) => probe(params as Probe, channel.becomePassword));
        work = method === "run" ? run(params as WireRequest) : notOffered(method);
        return work;
      },
      notice(method, params) {
        if (method === "alive") expectWordWithin(Number(params));
        else if (method === "bye") farewell.resolve();
        else stop.abort();
        if (method !== "kill") return;
        endAllPrograms();
        // A provisional run has yet to undo itself.
        if (!isProvisional) process.exit(130);
      },
      async *stream(method, params) {
        if (method !== "shell") notOffered(method);
        yield* (await import("./shell.ts")).runShellAs(params as ShellCall, channel.becomePassword);
      },
    },
    (text) => emit({ type: "message", level: "info", text }),
  );
  process.on("SIGTERM", () => stop.abort());

  process.stdin.on("data", () => watchdog?.dog.feed());

  await peer.closed;
  isLost = true;
  stop.abort();
  await work.catch(() => {});
  await lingering;
}
