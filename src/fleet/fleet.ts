import type { Destination, DialOptions } from "../remote/destination.ts";
import type { TransportName } from "../remote/transports.ts";
import type { Host } from "./hosts.ts";
import type { Pace } from "./scheduler.ts";

/** The hosts of a run, and how to reach them. */
export interface Fleet {
  /** Before --limit and --shard. */
  everyHost: Host[];
  hosts: Host[];
  /** Those that the host files declare, with hosts or not. */
  groups: string[];
  pace: Pace;
  dialOptions: DialOptions;
  transportOf(host: Host): TransportName;
  destinationOf(host: Host): Destination;
  /** Where the executables for other platforms are. */
  binaries: string | undefined;
  /** Where the executable is kept on hosts. */
  remoteDir: string | undefined;
}
