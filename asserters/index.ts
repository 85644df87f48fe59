import type { AsserterClass } from "../src/sdk/asserter.ts";
import * as accounts from "./accounts/index.ts";
import * as archives from "./archives/index.ts";
import * as commands from "./commands/index.ts";
import * as edits from "./edits/index.ts";
import * as files from "./files/index.ts";
import * as machine from "./machine/index.ts";
import * as network from "./network/index.ts";
import * as packages from "./packages/index.ts";
import * as services from "./services/index.ts";
import * as sources from "./sources/index.ts";

/** The built-in asserters, by the title of their family in the reference. */
export const families: Record<string, Record<string, AsserterClass>> = {
  Files: files,
  "Edits and links": edits,
  "Uploads and templates": sources,
  Archives: archives,
  Network: network,
  Accounts: accounts,
  Packages: packages,
  Services: services,
  "Commands and builds": commands,
  "Machine settings": machine,
};

/** They change the host only through `system`, so a preview can follow them. */
export const builtIns = new Map<string, AsserterClass>(
  Object.values(families)
    .flatMap((family) => Object.entries(family))
    .map(([name, asserter]) => [name, Object.assign(asserter, { previewable: true })]),
);
