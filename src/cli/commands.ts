import type { Context } from "./context.ts";
import { HOST_OPTIONS } from "./host-options.ts";
import type { OptionSpecs } from "./option-spec.ts";
import { APPLY_OPTIONS, PREVIEW_OPTIONS, SCRIPT_OPTIONS, SECRET_OPTIONS, UNDO_OPTIONS } from "./options.ts";
import { applyScript, checkScript } from "./script-commands.ts";

export interface Command {
  /** Its name, then `<required>` and `[optional]` arguments. The first command has no name. */
  usage: string;
  description: string;
  /** Beside the general ones. */
  options: OptionSpecs;
  /** Gives the exit status. */
  run(context: Context, args: string[]): Promise<number>;
}

export const COMMANDS: Command[] = [
  {
    usage: "<script>",
    description: "Apply a script, on this machine or on the named hosts",
    options: { ...PREVIEW_OPTIONS, ...APPLY_OPTIONS, ...SCRIPT_OPTIONS, ...HOST_OPTIONS },
    run: applyScript,
  },
  {
    usage: "check <script>",
    description: "Validate a script: connect to nothing, change nothing",
    options: SCRIPT_OPTIONS,
    run: checkScript,
  },
  {
    usage: "asserters [name]",
    description: "List the asserters, or one's arguments and an example",
    options: {},
    run: async (...args) => (await import("./asserters-command.ts")).describeAsserters(...args),
  },
  {
    usage: "schema",
    description: "Print the JSON Schema of scripts, for editors",
    options: {},
    run: async (context) => (await import("./schema-command.ts")).printSchema(context),
  },
  {
    usage: "secret <keygen|encrypt|decrypt> [file]",
    description: "Make a key, or encrypt or decrypt a variable file",
    options: SECRET_OPTIONS,
    run: async (...args) => (await import("./secret-command.ts")).manageSecret(...args),
  },
  {
    usage: "facts",
    description: "Show a host as expressions see it",
    options: HOST_OPTIONS,
    run: async (...args) => (await import("./host-commands.ts")).showFacts(args[0]),
  },
  {
    usage: "history",
    description: "List the past runs that changed something, newest first",
    options: HOST_OPTIONS,
    run: async (...args) => (await import("./host-commands.ts")).showHistory(args[0]),
  },
  {
    usage: "undo [run]",
    description: "Revert the last run, or the named one",
    options: { ...PREVIEW_OPTIONS, ...UNDO_OPTIONS, ...HOST_OPTIONS },
    run: async (...args) => (await import("./host-commands.ts")).undoRun(...args),
  },
  {
    usage: "completion <bash|zsh|fish>",
    description: "Print the script that completes trowel's words in a shell",
    options: {},
    run: async (...args) => (await import("./completion/command.ts")).printCompletion(...args),
  },
];
