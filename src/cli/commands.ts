import { HOST_OPTIONS } from "./host-options.ts";
import type { OptionSpecs } from "./option-spec.ts";
import {
  APPLY_OPTIONS,
  EXEC_OPTIONS,
  IMPORT_OPTIONS,
  PREVIEW_OPTIONS,
  SCRIPT_OPTIONS,
  SECRET_OPTIONS,
  UNDO_OPTIONS,
} from "./options.ts";

export interface Command<Name = CommandName> {
  /** Its key in `ACTIONS`. */
  name: Name;
  /** Its name, then `<required>` and `[optional]` arguments. The first command has no name. */
  usage: string;
  description: string;
  /** Beside the general ones. */
  options: OptionSpecs;
  /** Set for each command that came after release 0.1.0, when `trowel <name>` ran a script of that name. */
  yieldsToScript?: true;
}

export const COMMANDS = [
  {
    name: "apply",
    usage: "<script>",
    description: "Apply a script, on this machine or on the named hosts",
    options: { ...PREVIEW_OPTIONS, ...APPLY_OPTIONS, ...SCRIPT_OPTIONS, ...HOST_OPTIONS },
  },
  {
    name: "check",
    usage: "check <script>",
    description: "Validate a script: connect to nothing, change nothing",
    options: { ...SCRIPT_OPTIONS, hostFile: HOST_OPTIONS.hostFile, limit: HOST_OPTIONS.limit },
  },
  {
    name: "asserters",
    usage: "asserters [name]",
    description: "List the asserters, or the arguments of one or of a part",
    options: {},
  },
  {
    name: "schema",
    usage: "schema",
    description: "Print the JSON Schema of scripts, for editors",
    options: {},
  },
  {
    name: "secret",
    usage: "secret <keygen|encrypt|decrypt|edit> [file]",
    description: "Make a key, or encrypt, decrypt or edit a secret file",
    options: SECRET_OPTIONS,
  },
  {
    name: "facts",
    usage: "facts",
    description: "Show a host as expressions see it",
    options: HOST_OPTIONS,
  },
  {
    name: "history",
    usage: "history",
    description: "List the past runs that changed something, newest first",
    options: HOST_OPTIONS,
  },
  {
    name: "undo",
    usage: "undo [run]",
    description: "Revert the last run, or the named one",
    options: { ...PREVIEW_OPTIONS, ...UNDO_OPTIONS, ...HOST_OPTIONS },
  },
  {
    name: "exec",
    usage: "exec <...command>",
    description: "Run the command that follows -- on each host, and show its output",
    options: { ...EXEC_OPTIONS, ...HOST_OPTIONS },
    yieldsToScript: true,
  },
  {
    name: "import",
    usage: "import <playbook>",
    description: "Translate an Ansible playbook, or a role's folder, into scripts",
    options: IMPORT_OPTIONS,
    yieldsToScript: true,
  },
  {
    name: "completion",
    usage: "completion <bash|zsh|fish>",
    description: "Print the script that completes trowel's words in a shell",
    options: {},
  },
] as const satisfies Command<string>[];

export type CommandName = (typeof COMMANDS)[number]["name"];
