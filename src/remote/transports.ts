/** The ways to reach a host, by the name that `--transport` takes. Each module exports a `createDialer`. */
export const TRANSPORTS = {
  ssh2: () => import("../ssh/ssh2-dialer.ts"),
  openssh: () => import("../ssh/openssh-dialer.ts"),
};

export type TransportName = keyof typeof TRANSPORTS;
export const TRANSPORT_NAMES = Object.keys(TRANSPORTS) as TransportName[];
