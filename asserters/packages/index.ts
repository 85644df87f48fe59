export { PackageRepositoryExists } from "./package-repository-exists.ts";
export { SystemPackageInstalled } from "./system-package-installed.ts";
export { SystemPackageRemoved } from "./system-package-removed.ts";
