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

/** Reads `[user@]host[:port]`. An IPv6 address needs brackets only when it has a port. */
export function parseAddress(text: string): Address {
  const at = text.lastIndexOf("@");
  const user = at < 0 ? undefined : text.slice(0, at);
  const rest = text.slice(at + 1);
  const [, host = rest, port] = /^\[(.*)\](?::(.*))?$/.exec(rest) ?? /^([^:]*):([^:]*)$/.exec(rest) ?? [];
  if (
    !/^[\p{L}\p{N}_:][\p{L}\p{N}_.:%+-]*$/u.test(host) ||
    (user !== undefined && !/^[^-\p{Cc}]\P{Cc}*$/u.test(user))
  ) {
    throw new Error(`"${text}" is not a host: use [user@]host[:port]`);
  }
  return { host, user, port: port === undefined ? undefined : parsePort(port) };
}

export const HOST_KEY_CHECKS = ["ask", "strict", "accept-new"] as const;
export type HostKeyCheck = (typeof HOST_KEY_CHECKS)[number];

/** All that is needed to log in to one host. */
export interface Target extends Required<Address> {
  /** Key files that the user named. Without any, the default ones are tried. */
  identities: string[];
  password: string | undefined;
  /** New keys are added to the first. */
  knownHostsFiles: string[];
  hostKeyCheck: HostKeyCheck;
  connectTimeout: number;
}
