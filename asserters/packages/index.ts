export { PackageRepositoryDeleted } from "./package-repository-deleted.ts";
export { PackageRepositoryExists } from "./package-repository-exists.ts";
export { SystemPackageInstalled } from "./system-package-installed.ts";
export { SystemPackageRemoved } from "./system-package-removed.ts";
export { SystemPackagesUpgraded } from "./system-packages-upgraded.ts";
