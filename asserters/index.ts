import { Catalogue } from "../src/sdk/catalogue.ts";

/** The most used families come first. */
export const catalogue = new Catalogue({
  Files: () => import("./files/index.ts"),
  "Edits and links": () => import("./edits/index.ts"),
  "Uploads and templates": () => import("./sources/index.ts"),
  Packages: () => import("./packages/index.ts"),
  Services: () => import("./services/index.ts"),
  Accounts: () => import("./accounts/index.ts"),
  "Commands and builds": () => import("./commands/index.ts"),
  Network: () => import("./network/index.ts"),
  Archives: () => import("./archives/index.ts"),
  "Machine settings": () => import("./machine/index.ts"),
  Firewall: () => import("./firewall/index.ts"),
  "Mounts, swap and modules": () => import("./storage/index.ts"),
  "Configuration files": () => import("./config/index.ts"),
  Databases: () => import("./databases/index.ts"),
  "Certificates and keys": () => import("./credentials/index.ts"),
  "Software settings and Python": () => import("./software/index.ts"),
});
