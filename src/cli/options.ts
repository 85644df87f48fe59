import { FORMATS } from "../report/views.ts";
import { HOST_OPTIONS } from "./host-options.ts";
import type { OptionSpecs, ValuesOf } from "./option-spec.ts";

export const GENERAL_OPTIONS = {
  output: {
    value: "format",
    choices: FORMATS,
    description: "pretty, json5 or json (default: pretty on a terminal, else json5)",
  },
  noSpinner: { description: "Show no spinner or progress bar" },
  debug: { short: "d", description: "Show stack traces and what Trowel is doing" },
  version: { description: "Show the version" },
  help: { description: "Show this help" },
} as const satisfies OptionSpecs;

const KEY_OPTIONS = {
  secretKey: {
    value: "file",
    repeats: true,
    description: "The age key of encrypted files (default: TROWEL_SECRET_KEY)",
  },
} as const satisfies OptionSpecs;

export const SECRET_OPTIONS = {
  ...KEY_OPTIONS,
  recipient: {
    value: "key or file",
    repeats: true,
    description: "Encrypt for this public key, or a file of them; may repeat",
  },
  outFile: { value: "file", description: "Write to this file instead of standard output" },
} as const satisfies OptionSpecs;

export const IMPORT_OPTIONS = {
  outDir: { value: "dir", description: "The folder to write. It must be new or empty" },
  inventory: {
    value: "path",
    repeats: true,
    description: "An inventory in INI or YAML, or a folder of them",
  },
  vaultPasswordFile: { value: "file", repeats: true, description: "The password of the vaults; may repeat" },
  ...KEY_OPTIONS,
  recipient: SECRET_OPTIONS.recipient,
} as const satisfies OptionSpecs;

export const SCRIPT_OPTIONS = {
  var: { value: "name=value", repeats: true, description: "Set a variable to a text; may repeat" },
  varFile: {
    value: "file",
    repeats: true,
    description: "Set variables from a JSON5 file, plain or encrypted; may repeat",
  },
  ...KEY_OPTIONS,
  tags: { value: "a,b", repeats: true, description: "Run only assertions with one of these tags" },
  skipTags: { value: "a,b", repeats: true, description: "Skip assertions with one of these tags" },
} as const satisfies OptionSpecs;

export const PREVIEW_OPTIONS = {
  assertOnly: { short: "a", description: "Report what would change, and change nothing" },
  diff: { description: "Show each change: text as a unified diff, the rest as old and new values" },
} as const satisfies OptionSpecs;

export const APPLY_OPTIONS = {
  failOnDrift: { description: "Exit with status 3 if anything was, or would be, rectified" },
  rollback: { description: "Undo the run on any host where it fails, or that loses its controller" },
  rollbackAll: { description: "Undo the run on every host that it changed, if it fails on any" },
  keepAccess: { description: "Have each host undo the run unless a fresh login works afterwards" },
  watch: { description: "Stay connected, and run again whenever one of the script's files is saved" },
} as const satisfies OptionSpecs;

export const UNDO_OPTIONS = {
  force: { description: "Undo even what has been changed since the run" },
} as const satisfies OptionSpecs;

export const EXEC_OPTIONS = {
  become: { value: "user", description: "Run the command as this user" },
} as const satisfies OptionSpecs;

export const ALL_OPTIONS = {
  ...EXEC_OPTIONS,
  ...PREVIEW_OPTIONS,
  ...APPLY_OPTIONS,
  ...UNDO_OPTIONS,
  ...SCRIPT_OPTIONS,
  ...SECRET_OPTIONS,
  ...IMPORT_OPTIONS,
  ...HOST_OPTIONS,
  ...GENERAL_OPTIONS,
};

export type Options = ValuesOf<typeof ALL_OPTIONS>;
