import fs from "node:fs";
import type { Fleet } from "../fleet/fleet.ts";
import { type Entry, type Host, MOST_HOSTS, merged, nameHosts } from "../fleet/hosts.ts";
import { hostsInBatch, type Pace } from "../fleet/scheduler.ts";
import { type Destination, type DialOptions, engineOf, parseHost, parsePort } from "../remote/destination.ts";
import { InvalidInput, readInput } from "../script/document.ts";
import { isEncrypted } from "../secrets/format.ts";
import { textsIn } from "../secrets/masking.ts";
import { parseJumps } from "../ssh/target.ts";
import { expandHome } from "../ssh/tokens.ts";
import { errorMessage } from "../system/errors.ts";
import type { Context } from "./context.ts";
import type { Options } from "./options.ts";
import { UsageError } from "./usage-error.ts";
import { readVarFile, type Variables, withoutShowing } from "./variables.ts";

/** With one of these and no host, a run on this machine is surely not what was meant. */
const NEED_A_HOST = [
  "port",
  "user",
  "identity",
  "limit",
  "shard",
  "parallel",
  "batch",
  "maxFailures",
  "jump",
  "sshConfig",
  "transport",
  "connectTimeout",
] as const;

export { runOnHosts } from "../fleet/run-on-hosts.ts";

function asUsage<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new UsageError(errorMessage(error));
  }
}

function wholeNumber(flag: string, text: string, least: number): number {
  if (/^\d+$/.test(text) && Number(text) >= least) return Number(text);
  throw new UsageError(`--${flag} cannot be "${text}": use a whole number, ${least} or more`);
}

function batchSize(text: string, hosts: number): number {
  if (!text.endsWith("%")) return wholeNumber("batch", text, 1);
  const percent = /^\d+(\.\d+)?%$/.test(text) ? Number.parseFloat(text) : 0;
  if (percent <= 0 || percent > 100)
    throw new UsageError(`--batch cannot be "${text}": use a share above 0% and up to 100%`);
  return hostsInBatch(text, hosts);
}

function readPace({ parallel = "32", batch, maxFailures }: Options, hosts: number): Pace {
  const tolerated = batch ? 0 : hosts;
  return {
    parallel: wholeNumber("parallel", parallel, 1),
    batch: batch ? batchSize(batch, hosts) : hosts,
    maxFailures: maxFailures ? wholeNumber("maxFailures", maxFailures, 0) : tolerated,
  };
}

function readDialOptions({ options, password }: Context): DialOptions {
  const { sshConfig, jump, knownHosts, hostKeyCheck, connectTimeout } = options;
  const identities = options.identity.map(expandHome);
  const missing = [...identities, ...(sshConfig && sshConfig !== "none" ? [sshConfig] : [])].find(
    (file) => !fs.existsSync(file),
  );
  if (missing) throw new UsageError(`Cannot read ${missing}: no such file`);
  if (jump) asUsage(() => parseJumps(jump));
  if (connectTimeout && !(/^\d+(\.\d+)?$/.test(connectTimeout) && Number(connectTimeout) > 0))
    throw new UsageError(`--connectTimeout cannot be "${connectTimeout}": use a number of seconds above 0`);
  return {
    configFile: sshConfig,
    jump,
    identities,
    password,
    knownHosts: knownHosts && expandHome(knownHosts),
    hostKeyCheck,
    connectTimeout: connectTimeout ? Number(connectTimeout) : undefined,
  };
}

async function readHostFile(file: string, context: Context): Promise<Entry[]> {
  const { parseHostFile } = await import("../fleet/host-file.ts");
  const bytes = readInput(file);
  if (!isEncrypted(bytes, file)) return parseHostFile(bytes, file);
  const plain = await (await import("../secrets/age.ts")).decrypt(bytes, file, await context.identities());
  const entries = withoutShowing(file, () => parseHostFile(plain, file));
  return entries.map((entry) => ({ ...entry, secrets: textsIn(entry.vars, true) }));
}

/** Each file is read once, and its secrets are told only to the hosts that it is for. */
async function withVarFiles(entries: Entry[], context: Context): Promise<Entry[]> {
  const files = new Map<string, Variables>();
  for (const { name, place } of entries.flatMap(({ layers = [] }) => layers.flatMap(({ files }) => files)))
    if (!files.has(name)) files.set(name, await readVarFile(name, context, place));
  return entries.map(({ layers, ...entry }) => {
    if (!layers) return entry;
    const read = layers.flatMap((layer) => [
      ...layer.files.flatMap(({ name }) => files.get(name) ?? []),
      { values: layer.vars, secrets: [] },
    ]);
    const secrets = [...(entry.secrets ?? []), ...read.flatMap(({ secrets }) => secrets)];
    return { ...entry, vars: merged(read.map(({ values }) => values)), secrets };
  });
}

async function readHosts(context: Context): Promise<Host[]> {
  const { host, hostFile } = context.options;
  const named = host.map((text): Entry => ({ ...asUsage(() => parseHost(text)), groups: [], vars: {} }));
  const listed = (await Promise.all(hostFile.map((file) => readHostFile(file, context)))).flat();
  const count = named.length + listed.length;
  if (count > MOST_HOSTS)
    throw new UsageError(`There are ${count} hosts, and the limit is 10,000. Split the host file`);
  const { hosts, clashes } = nameHosts([
    ...named,
    ...(context.takesVariables ? await withVarFiles(listed, context) : listed),
  ]);
  if (clashes.length > 0) throw new InvalidInput(clashes);
  return hosts;
}

async function select(hosts: Host[], { limit, shard }: Options): Promise<Host[]> {
  if (limit.length === 0 && !shard) return hosts;
  const { limitHosts, shardOf } = await import("../fleet/selection.ts");
  return asUsage(() => {
    const limited = limit.length > 0 ? limitHosts(hosts, limit) : hosts;
    return shard ? shardOf(limited, shard) : limited;
  });
}

/** Checks all host options before anything is connected to. Gives undefined if no host is named. */
export async function readFleet(context: Context): Promise<Fleet | undefined> {
  const { options } = context;
  const everyHost = await readHosts(context);
  if (everyHost.length === 0) {
    const lonely = NEED_A_HOST.find((name) => options[name]?.length);
    if (lonely) throw new UsageError(`--${lonely} needs a host. Name one with --host or --hostFile`);
    return undefined;
  }
  const hosts = await select(everyHost, options);
  const dialOptions = readDialOptions(context);
  const port = asUsage(() => (options.port === undefined ? undefined : parsePort(options.port)));
  const destinationOf = ({ defaults, ...host }: Host): Destination => ({
    host: host.host,
    port: host.port ?? port ?? defaults?.port,
    user: host.user ?? options.user ?? defaults?.user,
    identities: [
      host.identity ?? [],
      dialOptions.identities,
      host.identity ? [] : (defaults?.identity ?? []),
    ].flat(),
    password: host.password ?? dialOptions.password ?? defaults?.password,
  });
  return {
    everyHost,
    hosts,
    groups: [...new Set(everyHost.flatMap(({ declaredGroups = [] }) => declaredGroups))],
    pace: readPace(options, hosts.length),
    dialOptions,
    destinationOf,
    transportOf: ({ host }) => (engineOf(host) ? "container" : (options.transport ?? "ssh2")),
    binaries: options.binaries ?? process.env.TROWEL_BINARIES,
    remoteDir: options.remoteDir,
  };
}
