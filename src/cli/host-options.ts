import { HOST_KEY_CHECKS } from "../ssh/target.ts";
import type { OptionSpecs } from "./option-spec.ts";

/** The options of every command that can work on other machines. */
export const HOST_OPTIONS = {
  host: {
    short: "h",
    value: "host",
    repeats: true,
    description: "Work on [user@]host[:port] over SSH; may repeat",
  },
  port: { short: "p", value: "port", description: "The SSH port" },
  user: { short: "u", value: "user", description: "The user to log in as" },
  identity: { short: "i", value: "file", repeats: true, description: "A private key to log in with" },
  knownHosts: { value: "file", description: "Where host keys are kept (default: ~/.ssh/known_hosts)" },
  hostKeyCheck: {
    value: "policy",
    choices: HOST_KEY_CHECKS,
    description: "For unknown host keys: ask, strict or accept-new (default: ask on a terminal, else strict)",
  },
  binaries: { value: "dir", description: "Where the executables for other platforms are" },
  remoteDir: { value: "dir", description: "Where the executable is kept on hosts" },
} as const satisfies OptionSpecs;
