import { hash } from "node:crypto";
import { dirname } from "node:path";
import { claim } from "../claims.ts";
import { errorMessage } from "../errors.ts";
import type { Files } from "../files/files.ts";
import { shownUrl } from "../http/address.ts";
import type { System } from "../system.ts";
import type { Repository, RepositoryFormat } from "./manager.ts";
import { armouredKeys, fingerprintsIn } from "./signing-key.ts";

/** `key` is an armoured key, an HTTPS URL, or the path of a key on the host. */
export type WantedRepository = Repository & { key?: string; fingerprint?: string[] };

const isUrl = (key: string): boolean => key.startsWith("https://");

interface WantedFile {
  path: string;
  bytes: Buffer;
  mode: number;
}

async function formatOn(system: System): Promise<RepositoryFormat> {
  const { repositories } = await system.packages.manager();
  if (repositories) return repositories;
  throw new Error("Repositories need apt or dnf. With Homebrew, name the tap in the package: user/tap/tool");
}

/** What is wrong with the keys, if anything. Each of them would be trusted, so each must be one that is named. */
function fault(keys: string, allowed: string[] | undefined): string | undefined {
  const found = fingerprintsIn(keys);
  if (!found) return "is a damaged OpenPGP public key";
  const others = found.filter((fingerprint) => allowed && !allowed.includes(fingerprint));
  return others.length > 0
    ? `has the key ${others.join(", ")}, which "fingerprint" does not name`
    : undefined;
}

async function keysOf(
  { files, signal }: System,
  key: string,
  allowed: string[] | undefined,
): Promise<string> {
  const isText = key.includes("-----BEGIN ");
  const source = isText ? '"key"' : isUrl(key) ? shownUrl(key) : key;
  const bytes = isUrl(key)
    ? await (await import("./key-download.ts")).downloadKey(key, signal)
    : isText
      ? Buffer.from(key)
      : files.read(key);
  const keys = armouredKeys(bytes, source);
  const wrong = (allowed || isUrl(key)) && fault(keys, allowed);
  if (wrong) throw new Error(`${source} ${wrong}. Nothing was changed`);
  return keys;
}

/** A key on the web is fetched only if `mayFetch`, and the host lacks it. Otherwise it is given as empty. */
async function wantedFiles(
  system: System,
  format: RepositoryFormat,
  repository: WantedRepository,
  mayFetch: boolean,
): Promise<WantedFile[]> {
  const { files } = system;
  const { name, url, key, fingerprint, options = {} } = repository;
  const keyFile = key === undefined ? undefined : format.keyFile(name);
  const hasLogin =
    /^[^/]*\/\/[^/]*@/.test(url) || Object.keys(options).some((option) => /password/i.test(option));
  const text = format.text(repository, keyFile);
  const definition = (head = ""): WantedFile => ({
    path: format.file(name),
    bytes: Buffer.from(head + text),
    mode: hasLogin ? 0o600 : 0o644,
  });
  if (key === undefined || keyFile === undefined) return [definition()];
  const copy = (keys: string): WantedFile => ({ path: keyFile, bytes: Buffer.from(keys), mode: 0o644 });
  if (!isUrl(key)) return [copy(await keysOf(system, key, fingerprint)), definition()];

  // The digest shows when the URL or the host's copy has changed, and gives away no token that the URL holds.
  const origin = (keys: string): string => `# Key and its URL: sha256:${hash("sha256", `${key}\n${keys}`)}\n`;
  const textOf = (file: string): string => (files.find(file, "file") ? files.read(file).toString() : "");
  let keys = textOf(keyFile);
  if (!textOf(format.file(name)).startsWith(origin(keys)) || fault(keys, fingerprint))
    keys = mayFetch ? await keysOf(system, key, fingerprint) : "";
  return [copy(keys), definition(origin(keys))];
}

const holds = (files: Files, { path, bytes, mode }: WantedFile): boolean =>
  files.find(path, "file")?.mode === mode && files.holds(path, bytes);

export async function repositoryHolds(system: System, repository: WantedRepository): Promise<boolean> {
  const { files } = system;
  const wanted = await wantedFiles(system, await formatOn(system), repository, false);
  const isThere = wanted.every((file) => file.bytes.length > 0 && holds(files, file));
  return claim(system, `the repository ${repository.name}`, JSON.stringify(repository), isThere);
}

/** A repository that cannot be used would break every later install, so it is taken out again. */
export async function addRepository(system: System, repository: WantedRepository): Promise<void> {
  const { changes, files } = system;
  const { name } = repository;
  const format = await formatOn(system);
  system.needRoot(`add the repository ${name}`);
  const changed = (await wantedFiles(system, format, repository, true)).filter((file) => !holds(files, file));
  const earlier = changed.map(({ path }) => {
    const entry = files.find(path, "file");
    return { path, old: entry && { bytes: files.read(path), mode: entry.mode } };
  });

  for (const { path, bytes, mode } of changed) {
    if (!files.find(dirname(path), "directory")) await files.makeDirectory(dirname(path), { mode: 0o755 });
    await files.write(path, bytes, { mode });
  }
  try {
    const action = `fetch the lists of the repository ${name}`;
    await changes.make({ action, fullyPredicted: true, undo: "nothing to undo" }, () => format.fetch(name));
  } catch (error) {
    const restoring = system.withoutTimeout().files;
    for (const { path, old } of earlier)
      await (old ? restoring.write(path, old.bytes, { mode: old.mode }) : restoring.remove(path));
    const message = `The repository ${name} cannot be used, so its files are as they were. ${errorMessage(error)}`;
    throw new Error(message, { cause: error });
  }
}

async function filesToDelete(system: System, name: string): Promise<string[]> {
  const { files } = system;
  const format = await formatOn(system);
  const [file, keyFile] = [format.file(name), format.keyFile(name)];
  const isThere = (path: string): boolean => files.resolve(path, false).entry !== undefined;
  const own = [file, format.olderFile?.(name) ?? file];
  if (!isThere(keyFile)) return [...new Set(own)].filter(isThere);
  const folder = dirname(file);
  const siblings = files.find(folder, "directory")
    ? files.list(folder).map((other) => `${folder}/${other}`)
    : [];
  const isShared = [...siblings, "/etc/apt/sources.list"].some(
    (other) =>
      !own.includes(other) &&
      files.resolve(other).entry?.type === "file" &&
      files.read(other).includes(keyFile),
  );
  return [...new Set(isShared ? own : [...own, keyFile])].filter(isThere);
}

export async function repositoryIsGone(system: System, name: string): Promise<boolean> {
  return claim(system, `the repository ${name}`, "deleted", (await filesToDelete(system, name)).length === 0);
}

export async function deleteRepository(system: System, name: string): Promise<void> {
  system.needRoot(`delete the repository ${name}`);
  for (const path of await filesToDelete(system, name)) await system.files.remove(path);
}
