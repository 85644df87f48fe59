export { CupsPrintQueueExists } from "./cups-print-queue-exists.ts";
export { HostRebooted } from "./host-rebooted.ts";
export { HostnameSet } from "./hostname-set.ts";
export { SysctlValueSet } from "./sysctl-value-set.ts";
export { TimezoneSet } from "./timezone-set.ts";
