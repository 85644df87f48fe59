import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import fs from "node:fs";
import type { Duplex } from "node:stream";
import { unless } from "../system/errors.ts";
import { Processes, shellQuote } from "../system/processes.ts";
import { keepComplaints, Preamble } from "./greeting.ts";
import { type Ask, Dialogue, PROMPT, Rejection } from "./sudo-dialogue.ts";
import { explainRefusal, NEEDS_TERMINAL, NOWHERE_TO_RUN, WRONG_ANSWER } from "./sudo-refusals.ts";
import { workerEnvironment } from "./worker-environment.ts";

// The executable is kept in a private folder. A user who cannot reach it gets a copy, which removes itself.
const LAUNCHER = `
printf '\\ntrowel: admitted\\n'; unset LC_ALL SUDO_PROMPT
[ -x "$1" ] && [ -r "$1" ] && exec "$1" __worker
for place in /tmp /var/tmp /dev/shm "$HOME"; do
  copy=$(mktemp -d "$place/trowel-worker.XXXXXXXX" 2>/dev/null) || continue
  if : >"$copy/trowel" && chmod 700 "$copy/trowel" && [ -x "$copy/trowel" ]; then
    printf '\\ntrowel: send\\n'
    head -c "$2" >"$copy/trowel" && [ "$(wc -c <"$copy/trowel")" -eq "$2" ] && exec "$copy/trowel" __worker copy
    rm -rf "$copy"; break
  fi
  rm -rf "$copy"
done
echo "${NOWHERE_TO_RUN}" >&2`;

// The terminal is on descriptor 3 and carries only questions and answers. The command gets the standard three.
const ON_TERMINAL = `exec script -qc "echo trowel: \\$\\$; exec $1 <&4 >&5 2>&6 4<&- 5>&- 6>&-" /dev/null 4<&0 5>&1 6>&2 <&3 >&3 3>&-`;

export interface StartedWorker {
  child: ChildProcessWithoutNullStreams;
  complaints(): string;
  /** It runs as root, and must take the user's ids by itself. */
  isRoot: boolean;
}

type Started = Omit<StartedWorker, "isRoot">;

/** The process ended before it was a worker. The message is what it said. */
class Ended extends Error {}

const isInstalled = (program: string): boolean => new Processes().find(program) !== undefined;

/** Its own session keeps Ctrl-C and hang-ups from it, and sudo from the user's terminal. */
function launch(
  [program = "", ...args]: string[],
  env: NodeJS.ProcessEnv,
  pipes = 3,
): ChildProcessWithoutNullStreams {
  const child = spawn(program, args, { env, detached: true, stdio: Array(pipes).fill("pipe") });
  for (const stream of child.stdio) stream?.on("error", () => {});
  return child as ChildProcessWithoutNullStreams;
}

async function greet(child: ChildProcessWithoutNullStreams, onAdmitted?: () => void): Promise<Started> {
  const said = keepComplaints(child.stderr);
  // Up to its last prompt, sudo has only lectured and asked.
  const complaints = (): string =>
    said()
      .replace(/^.*\[trowel wants[^\]]*\](\][^\n]*)?/s, "")
      .trim();
  const closed = new Promise<Error | undefined>((resolve) =>
    child.on("error", resolve).on("close", () => resolve(undefined)),
  );
  const preamble = new Preamble(child.stdout);
  for (let word = await preamble.next(); word !== "ready"; word = await preamble.next()) {
    if (word === undefined) throw new Ended((await closed)?.message ?? complaints());
    if (word === "admitted") onAdmitted?.();
    if (word === "send")
      fs.createReadStream(process.execPath, { highWaterMark: 1 << 20 }).pipe(child.stdin, { end: false });
  }
  preamble.release();
  return { child, complaints };
}

async function startThrough(program: string, user: string, ask: Ask, onTerminal: boolean): Promise<Started> {
  const self = process.execPath;
  const flags = program === "doas" ? (onTerminal ? [] : ["-n"]) : [onTerminal ? "-H" : "-HS"];
  const launcher = ["/bin/sh", "-c", LAUNCHER, "trowel", self, String(fs.statSync(self).size)];
  const command = [program, ...flags, "-u", user, "--", ...launcher];
  // Questions and refusals are known by their English words.
  const env = { ...workerEnvironment(true), LC_ALL: "C", SUDO_PROMPT: PROMPT };
  const child = onTerminal
    ? launch(
        ["/bin/sh", "-c", ON_TERMINAL, "sh", command.map(shellQuote).join(" ")],
        { ...env, SHELL: "/bin/sh" },
        4,
      )
    : launch(command, env);
  const terminal = child.stdio[3] as Duplex | undefined;
  let { pid } = child;
  terminal?.once("data", (line: Buffer) => {
    pid = Number(/^trowel: (\d+)/.exec(line.toString())?.[1] ?? pid);
  });
  // PAM counts the end of its input as a wrong password, and does not count a kill.
  const abandon = (): void => {
    if (child.exitCode === null && child.signalCode === null)
      unless(["ESRCH", "EPERM"], () => pid && process.kill(pid, "SIGKILL"));
  };
  const answer = (line: string): void =>
    void (terminal
      ? terminal.write(`${line.replace(/[\0-\x1f\x7f]/g, "\x16$&")}\n`)
      : child.stdin.write(`${line}\n`));
  const failure = Promise.withResolvers<never>();
  const dialogue = new Dialogue(program, ask, answer, failure.reject);
  dialogue.listen(terminal ?? child.stderr);
  const endDialogue = (): void => {
    dialogue.end();
    process.off("exit", abandon);
  };
  process.on("exit", abandon);
  try {
    return await Promise.race([failure.promise, greet(child, endDialogue)]);
  } catch (error) {
    abandon();
    endDialogue();
    child.stdin.destroy();
    terminal?.destroy();
    throw error instanceof Ended && dialogue.hasAsked && WRONG_ANSWER.test(error.message)
      ? dialogue.rejection()
      : error;
  }
}

async function startAs(user: string, ask: Ask): Promise<Started> {
  const program = ["sudo", "sudo-rs", "doas"].find(isInstalled);
  if (!program) throw new Ended("sudo is not installed, nor is doas. Install one, or log in as root");
  try {
    return await startThrough(program, user, ask, false);
  } catch (error) {
    const wantsTerminal = error instanceof Ended && NEEDS_TERMINAL.test(error.message);
    if (!wantsTerminal || process.platform !== "linux" || !isInstalled("script")) throw error;
    return startThrough(program, user, ask, true);
  }
}

async function start(user: string, ask: Ask | undefined): Promise<StartedWorker> {
  if (!ask)
    return {
      ...(await greet(launch([process.execPath, "__worker"], workerEnvironment(false)))),
      isRoot: true,
    };
  try {
    return { ...(await startAs(user, ask)), isRoot: false };
  } catch (error) {
    if (!(error instanceof Ended && error.message.includes(NOWHERE_TO_RUN)) || user === "root") throw error;
    // Root reaches the executable where it is.
    const asRoot = await startAs("root", ask).catch((second: unknown) => {
      throw second instanceof Ended
        ? new Ended(
            `${NOWHERE_TO_RUN}, and it cannot be started by way of root. ${explainRefusal("root", second.message).message}`,
          )
        : second;
    });
    return { ...asRoot, isRoot: true };
  }
}

/** Starts a worker and waits until it is ready. Without `password` it runs as this user, which must be root. */
export async function startWorker(user: string, password: Ask | undefined): Promise<StartedWorker> {
  try {
    return await start(user, password);
  } catch (error) {
    if (error instanceof Rejection) throw new Error(`Cannot become ${user}: ${error.message}`);
    throw error instanceof Ended ? explainRefusal(user, error.message) : error;
  }
}
