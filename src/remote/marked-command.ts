import { randomBytes } from "node:crypto";
import { shellQuote } from "../system/processes.ts";
import { asOneLine } from "./host-script.ts";

/** Of each stream of each host. */
const KEPT_BYTES = 8 << 20;
const LONGEST_STATUS = 8;

/** One output of a command, picked out from what a login prints before and after it. */
export class MarkedOutput {
  /** Set once the command has ended. */
  status: number | undefined;
  hasBegun = false;
  /** How many bytes went past the limit. */
  dropped = 0;
  /** The end of what came before the command. It may explain why that never began. */
  preamble = "";
  readonly #mark: string;
  /** One buffer, since a list of tiny pieces would take far more memory than their bytes. */
  #kept = Buffer.alloc(0);
  #length = 0;
  /** It may be the start of a mark. */
  #undecided: Buffer = Buffer.alloc(0);

  constructor(mark: string) {
    this.#mark = mark;
  }

  add(chunk: Buffer): void {
    let bytes = Buffer.concat([this.#undecided, chunk]);
    const longest = this.#mark.length + LONGEST_STATUS;
    while (this.status === undefined) {
      const start = bytes.indexOf(this.#mark);
      const decided = start < 0 ? Math.max(0, bytes.length - longest) : start;
      this.#take(bytes.subarray(0, decided));
      bytes = bytes.subarray(decided);
      if (start < 0) break;
      const [line, status] = /^\w+ (\d{1,3})\n/.exec(bytes.toString("latin1", 0, longest)) ?? [];
      if (!line && bytes.length < longest) break;
      if (!line) this.#take(bytes.subarray(0, 1));
      else if (this.hasBegun) this.status = Number(status);
      else this.hasBegun = true;
      bytes = bytes.subarray(line?.length ?? 1);
    }
    this.#undecided = this.status === undefined ? bytes : Buffer.alloc(0);
  }

  /** What the command has printed so far. */
  text(): string {
    this.#take(this.#undecided);
    this.#undecided = Buffer.alloc(0);
    return this.#kept.toString("utf8", 0, this.#length);
  }

  #take(bytes: Buffer): void {
    if (!this.hasBegun) {
      this.preamble = (this.preamble + bytes.toString()).slice(-2000);
      return;
    }
    const needed = Math.min(this.#length + bytes.length, KEPT_BYTES);
    if (needed > this.#kept.length)
      this.#kept = Buffer.concat([this.#kept], Math.min(2 * needed, KEPT_BYTES));
    const fitting = bytes.copy(this.#kept, this.#length);
    this.#length += fitting;
    this.dropped += bytes.length - fitting;
  }
}

/**
 * A user's command, as a script for `LAUNCH`. The script marks the start and the end on both outputs, so a banner is
 * not taken for output, nor ssh's own status 255 for the command's. One more line on its input ends the command.
 */
export class MarkedCommand {
  readonly script: string;
  readonly stdout: MarkedOutput;
  readonly stderr: MarkedOutput;

  constructor(words: string[]) {
    const mark = `trowel_${randomBytes(12).toString("hex")}`;
    const program = words.length === 1 ? ["/bin/sh", "-c", ...words] : words;
    this.stdout = new MarkedOutput(mark);
    this.stderr = new MarkedOutput(mark);
    this.script = asOneLine(`
exec 3<&0 </dev/null; PATH=$PATH:/usr/local/sbin:/usr/sbin:/sbin
{ read -r line && kill -s TERM -- -$$; } <&3 >/dev/null 2>&1 &
exec 3<&-
echo ${mark} 0; echo ${mark} 0 >&2
(exec ${program.map(shellQuote).join(" ")})
set -- $?
{ kill $!; wait $!; } 2>/dev/null
echo ${mark} $1; echo ${mark} $1 >&2`);
  }

  get isOver(): boolean {
    return this.stdout.status !== undefined && this.stderr.status !== undefined;
  }
}
