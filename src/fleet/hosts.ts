import type { Address } from "../remote/destination.ts";
import type { Place } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import type { Json } from "../system/ledger.ts";

export const MOST_HOSTS = 10_000;

/** What can be said of one host, or of all in a file. */
export interface HostSettings {
  port?: number;
  user?: string;
  identity?: string;
  password?: string;
}

/** The variables of a host file, a group or a host. Its own win over those of its files. */
export interface Layer {
  files: { name: string; place: Place | undefined }[];
  vars: Record<string, Json>;
}

/** Later ones win. */
export const merged = (tables: Record<string, Json>[]): Record<string, Json> =>
  Object.fromEntries(tables.flatMap((table) => Object.entries(table)));

/** One host as it was written. */
export interface Entry extends Address, HostSettings {
  name?: string;
  groups: string[];
  /** Set for the first host of a file: the groups that the file declares. */
  declaredGroups?: string[];
  /** The file's variables, then its groups', then its own. */
  vars: Record<string, Json>;
  /** Where `vars` come from, lowest first, while files of them are still to be read. */
  layers?: Layer[];
  /** Plain data that other hosts may read, unlike `vars`. */
  shared?: Record<string, Json>;
  /** These count where neither the entry nor a flag says otherwise. */
  defaults?: HostSettings;
  /** Texts from its encrypted files. Only this host is told them. */
  secrets?: string[];
  /** Why it cannot be connected to. It fails only if it is picked, so that the rest of an inventory works. */
  obstacle?: string;
  place?: Place;
}

/** One host to manage. */
export interface Host extends Entry {
  name: string;
  shared: Record<string, Json>;
}

function addressName({ host, port }: Address): string {
  return port === undefined ? host : `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

/** A host with no name goes by its address, with its user in front if that is what tells it from another. */
export function nameHosts(entries: Entry[]): { hosts: Host[]; clashes: ScriptError[] } {
  const namesakes = Map.groupBy(entries, (entry) => entry.name ?? addressName(entry));
  const first = new Map<string, Entry>();
  const clashes: ScriptError[] = [];
  const hosts = entries.map((entry) => {
    const address = addressName(entry);
    const needsUser = entry.user !== undefined && namesakes.get(address)?.length !== 1;
    const name = entry.name ?? (needsUser ? `${entry.user}@${address}` : address);
    const earlier = first.get(name);
    if (earlier) {
      const where = earlier.place ? `at ${earlier.place.filename}:${earlier.place.line}` : "by --host";
      const advice = entry.place ? 'Remove one, or give each its own "name"' : "Remove one";
      clashes.push(new ScriptError(`The host "${name}" is already named ${where}. ${advice}`, entry.place));
    } else {
      first.set(name, entry);
    }
    return { ...entry, name, shared: entry.shared ?? {} };
  });
  return { hosts, clashes };
}
