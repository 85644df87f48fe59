import { HOST_KEY_CHECKS } from "../remote/destination.ts";
import { SSH_TRANSPORTS } from "../remote/transports.ts";
import type { OptionSpecs } from "./option-spec.ts";

/** The options of every command that can work on other machines. */
export const HOST_OPTIONS = {
  host: {
    short: "h",
    value: "host",
    repeats: true,
    description: "Work on [user@]host[:port] over SSH, or on podman://name or docker://name; may repeat",
  },
  hostFile: {
    short: "f",
    value: "file",
    repeats: true,
    description: "Work on the hosts in a JSON5 file, or of ansible-inventory --list; - is standard input",
  },
  limit: {
    value: "patterns",
    repeats: true,
    description: "Only these hosts: names, groups or globs, with ! to leave out",
  },
  shard: { value: "i/n", description: "Only the i-th of n stable parts of the hosts" },
  parallel: { value: "n", description: "How many hosts at once (default: 32)" },
  batch: { value: "n|n%", description: "Finish this many hosts before starting the next ones" },
  maxFailures: {
    value: "n",
    description: "Start no more hosts once more than n have failed (default: 0 with --batch)",
  },
  port: { short: "p", value: "port", description: "The SSH port" },
  user: { short: "u", value: "user", description: "The user to log in as" },
  identity: { short: "i", value: "file", repeats: true, description: "A private key to log in with" },
  sshConfig: {
    value: "file",
    description: "Read this instead of ~/.ssh/config and the system's; none reads none",
  },
  jump: { value: "hosts", description: "Connect through these hosts, as ssh -J does" },
  connectTimeout: { value: "seconds", description: "How long to wait for a host to answer (default: 20)" },
  transport: {
    value: "name",
    choices: SSH_TRANSPORTS,
    description: "ssh2 (built in), or openssh to connect with the system's ssh",
  },
  knownHosts: { value: "file", description: "Where host keys are kept (default: ~/.ssh/known_hosts)" },
  hostKeyCheck: {
    value: "policy",
    choices: HOST_KEY_CHECKS,
    description: "For unknown host keys: ask, strict or accept-new (default: ask on a terminal, else strict)",
  },
  binaries: { value: "dir", description: "Where the executables for other platforms are" },
  remoteDir: { value: "dir", description: "Where the executable is kept on hosts" },
} as const satisfies OptionSpecs;
