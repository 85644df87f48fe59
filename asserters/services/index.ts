export { ServiceDisabled } from "./service-disabled.ts";
export { ServiceEnabled } from "./service-enabled.ts";
export { ServiceMasked } from "./service-masked.ts";
export { ServiceReloaded } from "./service-reloaded.ts";
export { ServiceRestarted } from "./service-restarted.ts";
export { ServiceRunning } from "./service-running.ts";
export { ServiceStopped } from "./service-stopped.ts";
