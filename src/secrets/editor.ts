import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { isatty } from "node:tty";
import { explain, unless } from "../system/errors.ts";
import { Processes } from "../system/processes.ts";

/** tmpfs and ramfs. */
const IN_MEMORY = [0x01021994, 0x858458f6];
const SIGNALS = ["SIGINT", "SIGQUIT", "SIGTERM", "SIGHUP"] as const;
const KILL_GRACE_MS = 2000;
/** A vimrc may send these files to the home folder, and the history keeps what was yanked. */
const FORGETFUL_VIM = ["-n", "-i", "NONE", "-c", "set nobackup nowritebackup noundofile viminfo="];

function isMemory(folder: string | undefined): folder is string {
  try {
    fs.accessSync(folder ?? "", fs.constants.W_OK);
    return process.platform === "linux" && IN_MEMORY.includes(fs.statfsSync(folder ?? "").type);
  } catch {
    return false;
  }
}

/** `vi` and `editor` are often links to it. */
function isVim(editor: string): boolean {
  const [program = ""] = editor.trim().split(/\s+/);
  const file = program.includes("/") ? program : new Processes().find(program);
  const real = file && unless(["ENOENT"], () => fs.realpathSync(file));
  return /^[gmn]?vim(\.\w+)?$/.test(path.basename(real ?? program));
}

/** A plain text in a private folder, for an editor. The folder goes when this process does, however it ends. */
export class Draft {
  readonly folder: string;
  readonly isInMemory: boolean;
  isInterrupted = false;
  /** Resolves at a signal that asks this process to end. */
  readonly interruption: Promise<undefined>;
  readonly #file: string;
  readonly #original: Buffer;
  readonly #sweeper: ChildProcess;
  #editor: ChildProcess | undefined;

  constructor(name: string, text: Buffer) {
    this.#original = text;
    this.interruption = new Promise((resolve) => {
      for (const signal of SIGNALS) process.on(signal, () => this.#stopAt(signal) && resolve(undefined));
    });
    const memory = [process.env.XDG_RUNTIME_DIR, "/dev/shm", os.tmpdir()].find(isMemory);
    this.isInMemory = memory !== undefined;
    try {
      this.folder = fs.mkdtempSync(path.resolve(memory ?? os.tmpdir(), "trowel-edit-"));
      // Its input ends when this process does, also by SIGKILL.
      this.#sweeper = spawn("/bin/sh", ["-c", 'read -r _; exec /bin/rm -rf -- "$0"', this.folder], {
        stdio: ["pipe", "ignore", "ignore"],
        detached: true,
      });
      this.#file = path.join(this.folder, `${path.parse(name).name.replace(/\.json5$/, "")}.json5`);
      fs.writeFileSync(this.#file, text, { mode: 0o600 });
    } catch (error) {
      throw explain(error, "make a private copy to edit");
    }
  }

  #stopAt(signal: NodeJS.Signals): boolean {
    const editor = this.#editor;
    // On a terminal these keys are the editor's, which gets the signal too.
    if (editor && isatty(0) && (signal === "SIGINT" || signal === "SIGQUIT")) return false;
    this.isInterrupted = true;
    editor?.kill("SIGTERM");
    setTimeout(() => editor?.kill("SIGKILL"), KILL_GRACE_MS).unref();
    return true;
  }

  /** What was last saved. Empty if the editor has removed the file. */
  read(): Buffer {
    return unless(["ENOENT"], () => fs.readFileSync(this.#file)) ?? Buffer.alloc(0);
  }

  get isChanged(): boolean {
    return !this.read().equals(this.#original);
  }

  /** `editor` is a shell command, such as `code --wait`. Gives how it failed, if it did. */
  async edit(editor: string): Promise<string | undefined> {
    const words = [...(isVim(editor) ? FORGETFUL_VIM : []), this.#file];
    this.#editor = spawn("/bin/sh", ["-c", `${editor} "$@"`, "sh", ...words], {
      stdio: "inherit",
      env: { ...process.env, TMPDIR: this.folder },
    });
    const [status, signal] = await once(this.#editor, "exit");
    this.#editor = undefined;
    this.isInterrupted ||= signal === "SIGINT";
    return signal ? `was ended by ${signal}` : status === 0 ? undefined : `exited with status ${status}`;
  }

  remove(): void {
    this.#sweeper.stdin?.destroy();
    this.#sweeper.unref();
    fs.rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
  }
}
