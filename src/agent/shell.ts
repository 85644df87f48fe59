import { spawn } from "node:child_process";
import { PassThrough } from "node:stream";
import type { Channel } from "../engine/request.ts";
import type { User } from "../system/accounts/lookup.ts";
import { openFolder } from "../system/processes.ts";
import { plainSystem } from "../system/system.ts";
import { PLAN_FRAME_BYTES } from "./frames.ts";
import { Peer } from "./peer.ts";
import { notOffered } from "./protocol-error.ts";
import { startWorker } from "./sudo.ts";

/** A script for `trowel exec`. Each piece of its output comes with a byte in front: 1 or 2, for the stream. */
export interface ShellCall {
  /** What `sh -c` runs. */
  launch: string;
  /** Its standard input, which stays open. One more line there ends it. */
  input: string;
  become?: string;
  /** For a worker that was started as root. */
  dropTo?: User;
}

const INTERRUPTED = 130;

/** Passes the pieces on, and calls `kill` if this process is stopped at once meanwhile. */
async function* untilKilled(pieces: AsyncIterable<Buffer>, kill: () => void): AsyncGenerator<Buffer> {
  const onExit = (status: number): void => void (status === INTERRUPTED && kill());
  process.on("exit", onExit);
  try {
    yield* pieces;
  } finally {
    process.off("exit", onExit);
  }
}

/** As the user of this process. */
export async function* runShell({ launch, input }: ShellCall): AsyncGenerator<Buffer> {
  // Its own session keeps the first Ctrl-C from it.
  const child = spawn("/bin/sh", ["-c", launch], { cwd: openFolder(), detached: true });
  const pieces = new PassThrough({ objectMode: true });
  for (const [index, output] of [child.stdout, child.stderr].entries()) {
    output.on("data", (chunk: Buffer) => {
      if (!pieces.write(Buffer.concat([Buffer.of(index + 1), chunk]))) output.pause();
    });
    pieces.on("drain", () => output.resume());
  }
  child.on("error", (error) => pieces.destroy(error)).on("close", () => pieces.end());
  child.stdin.on("error", () => {}).write(input);
  yield* untilKilled(pieces, () => child.stdin.write("\n"));
}

/** As `call.become`, in a worker if that is another user. */
export async function* runShellAs(call: ShellCall, ask: Channel["becomePassword"]): AsyncGenerator<Buffer> {
  const { become: name } = call;
  if (name === undefined) return yield* runShell(call);
  const { user: self, accounts } = plainSystem();
  const user = await accounts.findUser(/^\d+$/.test(name) ? Number(name) : name);
  if (!user) throw new Error(`Cannot become ${name}: there is no such user`);
  if (user.uid === self.uid) return yield* runShell(call);

  const { child, isRoot } = await startWorker(user.name, self.uid === 0 ? undefined : ask);
  const service = { call: notOffered, stream: notOffered, notice() {} };
  const peer = new Peer(child.stdout, child.stdin, service, PLAN_FRAME_BYTES);
  try {
    yield* untilKilled(peer.stream("shell", { ...call, dropTo: isRoot ? user : undefined }), () => {
      peer.notice("kill", null);
      peer.flush();
    });
  } finally {
    peer.end();
  }
}
