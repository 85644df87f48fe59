export { AlternativeSelected } from "./alternative-selected.ts";
export { DebconfValueSet } from "./debconf-value-set.ts";
export { LocaleExists } from "./locale-exists.ts";
export { PythonPackageInstalled } from "./python-package-installed.ts";
