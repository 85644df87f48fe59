/** The ways to reach a host. Each module exports a `createDialer`. */
export const TRANSPORTS = {
  ssh2: () => import("../ssh/ssh2-dialer.ts"),
  openssh: () => import("../ssh/openssh-dialer.ts"),
  container: () => import("./container.ts"),
};

export type TransportName = keyof typeof TRANSPORTS;

/** Those that `--transport` takes. A container is known by its address. */
export const SSH_TRANSPORTS = ["ssh2", "openssh"] as const satisfies TransportName[];
