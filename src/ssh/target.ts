/** Where to log in. Parts that are not given come from flags, then from defaults. */
export interface Address {
  host: string;
  port?: number;
  user?: string;
}

export function parsePort(text: string): number {
  const port = /^\d+$/.test(text) ? Number(text) : 0;
  if (port < 1 || port > 65535) throw new Error(`"${text}" is not a port: use a number from 1 to 65535`);
  return port;
}

/** The end of a sentence about a bad address, for the forms that other tools take. */
export function addressAdvice(text: string): string {
  if (text.startsWith("ssh://")) return '. Leave out "ssh://"';
  return /[,*]|\w\[|\S\s+\S/.test(text)
    ? ". Name each host by itself: lists, ranges and globs are not expanded"
    : "";
}

/** Reads `[user@]host[:port]`. An IPv6 address needs brackets only when it has a port. */
export function parseAddress(text: string): Address {
  const at = text.lastIndexOf("@");
  const user = at < 0 ? undefined : text.slice(0, at);
  const rest = text.slice(at + 1);
  const [, host = rest, port] = /^\[(.*)\](?::(.*))?$/.exec(rest) ?? /^([^:]*):([^:]*)$/.exec(rest) ?? [];
  if (
    text.startsWith("ssh://") ||
    !/^[\p{L}\p{N}_:][\p{L}\p{N}_.:%+-]*$/u.test(host) ||
    (user !== undefined && !/^[^-\p{Cc}]\P{Cc}*$/u.test(user))
  ) {
    throw new Error(`"${text}" is not a host: use [user@]host[:port]${addressAdvice(text)}`);
  }
  return { host, user, port: port === undefined ? undefined : parsePort(port) };
}

export const HOST_KEY_CHECKS = ["ask", "strict", "accept-new"] as const;
export type HostKeyCheck = (typeof HOST_KEY_CHECKS)[number];

export const TRANSPORTS = ["ssh2", "openssh"] as const;

/** A host, and what the host file or the command line says about logging in to it. */
export interface Destination extends Address {
  identities: string[];
  password: string | undefined;
}

/** What the command line says for all hosts. It wins over ssh_config. */
export interface SshOptions {
  configFile: string | undefined;
  jump: string | undefined;
  identities: string[];
  /** TROWEL_PASSWORD. */
  password: string | undefined;
  knownHosts: string | undefined;
  hostKeyCheck: HostKeyCheck | undefined;
  connectTimeout: number | undefined;
}

/** In seconds. */
export interface Timing {
  /** Until the server has shown its key. */
  connect: number;
  /** Of silence at any later stage, until Trowel runs on the host. */
  patience: number;
  aliveInterval: number;
  /** Of silence in spite of keep-alives. */
  deadAfter: number;
}

export interface HostKeyPolicy {
  check: HostKeyCheck;
  /** ssh_config asks for no checks at all, which is taken as accept-new. */
  isLaxInConfig: boolean;
  alias: string | undefined;
  /** New keys are added to the first. */
  userFiles: string[];
  globalFiles: string[];
  hashesNames: boolean;
}

export interface KeySources {
  /** Files that must be usable. */
  named: string[];
  /** Files that may be missing. They are offered before the agent's keys, and `defaults` after. */
  configured: string[];
  defaults: string[];
  agent: string | undefined;
  /** The agent's other keys are not offered. */
  filesOnly: boolean;
}

/** All that is needed to log in to one host. */
export interface Target extends Required<Address> {
  isJump: boolean;
  keys: KeySources;
  password: string | undefined;
  /** The ways to log in that may be tried, in order. */
  methods: string[];
  hostKeys: HostKeyPolicy;
  timing: Timing;
  jump: Target | undefined;
  proxyCommand: string | undefined;
  /** A setting for this host that only OpenSSH can follow. */
  foreignSetting: string | undefined;
}

/** A user's ConnectTimeout is meant for the network, so it never shortens the time that a login may take. */
export function timingOf(
  { connectTimeout }: SshOptions,
  configured: {
    connect: number | undefined;
    aliveInterval: number | undefined;
    aliveCount: number | undefined;
  },
): Timing {
  const connect = connectTimeout ?? (configured.connect || 20);
  const aliveInterval = configured.aliveInterval || 10;
  return {
    connect,
    patience: Math.max(3 * connect, connectTimeout ? 0 : 60),
    aliveInterval,
    deadAfter: aliveInterval * ((configured.aliveCount || 3) + 1),
  };
}

/** Reads the hosts of ProxyJump or `--jump`, first hop first. */
export function parseJumps(text: string): Address[] {
  return text.toLowerCase() === "none"
    ? []
    : text.split(",").map((hop) => parseAddress(hop.replace(/^ssh:\/\//, "")));
}
