export { HttpUrlDownloaded } from "./http-url-downloaded.ts";
export { PortListening } from "./port-listening.ts";
export { UrlDownloaded } from "./url-downloaded.ts";
export { UrlResponding } from "./url-responding.ts";
