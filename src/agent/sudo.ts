import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import fs from "node:fs";
import { searchPath } from "../system/processes.ts";
import { keepComplaints, Preamble } from "./greeting.ts";

const PROMPT = "[trowel wants the sudo password]";

// The executable is kept in a private folder. A user who cannot reach it gets a copy, which removes itself.
const LAUNCHER = `
[ -x "$1" ] && [ -r "$1" ] && exec "$1" __worker
for place in /tmp /var/tmp /dev/shm "$HOME"; do
  copy=$(mktemp -d "$place/trowel-worker.XXXXXXXX" 2>/dev/null) || continue
  if : >"$copy/trowel" && chmod 700 "$copy/trowel" && [ -x "$copy/trowel" ]; then
    printf '\\ntrowel: send\\n'
    head -c "$2" >"$copy/trowel" && [ "$(wc -c <"$copy/trowel")" -eq "$2" ] && exec "$copy/trowel" __worker copy
    rm -rf "$copy"; exit 1
  fi
  rm -rf "$copy"
done
echo "there is no temporary folder from which it may run a program" >&2`;

export interface StartedWorker {
  child: ChildProcessWithoutNullStreams;
  complaints(): string;
}

/** The variables that say where root keeps its files would mislead another user's programs. */
function environment(): NodeJS.ProcessEnv {
  const own = /^(NODE_OPTIONS|TROWEL_.*|XDG_.*|TMPDIR|MAIL|SSH_AUTH_SOCK)$/;
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !own.test(name))),
    PATH: searchPath(),
  };
}

const ADVICE: [RegExp, string][] = [
  [
    /must have a tty/,
    'sudo has "requiretty" set; turn it off for this user with "Defaults:<user> !requiretty"',
  ],
  [
    /not in the sudoers|not allowed to (execute|run sudo)|may not run sudo/,
    "Log in as a user whom sudo lets run any command: a list of commands is not enough",
  ],
];

function explainRefusal(user: string, complaints: string): Error {
  const said = complaints.replaceAll(PROMPT, "").trim() || "it stopped without a word";
  const advice = ADVICE.find(([words]) => words.test(said))?.[1];
  if (!advice) return new Error(`Cannot become ${user}: ${said}`);
  // sudo quotes the command that it refused, which is the whole launcher.
  const brief = said.replace(/'\/bin\/sh -c .*'(?= as )/s, "/bin/sh").replace(/\.$/, "");
  return new Error(`Cannot become ${user}: ${brief}. ${advice}`);
}

/** Starts a worker and waits until it is ready. Without `password` it runs as this user, which must be root. */
export async function startWorker(
  user: string,
  password: (() => Promise<string>) | undefined,
): Promise<StartedWorker> {
  const self = process.execPath;
  const sudo = [
    "-S",
    "-H",
    "-p",
    PROMPT,
    "-u",
    user,
    "--",
    "/bin/sh",
    "-c",
    LAUNCHER,
    "trowel",
    self,
    String(fs.statSync(self).size),
  ];
  // Its own session keeps Ctrl-C from it, and sudo from the terminal.
  const options = { env: environment(), detached: true };
  const child = password ? spawn("sudo", sudo, options) : spawn(self, ["__worker"], options);
  const complaints = keepComplaints(child.stderr);
  child.stdin.on("error", () => {});
  const closed = new Promise((resolve) => child.on("close", resolve));

  const refusal = new Promise<never>((_, reject) => {
    let answered = 0;
    child.on("error", (error: NodeJS.ErrnoException) => {
      reject(
        explainRefusal(
          user,
          error.code === "ENOENT" ? "sudo is not installed. Install it, or log in as root" : error.message,
        ),
      );
    });
    child.stderr.on("data", () => {
      const prompts = complaints().split(PROMPT).length - 1;
      if (prompts > 1)
        reject(
          explainRefusal(
            user,
            "sudo rejected the password. Give the right one at the prompt or in TROWEL_BECOME_PASSWORD",
          ),
        );
      else if (prompts > answered++) password?.().then((text) => child.stdin.write(`${text}\n`), reject);
      answered = prompts;
    });
  });

  async function greet(): Promise<StartedWorker> {
    const preamble = new Preamble(child.stdout);
    for (let word = await preamble.next(); word !== "ready"; word = await preamble.next()) {
      if (word === "send")
        fs.createReadStream(self, { highWaterMark: 1 << 20 }).pipe(child.stdin, { end: false });
      if (word !== undefined) continue;
      await closed;
      throw explainRefusal(user, complaints());
    }
    preamble.release();
    return { child, complaints };
  }

  try {
    return await Promise.race([refusal, greet()]);
  } catch (error) {
    child.stdin.destroy();
    throw error;
  }
}
