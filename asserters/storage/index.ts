export { FilesystemMounted } from "./filesystem-mounted.ts";
export { FilesystemUnmounted } from "./filesystem-unmounted.ts";
export { KernelModuleLoaded } from "./kernel-module-loaded.ts";
export { SwapFileExists } from "./swap-file-exists.ts";
