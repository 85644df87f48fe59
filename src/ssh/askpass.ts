import fs from "node:fs";
import net from "node:net";
import os from "node:os";
import path from "node:path";

// ssh runs this executable as its SSH_ASKPASS, which hands the question to the running Trowel over a socket.
// So ssh's questions wait their turn like any other, and a password is asked for once.

export interface AskpassQuestion {
  text: string;
  /** It only tells something, such as to touch a security key. */
  isNotice: boolean;
  /** The ssh that asks, which may be one that another has started to reach a jump host. */
  pid: number;
}

let folder: string | undefined;
let sockets = 0;

function newSocketPath(): string {
  if (!folder) {
    const made = fs.mkdtempSync(path.join(os.tmpdir(), "trowel-"));
    process.on("exit", () => fs.rmSync(made, { recursive: true, force: true }));
    folder = made;
  }
  return path.join(folder, String(++sockets));
}

/** Gives the environment that sends ssh's questions to `answer`. */
export async function serveAskpass(
  answer: (question: AskpassQuestion) => Promise<string>,
): Promise<{ env: NodeJS.ProcessEnv; close(): void }> {
  const socket = newSocketPath();
  const server = net.createServer({ allowHalfOpen: true }, (client) => {
    let sent = "";
    client.setEncoding("utf8").on("error", () => {});
    client.on("data", (text: string) => {
      sent += text;
    });
    client.on("end", async () => {
      try {
        client.end(`${await answer(JSON.parse(sent) as AskpassQuestion)}\n`);
      } catch {
        client.end();
      }
    });
  });
  await new Promise<void>((resolve, reject) => server.on("error", reject).listen(socket, resolve));
  const env = {
    ...process.env,
    TROWEL_ASKPASS: socket,
    SSH_ASKPASS: process.execPath,
    SSH_ASKPASS_REQUIRE: "force",
    // Before version 8.4, ssh uses SSH_ASKPASS only if there is a display.
    DISPLAY: process.env.DISPLAY ?? "none",
  };
  return { env, close: () => server.close() };
}

/** The end that ssh runs. Gives the exit status. */
export async function runAskpass(socket: string, text: string): Promise<number> {
  const question: AskpassQuestion = {
    text,
    isNotice: process.env.SSH_ASKPASS_PROMPT === "none",
    pid: process.ppid,
  };
  const connection = net.connect(socket).end(JSON.stringify(question));
  const answer = Buffer.concat(await connection.toArray().catch(() => []));
  fs.writeSync(1, answer);
  return answer.length > 0 ? 0 : 1;
}
