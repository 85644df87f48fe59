import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { shellQuote } from "../../src/system/processes.ts";
import { ROOT, scratch, TROWEL, until } from "../support/trowel.js";
import { needTools } from "./tools.js";

/** Runs Trowel in a home on a real terminal, which `drive` watches and types on. Gives the status and the last screen. */
export async function onScreen(home, args, drive = async () => {}, { env, columns = 160, rows = 40 } = {}) {
  needTools("tmux");
  const folder = scratch();
  const tmux = (...words) =>
    execFileSync("tmux", ["-u", "-f", "/dev/null", "-S", path.join(folder, "socket"), ...words], {
      encoding: "utf8",
    });
  const variables = {
    PATH: process.env.PATH,
    TERM: "screen",
    HOME: home.folder,
    XDG_CACHE_HOME: path.join(ROOT, ".build/test-cache"),
    ...env,
  };
  const command = ["env", "-i", ...Object.entries(variables).map((pair) => pair.join("=")), TROWEL, ...args];
  const script = `trap : INT; ${command.map(shellQuote).join(" ")}; echo "[status $?]"; exec sleep 300`;
  tmux("new-session", "-d", "-x", String(columns), "-y", String(rows), "-c", home.folder, "sh", "-c", script);
  const screen = {
    /** With all that has scrolled away. */
    text: () => tmux("capture-pane", "-p", "-J", "-S", "-").replace(/ +$/gm, "").trimEnd(),
    async shows(pattern) {
      let text;
      await until(
        `the screen shows ${pattern}`,
        () => {
          text = screen.text();
          if (!pattern.test(text) && /\[status/.test(text)) throw new Error(`It ended without ${pattern}`);
          return pattern.test(text);
        },
        120,
      ).catch((error) => {
        throw new Error(`${error.message}:\n${text}`);
      });
      return text;
    },
    async answer(question, text) {
      await screen.shows(question);
      tmux("send-keys", "-l", `${text}\r`);
    },
    interrupt: () => tmux("send-keys", "C-c"),
  };
  try {
    await drive(screen);
    const text = await screen.shows(/\[status \d+\]/);
    return { status: Number(/\[status (\d+)\]/.exec(text)[1]), text };
  } finally {
    tmux("kill-server");
    fs.rmSync(folder, { recursive: true });
  }
}
