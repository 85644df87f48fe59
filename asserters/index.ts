import { Catalogue, onlyFor } from "../src/sdk/catalogue.ts";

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
  Firewall: onlyFor(/^Firewall/, () => import("./firewall/index.ts")),
  "Mounts, swap and modules": onlyFor(/^(Filesystem|Swap|KernelModule)/, () => import("./storage/index.ts")),
  "Configuration files": onlyFor(/^ConfigValue/, () => import("./config/index.ts")),
  Databases: onlyFor(/^(Postgres|Mysql)/, () => import("./databases/index.ts")),
  "Certificates and keys": onlyFor(/^(Certificate|SshKeyPair)/, () => import("./credentials/index.ts")),
  "Software settings and Python": onlyFor(
    /^(Alternative|Debconf|Locale|Python)/,
    () => import("./software/index.ts"),
  ),
});
