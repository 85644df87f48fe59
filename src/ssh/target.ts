import { type Address, type HostKeyCheck, parseAddress, type Timing } from "../remote/destination.ts";
import { errorCode } from "../system/errors.ts";

export interface HostKeyPolicy {
  check: HostKeyCheck;
  /** ssh_config asks for no checks at all, which is taken as accept-new. */
  isLaxInConfig: boolean;
  alias: string | undefined;
  /** For a host that has moved: where its key is known. */
  formerly?: { host: string; port: number };
  /** New keys are added to the first. */
  userFiles: string[];
  globalFiles: string[];
  hashesNames: boolean;
}

export interface KeySources {
  /** Files that must be usable. */
  named: string[];
  /** Files that may be missing. */
  configured: string[];
  defaults: string[];
  agent: string | undefined;
  /** The agent's other keys are not offered. */
  filesOnly: boolean;
  /** PubkeyAcceptedAlgorithms. */
  algorithms: string | undefined;
}

/** All that is needed to log in to one host. */
export interface Target extends Required<Address> {
  isJump: boolean;
  isFresh: boolean;
  keys: KeySources;
  password: string | undefined;
  /** The ways to log in that may be tried, in order. */
  methods: string[];
  hostKeys: HostKeyPolicy;
  timing: Timing;
  family: 4 | 6 | undefined;
  localAddress: string | undefined;
  jump: Target | undefined;
  proxyCommand: string | undefined;
  /** A setting for this host that only OpenSSH can follow. */
  foreignSetting: string | undefined;
  /** About parts of the config that were passed over. */
  warnings: string[];
}

/** Reads the hosts of ProxyJump or `--jump`, first hop first. */
export function parseJumps(text: string): Address[] {
  return text.toLowerCase() === "none"
    ? []
    : text.split(",").map((hop) => parseAddress(hop.replace(/^ssh:\/\//, "")));
}

/** The code of an error that advises `--transport openssh`, so that the advice is given once. */
export const NEEDS_OPENSSH = "NEEDS_OPENSSH";

export const needsOpenSsh = (error: unknown): boolean =>
  errorCode(error) === NEEDS_OPENSSH || (error instanceof Error && needsOpenSsh(error.cause));
