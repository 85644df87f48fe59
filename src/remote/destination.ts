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

/** Tried first, because Unicode's classes take a millisecond to compile. */
export const USUAL_NAME = /^\w[\w.-]*$/;

const isHostName = (text: string): boolean =>
  USUAL_NAME.test(text) || /^[\p{L}\p{N}_:][\p{L}\p{N}_.:%+-]*$/u.test(text);
const isUserName = (text: string): boolean => USUAL_NAME.test(text) || /^[^-\p{Cc}]\P{Cc}*$/u.test(text);

/** Reads `[user@]host[:port]`. An IPv6 address needs brackets only when it has a port. */
export function parseAddress(text: string): Address {
  const at = text.lastIndexOf("@");
  const user = at < 0 ? undefined : text.slice(0, at);
  const rest = text.slice(at + 1);
  const [, host = rest, port] = /^\[(.*)\](?::(.*))?$/.exec(rest) ?? /^([^:]*):([^:]*)$/.exec(rest) ?? [];
  if (text.startsWith("ssh://") || !isHostName(host) || (user !== undefined && !isUserName(user))) {
    throw new Error(`"${text}" is not a host: use [user@]host[:port]${addressAdvice(text)}`);
  }
  return { host, user, port: port === undefined ? undefined : parsePort(port) };
}

const CONTAINER_ENGINES = ["podman", "docker"] as const;
export type ContainerEngine = (typeof CONTAINER_ENGINES)[number];

/** Undefined unless the host is a container. */
export const engineOf = (host: string): ContainerEngine | undefined =>
  CONTAINER_ENGINES.find((engine) => host.startsWith(`${engine}://`));

/** Reads an address, or `podman://[user@]name`. A container's `host` keeps the engine in front. */
export function parseHost(text: string): Address {
  const engine = CONTAINER_ENGINES.find((name) => text.includes(`${name}://`));
  if (!engine) return parseAddress(text);
  const [, user, name] = /^[a-z]+:\/\/(?:(\w[\w.:$-]*)@)?([A-Za-z0-9][\w.-]*)$/.exec(text) ?? [];
  if (!name || !engineOf(text)) throw new Error(`"${text}" is not a container: use ${engine}://[user@]name`);
  return { host: `${engine}://${name}`, user };
}

export const HOST_KEY_CHECKS = ["ask", "strict", "accept-new"] as const;
export type HostKeyCheck = (typeof HOST_KEY_CHECKS)[number];

/** A host, and what the host file or the command line says about logging in to it. */
export interface Destination extends Address {
  identities: string[];
  password: string | undefined;
  /**
   * Shares no connection with an earlier login to this host, though it reuses what was typed for one.
   * If its keys are refused and no password is at hand, that is a refusal, and not `NEEDS_PROMPT`.
   */
  fresh?: true;
  /** Where the host was before it moved. Its key must be the one that is known there. */
  knownAs?: Address;
}

/** What the command line says for all hosts. It wins over ssh_config. */
export interface DialOptions {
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

/** A user's ConnectTimeout is meant for the network, so it never shortens the time that a login may take. */
export function timingOf(
  { connectTimeout }: DialOptions,
  configured: { connect?: number; aliveInterval?: number; aliveCount?: number } = {},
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
